/* Writes a pack: 1 choose the stores, and a code that they can hold, 2 encode, 3 write, sync and
 * close every shard. If a shard fails, all are discarded and the pack is tried again, under new
 * names, without that store. */
#include "tier/cold/cold.h"

#include "base/numbers.h"
#include "tier/cold/erasure.h"
#include "tier/store/health.h"
#include "tier/store/object.h"
#include "tier/store/space.h"
#include "tier/store/task.h"
#include "tier/store/transfer.h"

#include <errno.h>

#define UNIT_BYTES (256U << 10)

/* The store's timeout applies to each batch of writes, so a slow link is not taken for a hung one.
 */
#define WRITE_BYTES (512U << 10)
#define WRITES_AT_ONCE 4U

struct shard_file {
    struct object object;
    uint32_t size;
    uint8_t bytes[];
};

struct targets {
    struct code code;
    unsigned count;
    struct object stores[SHARDS_MAX]; /* only the store of each is set */
};

static int write_all(struct store_file *file, struct shard_file *shard)
{
    int rc = 0;
    for (uint32_t at = 0; rc == 0 && at < shard->size;) {
        struct transfer writes[WRITES_AT_ONCE];
        unsigned count = 0;
        for (; count < WRITES_AT_ONCE && at < shard->size; at += WRITE_BYTES)
            writes[count++] = (struct transfer){
                file, STORE_WRITE, shard->bytes + at, MIN(shard->size - at, WRITE_BYTES), at, 0};
        rc = transfer_all(writes, count);
    }
    return rc < 0 ? rc : transfer_all(&(struct transfer){.file = file, .op = STORE_SYNC}, 1);
}

static ssize_t write_shard(struct store *store, void *argument)
{
    struct shard_file *shard = argument;
    struct store_file *file;
    int rc = object_create(store, shard->object, &file);
    if (rc < 0)
        return rc;
    rc = write_all(file, shard);
    int closed = store_file_release(file); /* NFS may report a failed write only now */
    space_measure(store);
    return rc < 0 ? rc : closed < 0 ? closed : object_sync_name(store, shard->object);
}

uint32_t pack_write_shards(const struct cold *cold, const struct pack *pack, uint32_t wanted,
                           pack_fill_fn *fill, const void *context, int *failure)
{
    struct store_task *tasks[SHARDS_MAX] = {NULL};
    uint8_t *payloads[SHARDS_MAX] = {NULL};
    unsigned count = pack_shard_count(pack);
    if (pack->shard_bytes != shard_sector_offset(shard_sector_count(pack))) {
        *failure = -EIO; /* a damaged record */
        return wanted;
    }
    for (unsigned i = 0; i < count; i++) {
        if (!(wanted >> i & 1))
            continue;
        struct store *store = cold->stores->by_id[pack->shards[i].store];
        tasks[i] =
            store_task_new(store, write_shard, NULL, sizeof(struct shard_file) + pack->shard_bytes);
        struct shard_file *shard = store_task_argument(tasks[i]);
        *shard = (struct shard_file){pack->shards[i], pack->shard_bytes};
        shard_encode_header(shard->bytes, store->volume_id, pack, i);
        payloads[i] = shard->bytes + SHARD_HEADER_BYTES;
    }
    int filled = *failure = fill(pack, payloads, context);
    for (unsigned i = 0; filled == 0 && i < count; i++) {
        if (tasks[i]) {
            shard_wrap_sectors(payloads[i], pack->id, i, 0, shard_sector_count(pack));
            store_task_start(tasks[i]);
        }
    }
    uint32_t failed = 0;
    for (unsigned i = 0; i < count; i++) {
        if (!tasks[i])
            continue;
        int rc = filled < 0 ? filled : (int)store_task_finish(tasks[i]);
        failed |= (uint32_t)(rc < 0) << i;
        *failure = rc < 0 ? rc : *failure;
        store_task_release(tasks[i]);
    }
    return failed;
}

static int deal_stream(const struct pack *pack, uint8_t *const *payloads, const void *stream)
{
    uint32_t payload_bytes = shard_sector_count(pack) * PAGE_BYTES;
    uint32_t padded_bytes = MIN(payload_bytes, pack->unit_bytes);
    for (unsigned i = 0; i < pack->data_shards; i++) {
        assert(payloads[i]);
        memset(payloads[i] + payload_bytes - padded_bytes, 0, padded_bytes);
    }
    for (uint32_t at = 0; at < pack->size;) {
        struct shard_place place = shard_locate(pack, at);
        memcpy(payloads[place.shard] + place.offset, (const char *)stream + at, place.run);
        at += place.run;
    }
    erasure_encode((struct code){pack->data_shards, pack->parity_shards}, payloads, payload_bytes);
    return 0;
}

/* With stores down or full, k shrinks: m and the most shards on one store stay as they were, and
 * so does the number of lost stores that the pack survives. */
static int choose_targets(const struct cold *cold, uint32_t size, struct placement placement,
                          struct targets *targets, struct error *error)
{
    struct stores *stores = cold->stores;
    unsigned k = cold->settings->data_shards, m = cold->settings->parity_shards;
    unsigned nas_count = stores_count(stores, TIER_NAS);
    if (nas_count == 0 || k == 0) /* the first one joins a moment before its code does */
        return error_set(error, -ENODEV, "the volume has no NAS store");
    unsigned per_store = (unsigned)div_up(k + m, nas_count);
    placement.tier = TIER_NAS;
    placement.size_bytes = (uint64_t)per_store * (size / k + size / 512 + 2 * PAGE_BYTES);
    placement.siblings = targets->stores;
    for (struct store *store; placement.sibling_count < k + m;) {
        /* Slow stores come last, and a pack would wait for them: a smaller k does better. */
        if (!(store = space_place(stores, &placement)) ||
            (store->state == STORE_SLOW && placement.sibling_count * per_store > m))
            break;
        targets->stores[placement.sibling_count++] =
            (struct object){.store = (uint8_t)store->spec.id};
    }
    targets->count = placement.sibling_count;
    targets->code = (struct code){(unsigned)MIN(k, excess(targets->count * per_store, m)), m};
    if (targets->code.data_shards > 0 && targets->count > 0)
        return 0;
    unsigned usable = stores_count_writable(stores, TIER_NAS);
    if (usable * per_store > m)
        return error_set(error, -ENOSPC, "the cold tier is full: delete files or add a NAS store");
    return error_set(error, -EIO,
                     "only %u of %u NAS stores are there, too few for %u parity shards: bring "
                     "the others back, or add some",
                     usable, nas_count, m);
}

int pack_check_room(const struct cold *cold, uint32_t size, bool is_upkeep, struct error *error)
{
    struct targets targets;
    return choose_targets(cold, size, (struct placement){.is_upkeep = is_upkeep, .is_trial = true},
                          &targets, error);
}

int pack_write(const struct cold *cold, const uint8_t *stream, uint32_t size, bool is_upkeep,
               struct pack *pack, struct error *error)
{
    struct stores *stores = cold->stores;
    struct object shunned[STORES_MAX + SHARDS_MAX];
    struct placement placement = {.shunned = shunned, .is_upkeep = is_upkeep};
    health_check_all(stores);
    for (int failure = 0; placement.shunned_count < STORES_MAX;) {
        struct targets targets;
        int rc = choose_targets(cold, size, placement, &targets, error);
        if (rc < 0 && failure < 0 && failure != -ENOSPC && failure != -EDQUOT)
            break;
        if (rc < 0)
            return rc;
        *pack = (struct pack){meta_next_id(stores->meta, COUNTER_NEXT_PACK),
                              size,
                              0,
                              UNIT_BYTES,
                              .data_shards = targets.code.data_shards,
                              .parity_shards = targets.code.parity_shards};
        pack->shard_bytes = (uint32_t)shard_sector_offset(shard_sector_count(pack));
        unsigned count = pack_shard_count(pack);
        for (unsigned i = 0; i < count; i++) { /* rotated, or the same stores would hold parity */
            unsigned store = targets.stores[(i + pack->id) % targets.count].store;
            pack->shards[i] = stores_name_object(stores, stores->by_id[store]);
        }
        uint32_t failed = pack_write_shards(cold, pack, UINT32_MAX, deal_stream, stream, &failure);
        if (!failed)
            return 0;
        stores_discard_objects(stores, pack->shards, count);
        for (unsigned i = 0; i < count; i++)
            if (failed >> i & 1)
                shunned[placement.shunned_count++] = pack->shards[i];
    }
    return error_set(error, -EIO, "too many NAS stores fail their writes: see the log");
}

/* Repairs a pack: reads every shard whole, and writes anew those that are not right. */
#include "tier/mover/steps.h"

#include "tier/store/space.h"

#include <errno.h>

struct repair {
    struct pack old;
    struct pack new;
    struct fetch fetches[SHARDS_MAX];
    uint32_t bad;
};

static struct sectors all_sectors(const struct pack *pack)
{
    return (struct sectors){0, shard_sector_count(pack)};
}

static int fill_from_others(const struct pack *pack, uint8_t *const *payloads, const void *context)
{
    const struct repair *repair = context;
    return pack_rebuild(pack, repair->fetches, all_sectors(pack), repair->bad, payloads);
}

static int switch_shards(struct txn *txn, const struct repair *repair)
{
    int rc = 0;
    for (unsigned i = 0; rc == 0 && i < pack_shard_count(&repair->new); i++)
        if (repair->bad >> i & 1)
            rc = pack_replace_shard(txn, repair->new.id, i, repair->new.shards[i]);
    return rc == -ENOENT ? -ESTALE : rc;
}

/* A shard goes back to its own store, which keeps the pack's spread. */
static int rewrite_shards(struct bench *bench, struct repair *repair)
{
    struct stores *stores = bench->stores;
    unsigned count = pack_shard_count(&repair->old), phase = stores_begin_objects(stores);
    repair->new = repair->old;
    for (unsigned i = 0; i < count; i++)
        if (repair->bad >> i & 1)
            repair->new.shards[i] = stores_name_object(stores, repair->fetches[i].store);
    int rc;
    pack_write_shards(bench->cold, &repair->new, repair->bad, fill_from_others, repair, &rc);
    if (rc == 0)
        rc = META_WRITE(stores->meta, switch_shards, repair);
    for (unsigned i = 0; rc < 0 && i < count; i++)
        if (repair->bad >> i & 1)
            stores_discard_objects(stores, &repair->new.shards[i], 1);
    stores_end_objects(stores, phase);
    if (rc == 0)
        bench->repairs += (unsigned)__builtin_popcount(repair->bad);
    return rc;
}

int step_repair_pack(struct bench *bench, uint64_t pack_id)
{
    struct repair repair = {0};
    int rc = pack_get(meta_view(bench->stores->meta), pack_id, &repair.old);
    if (rc < 0)
        return rc == -ENOENT ? 0 : rc;
    unsigned count = pack_shard_count(&repair.old);
    for (unsigned i = 0; i < count; i++)
        fetch_start(&repair.fetches[i], bench->stores, &repair.old, i, all_sectors(&repair.old));
    for (unsigned i = 0; i < count; i++) {
        fetch_finish(&repair.fetches[i]);
        if (store_is_usable(repair.fetches[i].store) && !fetch_is_whole(&repair.fetches[i]))
            repair.bad |= 1U << i;
    }
    bench->moved_bytes += (uint64_t)count * repair.old.shard_bytes;
    rc = repair.bad ? rewrite_shards(bench, &repair) : 0;
    for (unsigned i = 0; i < count; i++)
        fetch_release(&repair.fetches[i]);
    return rc == -ESTALE ? 0 : rc;
}

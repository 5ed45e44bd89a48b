/* Repairs a pack in place: a bad shard is written anew on its own store, and one on a store that
 * is written off goes to a spare. Where that cannot be done, the pack must be repacked. */
#include "tier/mover/steps.h"

#include "tier/store/health.h"
#include "tier/store/space.h"

#include <errno.h>

struct repair {
    struct pack pack; /* with the new shards, once they have stores */
    struct fetch fetches[SHARDS_MAX];
    uint32_t wanted;
};

static int fill_from_others(const struct pack *pack, uint8_t *const *payloads, const void *context)
{
    const struct repair *repair = context;
    return pack_rebuild(pack, repair->fetches, pack_all_sectors(pack), repair->wanted, payloads);
}

static int switch_shards(struct txn *txn, const struct repair *repair)
{
    int rc = 0;
    for (unsigned i = 0; rc == 0 && i < pack_shard_count(&repair->pack); i++)
        if (repair->wanted >> i & 1)
            rc = pack_replace_shard(txn, repair->pack.id, i, repair->pack.shards[i]);
    return rc;
}

/* Sets the store of each shard that has to leave its own. False if spares are too few. */
static bool find_spares(struct stores *stores, struct repair *repair)
{
    struct pack *pack = &repair->pack;
    struct placement placement = {TIER_NAS, pack->shard_bytes, pack->shards, pack_shard_count(pack),
                                  .is_upkeep = true};
    for (unsigned i = 0; i < pack_shard_count(pack); i++) {
        if (stores_keeps_data(stores, pack->shards[i].store))
            continue;
        const struct store *spare = space_place(stores, &placement);
        if (!spare)
            return false;
        pack->shards[i].store = (uint8_t)spare->spec.id;
        repair->wanted |= 1U << i;
    }
    return true;
}

static int rewrite_shards(struct bench *bench, struct repair *repair)
{
    struct stores *stores = bench->stores;
    struct pack *pack = &repair->pack;
    struct object named[SHARDS_MAX];
    unsigned count = 0, phase = stores_begin_objects(stores);
    health_check_all(stores);
    int rc = 0;
    for (unsigned i = 0; rc == 0 && i < pack_shard_count(pack); i++) {
        const struct store *store = stores_usable(stores, pack->shards[i].store);
        if (repair->wanted >> i & 1 && store && !store->leaving)
            named[count++] = pack->shards[i] = stores_name_object(stores, store);
        else if (repair->wanted >> i & 1)
            rc = -EIO;
    }
    if (rc == 0)
        pack_write_shards(bench->cold, pack, repair->wanted, fill_from_others, repair, &rc);
    if (rc == 0)
        rc = META_WRITE(stores->meta, switch_shards, repair);
    if (rc < 0)
        stores_discard_objects(stores, named, count);
    stores_end_objects(stores, phase);
    bench->repairs += rc == 0 ? count : 0;
    return rc;
}

int step_repair_pack(struct bench *bench, uint64_t pack_id, bool verify)
{
    struct repair repair = {0};
    struct pack old;
    int rc = pack_get(meta_view(bench->stores->meta), pack_id, &old);
    if (rc < 0)
        return rc == -ENOENT ? 0 : rc;
    repair.pack = old;
    bool has_spares = find_spares(bench->stores, &repair);
    if (!has_spares) {
        rc = pack_check_room(bench->cold, old.live_bytes, true, &bench->error);
        if (rc == 0 || !verify)
            return rc < 0 ? rc : 1;
        bench->error.text[0] = '\0';
    }
    if (!has_spares) { /* what is within reach can still be mended */
        repair.pack = old;
        repair.wanted = 0;
    }
    if (!repair.wanted && !verify)
        return 0;

    repair.wanted |= pack_inspect(bench->cold, &old, repair.fetches);
    bench->moved_bytes += (uint64_t)pack_shard_count(&old) * old.shard_bytes;
    bool is_readable = pack_can_rebuild(&old, repair.fetches, pack_all_sectors(&old), UINT32_MAX);
    rc = is_readable && repair.wanted ? rewrite_shards(bench, &repair) : 0;
    for (unsigned i = 0; i < pack_shard_count(&old); i++)
        fetch_release(&repair.fetches[i]);
    return !is_readable || (rc < 0 && rc != -ENOENT);
}

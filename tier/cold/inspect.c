/* Reads every shard of a pack whole, for repair and for fsck. */
#include "tier/cold/cold.h"

#include "tier/store/object.h"

static bool has_right_header(struct store *store, const struct pack *pack, unsigned shard)
{
    uint8_t expected[SHARD_HEADER_BYTES], found[SHARD_HEADER_BYTES];
    struct store_file *file;
    if (object_open(store, pack->shards[shard], STORE_OPEN_READ, &file) < 0)
        return false;
    shard_encode_header(expected, store->volume_id, pack, shard);
    int rc = store_read(file, found, sizeof found, 0);
    store_file_release(file);
    return rc == 0 && memcmp(found, expected, sizeof found) == 0;
}

uint32_t pack_inspect(const struct cold *cold, const struct pack *pack, struct fetch *fetches)
{
    uint32_t bad = 0;
    for (unsigned i = 0; i < pack_shard_count(pack); i++)
        fetch_start(&fetches[i], cold->stores, pack, i, pack_all_sectors(pack));
    for (unsigned i = 0; i < pack_shard_count(pack); i++) {
        fetch_finish(&fetches[i]);
        struct store *store = fetches[i].store;
        bool is_right = fetch_is_whole(&fetches[i]) && has_right_header(store, pack, i);
        bad |= (uint32_t)(!is_right && store_is_usable(store)) << i;
    }
    return bad;
}

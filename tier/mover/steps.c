#include "tier/mover/steps.h"

#include <errno.h>

int step_get_block(struct bench *bench, uint64_t ino, uint64_t index, struct map_entry *entry,
                   struct block *block)
{
    return map_get_block(meta_view(bench->stores->meta), ino, index, bench->settings->block_size,
                         entry, block);
}

/* A write to a sealed block must reopen it, which changes its generation. */
int step_get_unchanged(struct txn *txn, const struct block *copied, struct block *block)
{
    int rc = block_get(txn, copied->id, block);
    if (rc == -ENOENT || (rc == 0 && (block->open || block->generation != copied->generation)))
        return -ESTALE;
    return rc;
}

static bool has_sound_cold_copy(struct bench *bench, const struct block *block)
{
    struct pack pack;
    if (pack_get(meta_view(bench->stores->meta), block->pack, &pack) < 0)
        return false;
    for (unsigned i = 0; i < pack_shard_count(&pack); i++)
        if (!stores_usable(bench->stores, pack.shards[i].store))
            return false;
    if (pack.id > bench->last_old_pack)
        return true;
    bench->moved_bytes += block->length;
    return cold_verify(bench->cold, block, bench->image.data) == 0;
}

int step_check_cold_copy(struct bench *bench, struct block *block, struct block_lock *lock,
                         bool *is_sound)
{
    struct block checked = *block;
    block_unlock(*lock); /* the NAS may hang */
    *is_sound = has_sound_cold_copy(bench, &checked);
    *lock = block_lock(bench->locks, checked.ino, checked.index, LOCK_EXCLUSIVE);
    return step_get_unchanged(meta_view(bench->stores->meta), &checked, block);
}

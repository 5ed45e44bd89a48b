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

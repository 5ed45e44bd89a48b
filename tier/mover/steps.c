#include "tier/mover/steps.h"

#include <errno.h>

int step_get_block(struct bench *bench, uint64_t ino, uint64_t index, struct map_entry *entry,
                   struct block *block)
{
    struct txn *view = meta_view(bench->stores->meta);
    int rc = map_get(view, ino, index, entry);
    if (rc < 0)
        return rc;
    rc = block_get(view, entry->block, block);
    return rc < 0 || block->length > bench->settings->block_size ? -EIO : 0;
}

/* A write to a sealed block must reopen it, which changes its generation. */
int step_get_unchanged(struct txn *txn, const struct block *copied, struct block *block)
{
    int rc = block_get(txn, copied->id, block);
    if (rc == -ENOENT || (rc == 0 && (block->open || block->generation != copied->generation)))
        return -ESTALE;
    return rc;
}

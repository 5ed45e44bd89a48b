#include "tier/policy/layout.h"

bool layout_allows(const struct layout *layout, struct relocation move)
{
    const struct layout_block *block = &layout->blocks[move.block];
    return cluster_allows_move(layout->cluster, block->holders, block->holder_count, move.from,
                               move.to);
}

void layout_apply(struct layout *layout, struct relocation move)
{
    struct layout_block *block = &layout->blocks[move.block];
    for (unsigned i = 0; i < block->holder_count; i++)
        if (block->holders[i] == move.from)
            block->holders[i] = move.to;
    if (layout->room_bytes) {
        /* Halfway through a swap this may wrap around, and the other half brings it back. */
        layout->room_bytes[move.to] -= block->size_bytes;
        layout->room_bytes[move.from] += block->size_bytes;
    }
}

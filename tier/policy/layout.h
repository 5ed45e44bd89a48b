/* The blocks that a balancer may move, and the moves that it chooses. The blocks may be a sample:
 * the caller says what the nodes hold besides. */
#pragma once

#include "tier/policy/cluster.h"

struct layout_block {
    node_id *holders; /* the balancers change these as they choose moves */
    unsigned holder_count;
    uint64_t size_bytes;
    double popularity; /* the load that it brings, which its replicas share equally */
};

struct layout {
    const struct cluster *cluster;
    struct layout_block *blocks;
    size_t block_count;
    const bool *is_barred; /* NULL, or by node: it neither gives nor takes */
    uint64_t *room_bytes;  /* NULL for no limit, or by node; kept up to date */
};

struct relocation {
    size_t block; /* an index into the layout's blocks */
    node_id from, to;
};

static inline bool layout_bars(const struct layout *layout, node_id node)
{
    return layout->is_barred && layout->is_barred[node];
}

static inline bool layout_has_room(const struct layout *layout, node_id node, uint64_t size_bytes)
{
    return !layout->room_bytes || layout->room_bytes[node] >= size_bytes;
}

/* By the rack rule; room is not considered. */
bool layout_allows(const struct layout *layout, struct relocation move);

/* Changes the block's holders and the two nodes' room. */
void layout_apply(struct layout *layout, struct relocation move);

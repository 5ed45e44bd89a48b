/* Hadaps: each node's quota of a file, by weight, and the balancers that restore it. All of them
 * keep the rack rule, which the thesis leaves out. */
#pragma once

#include "tier/policy/layout.h"

/* Equation 4.1: the most of a file's blocks that a node takes in one pass. */
uint64_t hadaps_quota(uint64_t blocks, double weight, double total_weight);

/* Section 4.2: one pass over the blocks for each replica. `used_blocks`, by node, breaks ties and
 * is kept up to date. `is_barred` may be NULL. `holders` is as in placer_place_file(). */
void hadaps_place_file(const struct cluster *cluster, const bool *is_barred, double *used_blocks,
                       size_t blocks, unsigned replicas, node_id *holders);

/* Both balancers choose up to `moves_max` relocations, apply them to the layout, and return their
 * number. */

/* The layout is one file. Moves replicas off the nodes that hold more than their quota of it. */
size_t hadaps_balance_file(struct layout *layout, struct relocation *moves, size_t moves_max);

/* The same for all that the nodes hold, of which the layout is a sample; `used_bytes`, by node, is
 * kept up to date. Replicas go from nodes above their share to nodes below it, where one of the two
 * is off by more than `tolerance` (a part of its share) and the move brings the two closer. Where
 * racks allow no such move, they go from any node to a lower one. No block moves twice in a call,
 * and repeated calls come to rest. */
size_t hadaps_balance_space(struct layout *layout, uint64_t *used_bytes, double tolerance,
                            struct relocation *moves, size_t moves_max);

/* Each node's share of the bytes in use: by weight, but no more than it has room for, with the
 * rest divided among the others. A barred node's share is what it holds. Needs no blocks. */
void hadaps_shares(const struct layout *layout, const uint64_t *used_bytes, double *share_bytes);

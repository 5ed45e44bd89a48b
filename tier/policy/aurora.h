/* Aurora's local search (Algorithms 1, 2 and the second half of 5): moves and swaps that even out
 * load, taken relative to each node's weight. factors.h has Algorithm 3, and placer.h has 4. */
#pragma once

#include "tier/policy/layout.h"

/* Chooses up to `moves_max` relocations, applies them to the layout, and returns their number. A
 * swap is two in a row. They are valid in the order given, and a replica may move more than once.
 *
 * A step is admissible if it leaves the taker below the giver's former load by more than `epsilon`
 * (0 to below 1) times the highest load. `other_load` is NULL, or each node's load from blocks that
 * are not in the layout. Blocks without popularity matter only as swaps for a node that is full,
 * and may be left out. On a cluster of one rack this is Algorithm 1. */
size_t aurora_search(struct layout *layout, const double *other_load, double epsilon,
                     struct relocation *moves, size_t moves_max);

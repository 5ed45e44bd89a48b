/* The balancer's decisions: takes a bounded sample of blocks from the metadata, and has the
 * policies choose moves among them. It takes no lock, so the mover checks each move again. */
#pragma once

#include "tier/period.h"

#define PLAN_MOVES_MAX 256U

struct balance_plan {
    size_t count;
    struct move_order orders[PLAN_MOVES_MAX];
};

struct planner;

struct planner *planner_new(struct volume *volume);
void planner_free(struct planner *planner);

/* Once a period. Tells the placers each store's load, and with `may_move` plans moves. */
void planner_plan_load(struct planner *planner, const struct popular_file *files, size_t count,
                       bool may_move, struct balance_plan *plan);

/* A round for space is one call of this, then plans until there is none. A thorough one looks at
 * every block if it must, and has no cap. */
void planner_begin_space(struct planner *planner, bool is_thorough);

/* Returns false when the round is over. A plan may be empty. */
bool planner_plan_space(struct planner *planner, struct balance_plan *plan);

/* What came of the last plan for space. */
void planner_note_moved(struct planner *planner, uint64_t moved_bytes);

/* What the stores hold above their shares. Any thread may ask. */
uint64_t balance_uneven_bytes(struct volume *volume);

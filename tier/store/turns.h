/* Whose turn it is among one tier's stores: the policies' placers, and what the files being written
 * have on each store. It starts afresh at each mount and each new store, with the emptiest store
 * first. It locks nothing. */
#pragma once

#include "tier/policy/placer.h"
#include "tier/store/space.h"

struct turns;

/* Takes over `turns`, which may be NULL, and returns it or one that knows of every store. */
struct turns *turns_refresh(struct turns *turns, const struct stores *stores, enum store_tier tier);
void turns_free(struct turns *turns);

/* Chooses among the stores that `is_open` names, by id. NULL if none of them can take it. */
struct store *turns_next(struct turns *turns, enum placer_rule rule,
                         const struct placement *placement, const bool is_open[STORES_MAX + 1]);

void turns_set_loads(struct turns *turns, enum placer_rule rule,
                     const double loads[STORES_MAX + 1]);

/* Between the decision engine and the mover. A file's record holds the last wish for it, and the
 * file stays due until the mover has granted that, so no wish is lost with the mover's queue. */
#pragma once

#include "tier/policy/decide.h"
#include "tier/volume.h"

/* The engine's rules under the volume's settings. */
struct rules wishes_rules(const struct volume *volume);

/* What is the same for every file in one period. */
struct period_view {
    struct rules rules;
    uint64_t budget_bytes;
    uint64_t promotable_bytes; /* a larger file would push out all others, and then itself */
};

/* Both return 1, and fill `order`, if the mover has something to do; else 0 or an error. */
int wishes_review(struct volume *volume, const struct period_view *view, uint64_t ino,
                  struct move_order *order);

/* Overrules the engine, until it next changes its mind. `size_bytes` is what the file holds. */
int wishes_impose(struct volume *volume, uint64_t ino, enum wish wish, struct move_order *order,
                  uint64_t *size_bytes);

struct mover_hooks wishes_mover_hooks(struct volume *volume);

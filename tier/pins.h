/* Setting and removing pins, and judging whether a rule can be kept. */
#pragma once

#include "meta/rules.h"
#include "tier/volume.h"

/* These two are rule_change_fn. The first takes a pin_rule, and refuses one that cannot fit. */
int pins_add(struct volume *volume, uint64_t ino, const void *pin, struct error *error);
int pins_remove(struct volume *volume, uint64_t ino, const void *unused, struct error *error);

/* Fails if the files under `ino` could not all be hot at once, even with one replica. */
int pins_check_promotable(struct volume *volume, uint64_t ino, struct error *error);

/* Fails if the inode's rule of that kind (KEY_PIN or KEY_SCHEDULE) is not its own but inherited. */
int pins_check_removable(struct volume *volume, uint64_t ino, enum key_kind kind,
                         struct error *error);

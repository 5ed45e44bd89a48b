/* Makes the rules take hold between periods: opens and closes schedules by the wall clock, and
 * reviews the files under each mark. With no schedule and no mark, its thread sleeps. */
#pragma once

#include "tier/tiering.h"

struct enforcer *enforcer_new(struct volume *volume);
void enforcer_start(struct enforcer *enforcer);

/* The mover must have been stopped. */
void enforcer_stop(struct enforcer *enforcer);
void enforcer_free(struct enforcer *enforcer);

/* There may be a new mark. */
void enforcer_wake(struct enforcer *enforcer);

/* Does now what the thread would, but leaves the moves in the mover's queue. */
void enforcer_catch_up(struct enforcer *enforcer);

/* Runs `change`, which sets or removes a rule on `ino` or says why not, with no other change under
 * way. Then reviews the files under it, and waits for the moves that rules ask for. */
typedef int rule_change_fn(struct volume *volume, uint64_t ino, const void *argument,
                           struct error *error);
int enforcer_change(struct enforcer *enforcer, uint64_t ino, rule_change_fn *change,
                    const void *argument, const struct watcher *watcher,
                    struct tiering_outcome *outcome, struct error *error);

/* Brings back lost redundancy: for blocks that are short of replicas, and for whatever is on a
 * store that is written off, which is one being drained or one away for longer than repair_delay.
 */
#pragma once

#include "tier/volume.h"
#include "tier/watcher.h"

struct healer *healer_new(struct volume *volume);
void healer_start(struct healer *healer);

/* The mover must have been stopped. */
void healer_stop(struct healer *healer);
void healer_free(struct healer *healer);

/* Does what is due now, and waits. Returns the first failure. */
int healer_run(struct healer *healer, const struct watcher *watcher, struct error *error);

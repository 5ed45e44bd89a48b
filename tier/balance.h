/* Evens out the DAS stores in the background: the load of popular files by Aurora's search, and
 * space by Hadaps' balancer. It keeps nothing that matters. docs/placement.md has the rules. */
#pragma once

#include "tier/period.h"
#include "tier/watcher.h"

struct balancer *balancer_new(struct volume *volume);
void balancer_start(struct balancer *balancer);

/* The mover must have been stopped. */
void balancer_stop(struct balancer *balancer);
void balancer_free(struct balancer *balancer);

/* These two ask for a round, and return at once. A period's begins when its other moves end. */
void balancer_note_period(struct balancer *balancer, const struct popular_file *files,
                          size_t count);
void balancer_note_new_store(struct balancer *balancer);

/* Waits for the rounds asked for so far. `base_bytes` were moved before. -ECANCELED if the watcher
 * gives up; the rounds go on. */
int balancer_await(struct balancer *balancer, const struct watcher *watcher, uint64_t base_bytes);

struct balance_outcome {
    uint64_t moved_bytes;
    uint64_t uneven_bytes; /* what the stores still hold above their shares */
};

/* Evens out space now, under any policy and with no cap, and waits until that is durable. */
int balancer_run(struct balancer *balancer, const struct watcher *watcher,
                 struct balance_outcome *outcome, struct error *error);

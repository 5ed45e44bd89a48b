/* What sets the mover going: the end of each period, and users' commands. */
#pragma once

#include "tier/policy/decide.h"
#include "tier/volume.h"
#include "tier/watcher.h"

struct tiering *tiering_new(struct volume *volume);
void tiering_start(struct tiering *tiering);

/* The mover must have been stopped. */
void tiering_stop(struct tiering *tiering);
void tiering_free(struct tiering *tiering);

struct tiering_outcome {
    uint64_t files;
    uint64_t moved_bytes;
};

/* Ends the period now, and waits for the moves and repairs that are due. */
int tiering_tick(struct tiering *tiering, const struct watcher *watcher,
                 struct tiering_outcome *outcome, struct error *error);

/* Moves files, and all under directories, and waits until the result is durable. */
int tiering_move(struct tiering *tiering, const uint64_t *inos, size_t count, enum wish wish,
                 const struct watcher *watcher, struct tiering_outcome *outcome,
                 struct error *error);

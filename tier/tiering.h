/* What sets the mover going: the end of each period, and users' commands. */
#pragma once

#include "tier/period.h"
#include "tier/policy/decide.h"
#include "tier/volume.h"
#include "tier/watcher.h"

struct tiering {
    struct volume *volume;
    struct keeper *keeper;
    struct enforcer *enforcer;
    struct worker timer;
    pthread_mutex_t period_mutex;
    struct period_result last; /* under period_mutex */
};

struct tiering *tiering_new(struct volume *volume);
void tiering_start(struct tiering *tiering);

/* The mover must have been stopped. */
void tiering_stop(struct tiering *tiering);
void tiering_free(struct tiering *tiering);

/* Settings may have changed. Has every file looked at again if that is called for, and returns at
 * once. A mount, and the end of each period, do the same by themselves. */
void tiering_note_settings(struct tiering *tiering);

/* Changes have become durable, among them perhaps a rename that other rules apply to. */
void tiering_note_commit(struct tiering *tiering);

/* The decisions of tiering_tick() alone. */
int tiering_end_period(struct tiering *tiering);

struct tiering_outcome {
    uint64_t files;
    uint64_t moved_bytes;
};

/* Ends the period now, and waits for the moves and repairs that are due. */
int tiering_tick(struct tiering *tiering, const struct watcher *watcher,
                 struct tiering_outcome *outcome, struct error *error);

/* Moves files, and all under directories, and waits until the result is durable. Files that a
 * pin holds in the other tier stay, and make it fail once the rest have moved. */
int tiering_move(struct tiering *tiering, const uint64_t *inos, size_t count, enum wish wish,
                 const struct watcher *watcher, struct tiering_outcome *outcome,
                 struct error *error);

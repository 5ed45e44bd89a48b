/* Checks a volume that is not being changed: its records against each other, and against the
 * stores. */
#pragma once

#include "tier/damage.h"
#include "tier/watcher.h"

struct fsck {
    struct volume *volume;
    const struct watcher *watcher;
    void (*report)(void *context, const char *problem);
    damage_fn *report_damage;
    void *context;

    uint64_t problems;
    uint64_t inodes, blocks, packs, checked_bytes;
};

void fsck_run(struct fsck *fsck);

/* On a volume that is open but not started: rewrites bad copies, rebuilds missing ones, and deletes
 * stray objects. */
int fsck_repair(struct volume *volume, const struct watcher *watcher, struct error *error);

/* For the files that implement the above. */
__attribute__((format(printf, 2, 3))) void fsck_problem(struct fsck *fsck, const char *format, ...);
void fsck_records(struct fsck *fsck);
void fsck_policy(struct fsck *fsck);

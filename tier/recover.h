/* Rebuilds a volume from what its stores say about it. */
#pragma once

#include "tier/damage.h"
#include "tier/watcher.h"

struct recovery_plan {
    const char *path;             /* of the volume file to write */
    const char *from;             /* any one of its stores */
    const char *const *das_specs; /* in place of the DAS stores that are gone */
    unsigned das_count;
    damage_fn *report_loss;
    void *context;
    const struct watcher *watcher; /* may be NULL; it cannot cancel */
};

struct recovery_outcome {
    bool from_checkpoint; /* or else a copy of the metadata was alive */
    uint64_t checkpoint_time;
    uint64_t inodes;
};

int volume_recover(const struct recovery_plan *plan, struct recovery_outcome *outcome,
                   struct error *error);

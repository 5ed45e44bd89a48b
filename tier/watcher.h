/* Waiting for the mover while someone looks on. */
#pragma once

#include "tier/mover/mover.h"

#define WATCHER_REPORT_MS 200

/* Told how long work is going, several times a second. Returning false cancels it. */
struct watcher {
    bool (*report)(void *context, uint64_t done_bytes, uint64_t total_bytes);
    void *context;
};

/* `watcher` may be NULL. A total of 0 is one that is not known. */
static inline bool watcher_report(const struct watcher *watcher, uint64_t done_bytes,
                                  uint64_t total_bytes)
{
    return !watcher || watcher->report(watcher->context, done_bytes, total_bytes);
}

/* Waits for all of a batch's moves. `base_bytes` were done before the batch began. */
static inline struct move_progress watcher_await(const struct watcher *watcher, struct mover *mover,
                                                 struct move_batch *batch, uint64_t base_bytes,
                                                 uint64_t total_bytes)
{
    for (;;) {
        struct move_progress progress = mover_await(mover, batch, WATCHER_REPORT_MS);
        if (progress.moves_pending == 0)
            return progress;
        if (!watcher_report(watcher, base_bytes + progress.moved_bytes, total_bytes))
            mover_cancel(mover, batch);
    }
}

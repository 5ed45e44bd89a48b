/* Verifies every replica and shard, and repairs what it can. Its place is kept in the metadata, so
 * one that is interrupted, by an unmount too, goes on in the background. */
#pragma once

#include "tier/volume.h"
#include "tier/watcher.h"

/* A worker_fn: scrubs each scrub_interval. */
uint64_t scrub_when_due(void *volume);

struct scrub_outcome {
    uint64_t checked_bytes;
    uint64_t repairs; /* replicas and shards written anew */
};

/* Scrubs from the beginning, and waits. What it cannot repair is left on the list of damage. */
int scrub_now(struct volume *volume, const struct watcher *watcher, struct scrub_outcome *outcome,
              struct error *error);

/* A run of sectors on its way from one shard. */
#pragma once

#include "tier/cold/shard.h"
#include "tier/store/stores.h"

struct sectors {
    uint32_t first;
    uint32_t end;
};

/* All zeros is a fetch that was never started, and has nothing. */
struct fetch {
    struct store *store;
    struct store_task *task;
    struct sectors sectors;
    bool pending;
    uint8_t *payload; /* once it has arrived */
    const bool *valid;
};

/* Does nothing if the shard's store is not usable. */
void fetch_start(struct fetch *fetch, struct stores *stores, const struct pack *pack,
                 unsigned shard, struct sectors sectors);

/* Whether it is no longer pending: it has arrived, failed, or will never come. */
bool fetch_wait(struct fetch *fetch, uint64_t deadline_ms);
void fetch_finish(struct fetch *fetch);

bool fetch_has_sector(const struct fetch *fetch, uint32_t sector);
bool fetch_is_whole(const struct fetch *fetch);
void fetch_release(struct fetch *fetch);

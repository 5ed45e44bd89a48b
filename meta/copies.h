/* The copies of the metadata, kept equal: one answers reads, and all take each commit. */
#pragma once

#include "meta/history.h"

#include <stdatomic.h>

struct copy {
    unsigned store;
    void *db;
    atomic_bool failed; /* a failed copy stays open until the end, so readers need no lock */
    bool left;          /* an epoch without it has begun */
};

/* Reads are safe from any thread. The owner runs one commit at a time. */
struct copies {
    const struct engine *engine;
    struct meta_hooks hooks;
    struct copy copy[META_COPIES_MAX];
    unsigned count;
    struct head head;
    atomic_bool broken; /* the last copy failed a commit */
    uint64_t slowest_commit_us;
};

/* Opens the newest copy, brings others level with it and starts an epoch (copies_open.c). */
int copies_open(struct copies *copies, const struct meta_options *options,
                struct meta_origin *origin, struct error *error);
void copies_close(struct copies *copies);

int copies_get(struct copies *copies, struct span key, engine_visit_fn *visit, void *context);

/* After a failed copy the scan starts over on the next, so `visit` may see a key twice. */
int copies_scan(struct copies *copies, struct span from, struct span end, engine_visit_fn *visit,
                void *context);

/* Adds the commit's own records to `batch`. Needed before copies_commit(). */
void copies_number_batch(struct copies *copies, struct changes *batch);

/* Succeeds while one copy does. If any has dropped out, starts an epoch before it returns. */
int copies_commit(struct copies *copies, const struct changes *batch);

int copies_begin_epoch(struct copies *copies, uint32_t highest_counter, bool forced);
bool copies_need_epoch(const struct copies *copies);

/* False if it is the last one in use, which stays. */
bool copies_abandon(struct copies *copies, struct copy *copy);

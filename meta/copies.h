/* The copies of the metadata, kept equal: one answers reads, and all take each commit. */
#pragma once

#include "meta/history.h"

#include <stdatomic.h>

struct copy {
    atomic_uint store;
    const struct engine *engine;
    void *db;           /* NULL: the slot is free */
    atomic_bool failed; /* or free */
    atomic_bool may_hang;
    atomic_uint readers;
    bool left; /* an epoch without it has begun */
};

/* Reads are safe from any thread. The owner runs one commit at a time. */
struct copies {
    const struct engine *engine;
    struct meta_hooks hooks;
    struct copy copy[META_COPIES_MAX];
    atomic_uint count; /* of slots */
    struct head head;
    atomic_bool broken; /* the last copy failed a commit */
    uint64_t slowest_commit_us;
    struct changes *backlog; /* if set, gathers the commits */
    bool has_held[STORES_MAX + 1];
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

/* Closes the copies that have left. -EBUSY if that frees no slot, or leaves one on `store`. */
int copies_make_room(struct copies *copies, unsigned store);

/* Takes over a database that is level with the others. There must be room. */
void copies_adopt(struct copies *copies, const struct meta_site *site, void *db);
bool copies_supersede(struct copies *copies, const struct head *other);
int copies_snapshot(struct copies *copies, engine_visit_fn *visit, void *context);

/* copies_fill.c. The first error sticks in `rc`, and makes the later steps do nothing. */
struct filler {
    const struct engine *engine;
    void *db;
    struct changes batch;
    int rc;
};

/* Replaces whatever is at `path` with an empty database. */
int filler_begin(struct filler *filler, const struct engine *engine, const char *path);
engine_visit_fn filler_add;
int filler_finish(struct filler *filler, const struct head *head);

/* An old copy may have what the last one in use has lost. So before one is destroyed, as filling
 * its site does, that one is read through. */
int copies_check_source(struct copies *copies);
void copies_fill(struct copies *copies, struct filler *filler);

/* For a database that is one commit behind. */
int copies_catch_up(struct copies *copies, void *db);
int copies_set_aside(const struct engine *engine, const char *path, const char *reason);

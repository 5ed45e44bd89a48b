/* A volume's metadata: opening it, and making its changes durable.
 *
 * Transactions (txn.h) change memory and are visible at once. A group commit later writes all of
 * them, as one numbered batch, to every copy. A crash leaves the state of some commit. */
#pragma once

#include "base/error.h"
#include "base/volfile.h"
#include "meta/engine.h"

#define META_COPIES_MAX REPLICAS_MAX

struct meta;

/* A point in a volume's history. An epoch id is a counter (high half) and a random number. */
struct meta_stamp {
    uint64_t epoch;
    uint64_t commit;
};

/* A reachable place that holds a copy, or could. */
struct meta_site {
    unsigned store;
    unsigned rack;
    const char *path;
    const _Atomic uint64_t *timeout_ms; /* outlives the copy; NULL: its filesystem does not hang */
};

/* Each runs inside a commit, so it must not wait for one. Any may be NULL. */
struct meta_hooks {
    /* Makes durable the data named by the changes up to `ticket`. */
    void (*prepare)(void *context, uint64_t ticket);
    /* Records a new epoch on every reachable store. */
    void (*stamp)(void *context, struct meta_stamp stamp);
    /* Changes have become durable. */
    void (*committed)(void *context);
    void *context;
    /* Records how far the epoch has come, so that a copy that loses commits shows as old. */
    void (*progress)(void *context, struct meta_stamp stamp);
};

enum meta_mode {
    META_OPEN,
    META_CREATE,
    META_READ_ONLY,
    META_FORCE, /* writable even if the stores have seen newer metadata */
};

struct meta_options {
    const struct engine *engine;
    const uint8_t *volume_id;
    enum meta_mode mode;
    const struct meta_site *sites;
    unsigned site_count;
    unsigned copies_wanted;
    const struct meta_stamp *stamps; /* what the reachable stores last heard */
    unsigned stamp_count;
    struct meta_hooks hooks;
};

/* What meta_open() found. */
struct meta_origin {
    bool read_only;
    bool stale;                 /* a store has seen newer metadata than this */
    _Atomic unsigned set_aside; /* forked or unreadable copies that were kept under another name */
    uint64_t epoch;             /* the one this opening began */
};

int meta_open(const struct meta_options *options, struct meta **meta, struct error *error);

/* Starts the thread that commits by time and size. */
void meta_start(struct meta *meta, uint64_t commit_interval_ms);
void meta_set_commit_interval(struct meta *meta, uint64_t commit_interval_ms);

/* Drops whatever has not been committed. */
void meta_close(struct meta *meta);

const struct meta_origin *meta_origin(const struct meta *meta);

/* The newest commit. */
struct meta_stamp meta_position(struct meta *meta);

/* Changes made up to now are durable once this ticket is. Tickets only grow. */
uint64_t meta_ticket(const struct meta *meta);
bool meta_is_durable(const struct meta *meta, uint64_t ticket);
int meta_commit_ticket(struct meta *meta, uint64_t ticket);
int meta_commit(struct meta *meta);
/* Has the thread commit now, and does not wait for it. */
void meta_commit_soon(struct meta *meta);
/* A commit has had to take in more changes, and will never end while writers feed it failures. */
bool meta_commit_is_repeating(const struct meta *meta);

/* Commits only if fsync on this inode needs it: see meta_mark_urgent(). */
int meta_commit_inode(struct meta *meta, uint64_t ino);

/* Stops using a store's copy, unless it is the last. The next commit starts an epoch. */
void meta_abandon_copy(struct meta *meta, unsigned store);

/* Lists the stores whose copy is current, and returns their number: 0 once the last has failed. */
unsigned meta_copy_stores(struct meta *meta, unsigned stores[META_COPIES_MAX]);

/* Builds a copy at a site that has none in use, while commits go on. One call at a time. */
int meta_add_copy(struct meta *meta, const struct meta_site *site);

/* Starts an epoch for no other reason than to stamp the stores. */
int meta_renew_epoch(struct meta *meta);

/* Lets go of the copies that are out of use, so that their disks can be unmounted. */
void meta_close_failed_copies(struct meta *meta);

/* Visits every record, as it stood at one commit. */
int meta_dump(struct meta *meta, engine_visit_fn *visit, void *context);

/* An open volume: its stores, its metadata, both tiers, and the threads that look after them. */
#pragma once

#include "base/worker.h"
#include "tier/mover/mover.h"

#include <limits.h>

struct volume_options {
    enum meta_mode mode;
    const struct store_driver *driver;
    const struct engine *engine;
    const char *holder; /* what the lock files will say holds the volume: its mount point */
    const char *path;   /* of the volume file, if stores may be added and removed */
};

/* What is kept for a DAS store: see sites.h. */
struct site {
    struct store_file *lock;
};

struct access_log;
struct balancer;
struct checkpointer;
struct healer;
struct heat;
struct tiering;
struct pressure;
struct read_ahead;
struct reaper;

struct volume {
    const struct volfile *volfile;
    struct volume_options options;
    struct settings *settings; /* its own copy */
    struct stores stores;
    struct meta *meta;
    struct keylock_table *locks;
    struct hot *hot;
    struct cold cold;
    struct read_ahead *read_ahead;
    struct mover *mover;
    struct heat *heat;
    struct tiering *tiering;
    struct pressure *pressure;
    struct reaper *reaper;
    struct balancer *balancer;
    struct healer *healer;
    struct checkpointer *checkpointer;
    struct access_log *access_log;
    pthread_mutex_t membership_mutex;
    pthread_mutex_t settings_mutex; /* to change them or the volume file; after membership_mutex */
    _Atomic uint64_t served_bytes[2]; /* by tier: of file data, read since the mount */

    struct worker probing, sealing;

    struct worker tending;
    pthread_mutex_t sites_mutex;
    struct site sites[STORES_MAX]; /* like stores.list */
    uint64_t copy_retry_ms[STORES_MAX + 1];

    struct worker recovery;
    uint64_t next_to_recover, last_old_block;

    struct worker compaction;
    uint64_t dead_bytes_seen, dead_bytes_compacted;
    unsigned looks_since_compaction;

    struct worker scrubbing;
    pthread_mutex_t scrub_mutex;
    atomic_uint scrub_commands;
};

/* Who has the volume, when volume_open() gives -EBUSY. */
struct volume_holder {
    char text[PATH_MAX];
};

/* `volfile` and the options' strings must outlive the volume. No thread changes anything until
 * volume_start(). */
int volume_open(const struct volfile *volfile, const struct volume_options *options,
                struct volume **volume, struct volume_holder *holder, struct error *error);
void volume_start(struct volume *volume);

/* Starts only what keeps the data safe, and not the policy. */
void volume_start_repairs(struct volume *volume);

/* Ends the moves and the waits for them, so that other threads can let go of the volume. */
void volume_stop_moves(struct volume *volume);

/* Makes everything durable and frees the volume, even when that fails. After success, `error` is
 * empty or holds a warning. */
int volume_close(struct volume *volume, struct error *error);

static inline bool volume_is_read_only(const struct volume *volume)
{
    return meta_origin(volume->meta)->read_only;
}

int volume_check_writable(const struct volume *volume, struct error *error);

/* Ends a command: its moves become durable, and the room that they gave up is freed. */
int volume_settle(struct volume *volume, struct error *error);

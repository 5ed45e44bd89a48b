/* An open volume: its stores, its metadata, both tiers, and the threads that look after them. */
#pragma once

#include "base/worker.h"
#include "tier/mover/mover.h"

#include <limits.h>

struct volume_options {
    enum meta_mode mode;
    const struct store_driver *driver;
    const struct engine *engine;
    const char *holder; /* what the lock files will say holds the volume */
};

struct heat;
struct tiering;
struct pressure;
struct reaper;

struct volume {
    const struct volfile *volfile;
    const struct settings *settings;
    struct stores stores;
    struct store_file *lock_files[STORES_MAX];
    struct meta *meta;
    struct keylock_table *locks;
    struct hot *hot;
    struct cold cold;
    struct mover *mover;
    struct heat *heat;
    struct tiering *tiering;
    struct pressure *pressure;
    struct reaper *reaper;
    struct worker upkeep;
    struct worker recovery;
    uint64_t next_to_recover, last_old_block; /* for that worker alone */
};

/* Who has the volume, when volume_open() gives -EBUSY. */
struct volume_holder {
    char text[PATH_MAX];
};

/* `volfile` must outlive the volume. No thread changes anything until volume_start(). */
int volume_open(const struct volfile *volfile, const struct volume_options *options,
                struct volume **volume, struct volume_holder *holder, struct error *error);
void volume_start(struct volume *volume);

/* Ends the moves and the waits for them, so that other threads can let go of the volume. */
void volume_stop_moves(struct volume *volume);

/* Makes everything durable and frees the volume, even when that fails. */
int volume_close(struct volume *volume, struct error *error);

static inline bool volume_is_read_only(const struct volume *volume)
{
    return meta_origin(volume->meta)->read_only;
}

/* The copies of the metadata that the volume should keep. */
unsigned volume_copies_wanted(const struct volume *volume);

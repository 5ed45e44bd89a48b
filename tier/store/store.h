/* One store: its state, its open files, and the threads that shield callers from it.
 *
 * Calls to a local disk run on the caller's thread. All others may hang for ever, so they run on
 * the store's own threads, with their own buffers, and the caller gives up after the timeout. */
#pragma once

#include "base/volfile.h"
#include "tier/store/driver.h"

#include <pthread.h>
#include <stdatomic.h>

enum store_state {
    STORE_OK,
    STORE_SLOW,    /* used only when the others will not do */
    STORE_MISSING, /* no identity file, or no answer */
    STORE_FAILED,  /* it answers with errors, or is not the store that it should be */
};

struct store_task;

struct store {
    struct store_spec spec;
    unsigned rack; /* equal for stores that fail together; at most STORES_MAX */
    uint8_t volume_id[VOLUME_ID_SIZE];
    const struct store_driver *driver;
    _Atomic uint64_t timeout_ms;

    _Atomic enum store_state state;
    atomic_bool suspect;             /* a call has failed since the last probe */
    atomic_bool was_stamped;         /* by this mount */
    _Atomic uint64_t probe_start_ms; /* 0: no probe is out */
    atomic_bool draining;            /* it takes no new data, and its data is moved off */
    atomic_bool written_off;         /* it has been away for longer than repair_delay */
    atomic_bool leaving;             /* it no longer counts as one of its tier's stores */
    atomic_bool removed;
    atomic_uint write_failures; /* since a sync last succeeded */
    _Atomic uint64_t away_since_ms;
    atomic_bool local;
    atomic_uint busy_reads;
    _Atomic uint64_t sync_us; /* a recent sync took this long */
    _Atomic uint64_t read_bytes;
    _Atomic uint64_t errors;
    _Atomic uint64_t durable_directory; /* 1 + the newest object directory known to be durable */

    pthread_mutex_t mutex; /* guards the rest */
    struct store_space space;
    uint64_t space_ms; /* when it was measured */
    pthread_cond_t has_work;
    struct store_task *queue;
    unsigned threads, idle_threads;
    unsigned references; /* the owner, and each thread: a hung one may outlive the volume */
    bool closing;
};

/* It starts out missing; see health.h. */
struct store *store_new(const struct store_spec *spec, const uint8_t *volume_id,
                        const struct store_driver *driver, uint64_t timeout_ms);
void store_free(struct store *store);

static inline bool store_is_usable(const struct store *store)
{
    return store && store->state <= STORE_SLOW && !store->removed;
}

/* A store that keeps failing its writes takes no new data until a probe can write to it. */
#define WRITE_FAILURES_MAX 8U

static inline bool store_is_writable(const struct store *store)
{
    return store_is_usable(store) && !store->draining && store->write_failures < WRITE_FAILURES_MAX;
}

const char *store_state_name(const struct store *store);
void store_set_state(struct store *store, enum store_state state, const char *reason);

/* Only a store that is ok becomes slow. Its next probe decides what follows. */
void store_mark_slow(struct store *store);

/* Shared: a call that timed out still holds it, so its descriptor is never reused under it. */
struct store_file {
    struct store *store;
    int fd;
    atomic_uint references;
};

/* An operation on a name that opens nothing. */
ssize_t store_name_call(struct store *store, enum store_op op, const char *name, void *buffer,
                        size_t size);
int store_open(struct store *store, enum store_op op, const char *name, struct store_file **file);
ssize_t store_file_call(struct store_file *file, enum store_op op, void *buffer, size_t size,
                        uint64_t offset);

/* These return 0 or an error; a file that ends too early gives -ENODATA. */
int store_read(struct store_file *file, void *buffer, size_t size, uint64_t offset);
int store_write(struct store_file *file, const void *buffer, size_t size, uint64_t offset);
int store_sync(struct store_file *file);

struct store_file *store_file_hold(struct store_file *file);

/* Takes NULL. Returns the error of closing, when that happens here and now. */
int store_file_release(struct store_file *file);

/* Counts a failed call against the store, unless the error only describes the name. */
void store_note_result(struct store *store, ssize_t result);

/* A local disk is never given up on for being slow: its kernel driver decides when it is dead, and
 * one busy disk may be under every replica. */
static inline bool store_may_hang(const struct store *store)
{
    return !store->driver->never_blocks && (!store->local || store->spec.tier == TIER_NAS);
}

/* Whether calls to the store would run on this thread. */
bool store_is_direct(const struct store *store);

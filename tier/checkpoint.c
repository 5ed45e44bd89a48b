/* A checkpoint: 1 begin a generation, 2 write the packs, 3 commit them to the metadata, 4 write
 * the manifests, 5 give up the last checkpoint and what it pinned.
 * Crash before 3: the sweep takes the packs. Between 3 and 5: both checkpoints stay whole, and the
 * next one gives up both. Failure in 4: no other is written until 4 and 5 have been done, or each
 * try would add one to the cold tier. */
#include "tier/checkpoint.h"

#include "base/alloc.h"
#include "base/clock.h"
#include "base/log.h"
#include "base/numbers.h"
#include "tier/cold/archive.h"

#include <errno.h>
#include <stdlib.h>

#define LOOK_MS 1000
#define REST_MS_MIN 5000U

/* Checkpoints that take longer than the first use at most one part in so many of the time. */
#define QUICK_MS 2000U
#define REST_FACTOR 10U

struct checkpointer {
    struct volume *volume;
    struct worker worker;
    atomic_bool requested;

    pthread_mutex_t mutex; /* one checkpoint at a time; guards the rest */
    bool has_loaded;
    uint64_t file_changes, demoted_bytes; /* as of the last one */
    uint64_t taken_ms, tried_ms, took_ms;
    bool is_failing;
    struct checkpoint unpublished; /* has no packs if there is none */
};

struct checkpointer *checkpointer_new(struct volume *volume)
{
    struct checkpointer *checkpointer = alloc_zeroed(1, sizeof *checkpointer);
    checkpointer->volume = volume;
    checkpointer->taken_ms = clock_ms();
    worker_init(&checkpointer->worker);
    pthread_mutex_init(&checkpointer->mutex, NULL);
    return checkpointer;
}

static uint64_t counter(const struct checkpointer *checkpointer, enum counter which)
{
    return (uint64_t)txn_counter(meta_view(checkpointer->volume->meta), which);
}

static void load_last(struct checkpointer *checkpointer)
{
    struct checkpoint last;
    if (checkpointer->has_loaded)
        return;
    checkpointer->has_loaded = true;
    if (checkpoint_get_newest(meta_view(checkpointer->volume->meta), &last) == 0) {
        checkpointer->file_changes = last.file_changes;
        if (last.generation > counter(checkpointer, COUNTER_UNPINNED_GENERATION))
            checkpointer->requested = true;
    }
    checkpoint_free(&last);
}

static bool has_pinned_garbage(const struct checkpointer *checkpointer)
{
    return counter(checkpointer, COUNTER_PINNED_FOR) >
           counter(checkpointer, COUNTER_UNPINNED_GENERATION);
}

static bool is_pressing(struct checkpointer *checkpointer)
{
    return checkpointer->requested || has_pinned_garbage(checkpointer) ||
           mover_demoted_bytes(checkpointer->volume->mover) != checkpointer->demoted_bytes;
}

static bool has_changed(const struct checkpointer *checkpointer)
{
    return counter(checkpointer, COUNTER_FILE_CHANGES) != checkpointer->file_changes;
}

static int publish(struct volume *volume, struct checkpoint *checkpoint, struct error *error)
{
    error_format(error, "the metadata cannot be written");
    int rc = archive_publish(&volume->cold, checkpoint, error);
    if (rc == 0)
        rc = META_WRITE(volume->meta, checkpoint_release_before, checkpoint->generation);
    if (rc == 0)
        checkpoint_free(checkpoint);
    return rc < 0 ? rc : meta_commit(volume->meta);
}

static int write_checkpoint(struct volume *volume, struct checkpoint *checkpoint,
                            struct error *error)
{
    int rc = pack_check_room(&volume->cold, 0, true, error);
    if (rc < 0)
        return rc;
    error_format(error, "the metadata cannot be written");
    rc = META_WRITE(volume->meta, checkpoint_begin, &checkpoint->generation);
    if (rc == 0)
        rc = meta_commit(volume->meta);
    unsigned phase = stores_begin_objects(&volume->stores);
    if (rc == 0)
        rc = archive_write(&volume->cold, checkpoint, error);
    if (rc == 0)
        rc = META_WRITE(volume->meta, checkpoint_add, checkpoint);
    stores_end_objects(&volume->stores, phase);
    return rc < 0 ? rc : meta_commit(volume->meta);
}

static int replace_last(struct checkpointer *checkpointer, uint64_t file_changes,
                        struct error *error)
{
    struct volume *volume = checkpointer->volume;
    struct checkpoint *checkpoint = &checkpointer->unpublished;
    int rc = checkpoint->pack_count > 0 ? publish(volume, checkpoint, error) : 0;
    if (rc < 0)
        return rc;
    *checkpoint = (struct checkpoint){.file_changes = file_changes};
    rc = write_checkpoint(volume, checkpoint, error);
    if (rc < 0)
        checkpoint_free(checkpoint);
    return rc < 0 ? rc : publish(volume, checkpoint, error);
}

static int unpin(struct txn *txn)
{
    uint64_t generation;
    checkpoint_begin(txn, &generation);
    checkpoint_unpin(txn, generation);
    return 0;
}

/* Needs the mutex. */
static int take(struct checkpointer *checkpointer, struct error *error)
{
    struct volume *volume = checkpointer->volume;
    uint64_t file_changes = counter(checkpointer, COUNTER_FILE_CHANGES);
    uint64_t start_ms = clock_ms(), demoted_bytes = mover_demoted_bytes(volume->mover);
    checkpointer->requested = false;
    int rc = replace_last(checkpointer, file_changes, error);
    checkpointer->tried_ms = clock_ms();
    checkpointer->took_ms = checkpointer->tried_ms - start_ms;
    if (rc == 0) {
        checkpointer->taken_ms = checkpointer->tried_ms;
        checkpointer->file_changes = file_changes;
        checkpointer->demoted_bytes = demoted_bytes;
    } else if (!checkpointer->is_failing) {
        log_warning("no checkpoint of the metadata could be taken: %s", error->text);
    }
    checkpointer->is_failing = rc < 0;
    if (rc < 0) /* whatever called for it still does */
        checkpointer->requested = true;
    /* Or a full cold tier could never be emptied. What goes was dead in the live metadata. */
    if (rc == -ENOSPC && has_pinned_garbage(checkpointer) && META_WRITE(volume->meta, unpin) == 0)
        meta_commit(volume->meta);
    return rc;
}

static bool has_rested(const struct checkpointer *checkpointer, uint64_t least_ms)
{
    uint64_t rest_ms = checkpointer->took_ms > QUICK_MS ? checkpointer->took_ms * REST_FACTOR : 0;
    return clock_ms() >= checkpointer->tried_ms + MAX(rest_ms, least_ms);
}

int checkpointer_take(struct checkpointer *checkpointer, enum checkpoint_need need,
                      struct error *error)
{
    if (stores_count(&checkpointer->volume->stores, TIER_NAS) == 0)
        return 0;
    pthread_mutex_lock(&checkpointer->mutex);
    load_last(checkpointer);
    bool is_needed = need == CHECKPOINT_IF_CHANGED
                         ? is_pressing(checkpointer) || has_changed(checkpointer)
                         : is_pressing(checkpointer) && has_rested(checkpointer, 0);
    int rc = is_needed ? take(checkpointer, error) : 0;
    pthread_mutex_unlock(&checkpointer->mutex);
    return rc;
}

static uint64_t take_when_due(void *context)
{
    struct checkpointer *checkpointer = context;
    const struct volume *volume = checkpointer->volume;
    uint64_t interval_ms = volume->settings->checkpoint_interval_ms;
    struct error error;
    pthread_mutex_lock(&checkpointer->mutex);
    load_last(checkpointer);
    bool is_late = has_changed(checkpointer) && clock_ms() >= checkpointer->taken_ms + interval_ms;
    if (stores_count(&volume->stores, TIER_NAS) > 0 && (is_late || is_pressing(checkpointer)) &&
        has_rested(checkpointer, MIN(REST_MS_MIN, interval_ms)))
        take(checkpointer, &error);
    pthread_mutex_unlock(&checkpointer->mutex);
    return LOOK_MS;
}

void checkpointer_request(struct checkpointer *checkpointer)
{
    checkpointer->requested = true;
}

void checkpointer_start(struct checkpointer *checkpointer)
{
    worker_start(&checkpointer->worker, "checkpoint", take_when_due, checkpointer);
}

void checkpointer_stop(struct checkpointer *checkpointer)
{
    worker_stop(&checkpointer->worker);
}

void checkpointer_free(struct checkpointer *checkpointer)
{
    checkpoint_free(&checkpointer->unpublished);
    free(checkpointer);
}

#include "tier/reaper.h"

#include "base/alloc.h"
#include "base/worker.h"
#include "tier/store/object.h"
#include "tier/store/space.h"

#include <errno.h>
#include <stdlib.h>

#define BATCH_OBJECTS 512U
#define RETRY_MS 10000 /* for the garbage of a store that was away */
#define MARK_STEP_OBJECTS 256U

struct reaper {
    struct stores *stores;
    struct worker worker;
    pthread_mutex_t mutexes[2]; /* by tier, so that a hung NAS does not keep DAS room from use */
    uint64_t marked_serial;
    bool has_old_marks;
};

struct reaper *reaper_new(struct stores *stores)
{
    struct reaper *reaper = alloc_zeroed(1, sizeof *reaper);
    reaper->stores = stores;
    reaper->has_old_marks = true;
    worker_init(&reaper->worker);
    pthread_mutex_init(&reaper->mutexes[TIER_DAS], NULL);
    pthread_mutex_init(&reaper->mutexes[TIER_NAS], NULL);
    return reaper;
}

void reaper_free(struct reaper *reaper)
{
    free(reaper);
}

/* Deletes objects of one directory. They leave the list only when their removal is durable, and
 * was from the store itself and not from the bare directory under it. */
static unsigned delete_objects(struct stores *stores, struct store *store, struct object *objects,
                               unsigned count)
{
    unsigned deleted = 0;
    for (unsigned i = 0; i < count; i++) {
        int rc = object_unlink(store, objects[i]);
        if (rc == 0 || rc == -ENOENT)
            objects[deleted++] = objects[i];
    }
    int rc = deleted ? object_sync_removals(store, objects[0]) : -EIO;
    if ((rc < 0 && rc != -ENOENT) || space_measure(store) < 0 ||
        META_WRITE(stores->meta, garbage_forget, objects, deleted) < 0)
        return 0;
    bool is_past = objects[0].epoch != stores->epoch;
    if (is_past ||
        objects[0].serial / OBJECTS_PER_GROUP < stores_settled_serial(stores) / OBJECTS_PER_GROUP)
        object_prune_directories(store, objects[0], is_past);
    return deleted;
}

static uint64_t collect_store(struct stores *stores, struct store *store)
{
    struct object batch[BATCH_OBJECTS], object;
    struct cursor cursor;
    unsigned count = 0;
    uint64_t deleted = 0;
    garbage_list(&cursor, meta_view(stores->meta), store->spec.id);
    for (bool has_more = true; has_more && store->state == STORE_OK;) {
        has_more = garbage_next(&cursor, &object);
        if (count &&
            (!has_more || count == BATCH_OBJECTS || !object_shares_directory(batch[0], object))) {
            deleted += delete_objects(stores, store, batch, count);
            count = 0;
        }
        if (has_more)
            batch[count++] = object;
    }
    cursor_close(&cursor, 0);
    return deleted;
}

uint64_t reaper_collect(struct reaper *reaper, enum store_tier tier)
{
    struct stores *stores = reaper->stores;
    uint64_t deleted = 0;
    pthread_mutex_lock(&reaper->mutexes[tier]);
    for (unsigned i = 0; i < stores->count; i++) {
        struct store *store = stores->list[i];
        if (store->spec.tier == tier && !store->removed &&
            txn_counter(meta_view(stores->meta), COUNTER_STORE_GARBAGE + store->spec.id) > 0)
            deleted += collect_store(stores, store);
    }
    pthread_mutex_unlock(&reaper->mutexes[tier]);
    return deleted;
}

static int discard_if_unknown(void *context, struct object object)
{
    return META_WRITE((struct meta *)context, object_discard, object);
}

/* Returns whether marks remain, as they do for stores that are away. */
static bool sweep(struct reaper *reaper)
{
    struct stores *stores = reaper->stores;
    struct cursor cursor;
    struct object mark;
    bool remains = false;
    for (sweep_mark_list(&cursor, meta_view(stores->meta)); sweep_mark_next(&cursor, &mark);) {
        struct store *store = stores_usable(stores, mark.store);
        if (mark.epoch == stores->epoch)
            continue;
        if (!store || object_list(store, mark, discard_if_unknown, stores->meta) < 0 ||
            space_measure(store) < 0 || META_WRITE(stores->meta, sweep_mark_delete, mark) < 0)
            remains = true;
    }
    return cursor_close(&cursor, 0) < 0 || remains;
}

static int put_marks(struct txn *txn, const struct stores *stores, uint64_t serial)
{
    for (unsigned i = 0; i < stores->count; i++)
        if (!stores->list[i]->removed)
            sweep_mark_put(
                txn, (struct object){(uint8_t)stores->list[i]->spec.id, stores->epoch, serial});
    return 0;
}

/* Of this mount's epoch, or of all. */
static int delete_marks(struct txn *txn, const struct stores *stores, bool all)
{
    struct cursor cursor;
    struct object mark;
    for (sweep_mark_list(&cursor, txn); sweep_mark_next(&cursor, &mark);)
        if (all || mark.epoch == stores->epoch)
            sweep_mark_delete(txn, mark);
    return cursor_close(&cursor, 0);
}

/* Where another history exists, what this one does not name may still be someone's data. */
int reaper_begin_epoch(struct reaper *reaper)
{
    struct stores *stores = reaper->stores;
    const struct meta_origin *origin = meta_origin(stores->meta);
    int rc = origin->stale || origin->set_aside
                 ? META_WRITE(stores->meta, delete_marks, stores, true)
                 : 0;
    return rc < 0 ? rc : META_WRITE(stores->meta, put_marks, stores, 0);
}

static int put_mark(struct txn *txn, struct object mark)
{
    sweep_mark_put(txn, mark);
    return 0;
}

int reaper_admit_store(struct reaper *reaper, unsigned id)
{
    struct stores *stores = reaper->stores;
    return META_WRITE(stores->meta, put_mark, (struct object){(uint8_t)id, stores->epoch, 0});
}

int reaper_forget_store(struct reaper *reaper, unsigned id)
{
    pthread_mutex_lock(&reaper->mutexes[TIER_DAS]);
    pthread_mutex_lock(&reaper->mutexes[TIER_NAS]);
    int rc = META_WRITE(reaper->stores->meta, store_forget_objects, id);
    pthread_mutex_unlock(&reaper->mutexes[TIER_NAS]);
    pthread_mutex_unlock(&reaper->mutexes[TIER_DAS]);
    return rc;
}

void reaper_end_epoch(struct reaper *reaper)
{
    META_WRITE(reaper->stores->meta, delete_marks, reaper->stores, false);
}

static uint64_t reap(void *context)
{
    struct reaper *reaper = context;
    struct stores *stores = reaper->stores;
    reaper_collect(reaper, TIER_DAS);
    uint64_t serial = stores_settled_serial(stores);
    if (serial >= reaper->marked_serial + MARK_STEP_OBJECTS &&
        META_WRITE(stores->meta, put_marks, stores, serial) == 0)
        reaper->marked_serial = serial;
    if (reaper->has_old_marks)
        reaper->has_old_marks = sweep(reaper);
    reaper_collect(reaper, TIER_NAS);
    return RETRY_MS;
}

void reaper_start(struct reaper *reaper)
{
    worker_start(&reaper->worker, "reaper", reap, reaper);
}

void reaper_wake(struct reaper *reaper)
{
    worker_wake(&reaper->worker);
}

void reaper_stop(struct reaper *reaper)
{
    worker_stop(&reaper->worker);
}

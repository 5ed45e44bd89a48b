/* Makes dirty blocks durable: 1 claim them, 2 write their CRC tables, 3 sync every replica, the
 * stores in parallel, 4 drop the replicas that failed.
 * If all of a block's replicas fail, what it gained since its last sync is recorded as lost, so
 * that it reads as EIO and never as zeros, and the file's next fsync says so. */
#include "tier/hot/handle.h"

#include "base/alloc.h"
#include "base/log.h"
#include "base/numbers.h"
#include "tier/store/object.h"
#include "tier/store/task.h"

#include <errno.h>
#include <inttypes.h>
#include <utlist.h>

/* Below this, handing a sync to another thread costs more than doing it. */
#define PARALLEL_SYNC_US 60

struct claim {
    struct handle *handle;
    bool is_claimed;
    bool has_new_names;
    uint32_t length;
    struct replica_files files;
    unsigned failed_count;
    struct object failed[REPLICAS_MAX];
};

/* One store's share of the work. */
struct sync_list {
    unsigned count;
    struct sync_item {
        struct replica_file replica;
        unsigned claim;
        bool is_new, is_spare;
        int result;
    } items[];
};

static ssize_t sync_store(struct store *store, void *argument)
{
    struct sync_list *list = argument;
    /* With all of them on their way, the first sync commits the journal for the rest. */
    for (unsigned i = 0; list->count > 1 && i < list->count; i++)
        store_file_call(list->items[i].replica.file, STORE_START_SYNC, NULL, 0, 0);
    const struct object *named = NULL;
    for (unsigned i = 0; i < list->count; i++) {
        struct sync_item *item = &list->items[i];
        const struct object *object = &item->replica.object;
        item->result = store_sync(item->replica.file);
        if (item->result == 0 && item->is_spare)
            store_file_call(item->replica.file, STORE_UNCACHE, NULL, 0, 0);
        if (item->result < 0 || !item->is_new ||
            (named && object_shares_directory(*named, *object)))
            continue;
        item->result = object_sync_name(store, *object);
        named = item->result == 0 ? object : NULL;
    }
    return 0;
}

static void dispose_list(void *argument)
{
    struct sync_list *list = argument;
    for (unsigned i = 0; i < list->count; i++)
        store_file_release(list->items[i].replica.file);
}

static void note_failure(struct claim *claim, struct object replica)
{
    claim->failed[claim->failed_count++] = replica;
}

/* Writes the table to the replicas, and leaves in the claim those that took it. */
static void save_table(struct claim *claim)
{
    struct handle *handle = claim->handle;
    if (handle->needs_rewrite)
        return;
    pthread_mutex_lock(&handle->mutex);
    size_t size = (handle->unsaved_to - handle->unsaved_from) * sizeof(page_crc);
    uint64_t offset = REPLICA_TABLE_OFFSET + handle->unsaved_from * sizeof(page_crc);
    page_crc *entries = alloc_copy(handle->table + handle->unsaved_from, size);
    handle->unsaved_from = handle->unsaved_to = 0;
    claim->length = handle->length;
    handle->claimed = handle_tail(handle);
    claim->has_new_names = handle->has_new_names;
    pthread_mutex_unlock(&handle->mutex);

    struct replica_files files = handle_hold_files(handle);
    for (unsigned i = 0; i < files.count; i++) {
        struct store_file *file = files.at[i].file;
        if (store_is_usable(file->store) &&
            (!size || store_write(file, entries, size, offset) == 0)) {
            claim->files.at[claim->files.count++] = files.at[i];
            store_file_hold(file);
        } else {
            note_failure(claim, files.at[i].object);
        }
    }
    replica_files_release(&files);
    free(entries);
}

static const struct replica_file *replica_on(const struct claim *claim, const struct store *store)
{
    for (unsigned i = 0; i < claim->files.count; i++)
        if (claim->files.at[i].file->store == store)
            return &claim->files.at[i];
    return NULL;
}

/* A stream would fill the page cache once for each replica. Only the one that a lone reader will
 * choose is worth its memory. */
static bool is_spare(const struct hot *hot, const struct claim *claim,
                     const struct replica_file *replica)
{
    return claim->has_new_names && claim->length == hot->layout.block_size &&
           replica != &claim->files.at[claim->handle->id % claim->files.count];
}

static struct store_task *new_sync_task(const struct hot *hot, struct store *store,
                                        const struct claim *claims, unsigned count)
{
    unsigned wanted = 0;
    for (unsigned i = 0; i < count; i++)
        wanted += replica_on(&claims[i], store) != NULL;
    if (wanted == 0)
        return NULL;
    struct store_task *task =
        store_task_new(store, sync_store, dispose_list,
                       sizeof(struct sync_list) + wanted * sizeof(struct sync_item));
    struct sync_list *list = store_task_argument(task);
    list->count = 0;
    for (unsigned i = 0; i < count; i++) {
        const struct replica_file *replica = replica_on(&claims[i], store);
        if (!replica)
            continue;
        store_file_hold(replica->file);
        list->items[list->count++] = (struct sync_item){*replica, i, claims[i].has_new_names,
                                                        is_spare(hot, &claims[i], replica), 0};
    }
    return task;
}

static void sync_replicas(const struct hot *hot, struct claim *claims, unsigned count)
{
    struct stores *stores = hot->stores;
    struct store_task *tasks[STORES_MAX];
    bool runs_here[STORES_MAX], has_own_work = false;
    unsigned store_count = stores->count;
    for (unsigned s = 0; s < store_count; s++) {
        struct store *store = stores->list[s];
        tasks[s] = new_sync_task(hot, store, claims, count);
        bool is_quick = count == 1 && store->sync_us < PARALLEL_SYNC_US;
        runs_here[s] = tasks[s] && store_is_direct(store) && (is_quick || !has_own_work);
        has_own_work |= runs_here[s] && !is_quick;
        if (tasks[s] && !runs_here[s])
            store_task_start(tasks[s]);
    }
    for (unsigned s = 0; s < store_count; s++)
        if (runs_here[s])
            store_task_run_here(tasks[s]);
    for (unsigned s = 0; s < store_count; s++) {
        if (!tasks[s])
            continue;
        bool answered = store_task_finish(tasks[s]) == 0;
        const struct sync_list *list = store_task_argument(tasks[s]);
        for (unsigned i = 0; i < list->count; i++)
            if (!answered || list->items[i].result < 0)
                note_failure(&claims[list->items[i].claim], list->items[i].replica.object);
        store_task_release(tasks[s]);
    }
}

static int cut_to_durable(struct txn *txn, uint64_t id, uint32_t durable_length)
{
    struct block block;
    meta_join_commit(txn);
    int rc = block_get(txn, id, &block);
    if (rc < 0 || block.length <= durable_length)
        return rc;
    block.length = durable_length;
    block_mark_damaged(txn, id, true);
    return block_put(txn, &block);
}

static void record_loss(struct hot *hot, struct handle *handle)
{
    handle->failed = handle->needs_rewrite = true;
    handle_close_files(handle);
    pthread_mutex_lock(&handle->mutex);
    handle->unsaved_from = 0;
    handle->unsaved_to = hot->layout.pages;
    uint32_t durable_length = handle->durable.length;
    pthread_mutex_unlock(&handle->mutex);
    if (META_WRITE(hot_meta(hot), cut_to_durable, handle->id, durable_length) == -ENOENT)
        return;

    log_error("block %" PRIu64 " of inode %" PRIu64 " could not be made durable on any store",
              handle->index, handle->ino);
    hot_note_loss(hot, handle->ino);
}

static int conclude(struct hot *hot, struct claim *claim, unsigned replica_count)
{
    struct handle *handle = claim->handle;
    replica_files_release(&claim->files);
    if (claim->failed_count == replica_count ||
        handle_drop_replicas(hot, handle, claim->failed, claim->failed_count) < 0) {
        record_loss(hot, handle);
        return -EIO;
    }
    pthread_mutex_lock(&handle->mutex);
    handle->durable = handle->claimed;
    handle->has_new_names = false;
    pthread_mutex_unlock(&handle->mutex);
    return 0;
}

static int by_block_id(const void *a, const void *b)
{
    uint64_t left = (*(struct handle *const *)a)->id, right = (*(struct handle *const *)b)->id;
    return (left > right) - (left < right);
}

/* Called with hot->mutex held and the handles in use; returns with neither. Claims are made in
 * order of id, so two syncs never wait for each other. */
static int sync_held(struct hot *hot, struct handle **handles, unsigned count)
{
    struct claim *claims = alloc_zeroed(count, sizeof *claims);
    unsigned *replica_counts = alloc_zeroed(count, sizeof *replica_counts);
    qsort(handles, count, sizeof(struct handle *), by_block_id);
    for (unsigned i = 0; i < count; i++) {
        while (handles[i]->syncing)
            pthread_cond_wait(&hot->synced, &hot->mutex);
        claims[i].handle = handles[i];
        claims[i].is_claimed = handles[i]->syncing = handles[i]->dirty;
        handles[i]->dirty = false;
    }
    pthread_mutex_unlock(&hot->mutex);

    for (unsigned i = 0; i < count; i++) {
        if (claims[i].is_claimed)
            save_table(&claims[i]);
        replica_counts[i] = claims[i].files.count + claims[i].failed_count;
    }
    sync_replicas(hot, claims, count);
    int rc = 0;
    for (unsigned i = 0; i < count; i++)
        if (claims[i].is_claimed && conclude(hot, &claims[i], replica_counts[i]) < 0)
            rc = -EIO;

    pthread_mutex_lock(&hot->mutex);
    for (unsigned i = 0; i < count; i++) {
        if (claims[i].is_claimed)
            handles[i]->syncing = false;
        handles[i]->users--;
        handle_settle_locked(hot, handles[i]);
    }
    pthread_cond_broadcast(&hot->synced);
    pthread_mutex_unlock(&hot->mutex);
    free(replica_counts);
    free(claims);
    return rc;
}

/* Syncs the dirty blocks of one file, or of all if `ino` is 0. Blocks deleted by `ticket` are
 * named by no commit that is still to come, and are let go instead. */
static void sync_dirty(struct hot *hot, uint64_t ino, uint64_t ticket)
{
    pthread_mutex_lock(&hot->mutex);
    struct handle **handles = alloc_bytes(hot->dirty_count * sizeof(struct handle *));
    struct handle *handle, *next;
    unsigned count = 0;
    DL_FOREACH_SAFE2 (hot->dirty, handle, next, dirty_next) {
        if (handle->deleted_ticket && handle->deleted_ticket <= ticket) {
            handle->dirty = false;
            handle_settle_locked(hot, handle);
        } else if (ino == 0 || (handle->ino == ino && !handle->deleted_ticket)) {
            handle_hold_locked(hot, handle);
            handles[count++] = handle;
        }
    }
    sync_held(hot, handles, count);
    free(handles);
}

void hot_prepare_commit(struct hot *hot, uint64_t ticket)
{
    sync_dirty(hot, 0, ticket);
}

int hot_sync_file(struct hot *hot, uint64_t ino)
{
    sync_dirty(hot, ino, 0);
    return hot_has_loss(hot, ino) ? -EIO : 0;
}

int handle_sync(struct hot *hot, struct handle *handle)
{
    pthread_mutex_lock(&hot->mutex);
    handle_hold_locked(hot, handle);
    return sync_held(hot, &handle, 1);
}

/* The table of handles, and the bounds on the memory and descriptors that they hold. */
#include "tier/hot/handle.h"

#include "base/alloc.h"
#include "base/clock.h"
#include "base/crc32c.h"
#include "base/numbers.h"

#include <sys/resource.h>
#include <utlist.h>

#define TABLES_BYTES_MAX (32U << 20)
#define DESCRIPTORS_FOR_OTHERS 1024U /* the metadata, the mover and the NAS */

struct hot *hot_new(struct stores *stores, struct keylock_table *locks,
                    const struct settings *settings, hot_damage_fn *on_damage, void *context)
{
    struct hot *hot = alloc_bytes(sizeof *hot);
    *hot = (struct hot){stores,    locks,
                        settings,  replica_layout(settings->block_size),
                        on_damage, .damage_context = context};
    pthread_mutex_init(&hot->mutex, NULL);
    pthread_cond_init(&hot->synced, NULL);
    hot_follow_settings(hot);
    return hot;
}

void hot_follow_settings(struct hot *hot)
{
    const struct settings *settings = hot->settings;
    struct rlimit limit = {0};
    getrlimit(RLIMIT_NOFILE, &limit);
    uint64_t descriptors = MAX(excess(limit.rlim_cur, DESCRIPTORS_FOR_OTHERS), limit.rlim_cur / 4);
    uint64_t loaded_max = MIN(descriptors / MAX(settings->max_replicas, settings->replicas),
                              TABLES_BYTES_MAX / MAX(hot->layout.table_bytes, PAGE_BYTES));
    hot->idle_max = hot->dirty_max = (unsigned)MAX(loaded_max / 2, 1);
}

static void unload(const struct hot *hot, struct handle *handle)
{
    if (handle->table && handle->open)
        handle->table_crc = crc32c(handle->table, hot->layout.table_bytes);
    free(handle->table);
    handle->table = NULL;
    handle_close_files(handle);
}

static void destroy(struct hot *hot, struct handle *handle)
{
    HASH_DEL(hot->by_id, handle);
    unload(hot, handle);
    pthread_mutex_destroy(&handle->mutex);
    pthread_mutex_destroy(&handle->load_mutex);
    free(handle);
}

void hot_free(struct hot *hot)
{
    while (hot->by_id)
        destroy(hot, hot->by_id);
    hot_free_losses(hot);
    free(hot);
}

static void leave_idle(struct hot *hot, struct handle *handle)
{
    if (!handle->idle_prev)
        return;
    DL_DELETE2(hot->idle, handle, idle_prev, idle_next);
    handle->idle_prev = NULL;
    hot->idle_count--;
}

static void set_open(struct hot *hot, struct handle *handle, bool open)
{
    if (handle->open)
        DL_DELETE2(hot->open, handle, open_prev, open_next);
    hot->open_count = hot->open_count - handle->open + open;
    handle->open = open;
    handle->written_ms = clock_ms();
    if (open)
        DL_APPEND2(hot->open, handle, open_prev, open_next);
}

void handle_hold_locked(struct hot *hot, struct handle *handle)
{
    leave_idle(hot, handle);
    handle->users++;
}

void handle_settle_locked(struct hot *hot, struct handle *handle)
{
    if (handle->dirty_prev && !handle->dirty && !handle->syncing) {
        DL_DELETE2(hot->dirty, handle, dirty_prev, dirty_next);
        handle->dirty_prev = NULL;
        hot->dirty_count--;
    }
    if (handle->users > 0 || handle->dirty_prev)
        return;
    leave_idle(hot, handle);
    if (handle->deleted_ticket || (!handle->table && !handle->open)) {
        destroy(hot, handle);
        return;
    }
    if (!handle->table || handle->failed)
        return;
    DL_APPEND2(hot->idle, handle, idle_prev, idle_next);
    if (++hot->idle_count <= hot->idle_max)
        return;
    struct handle *oldest = hot->idle;
    leave_idle(hot, oldest);
    if (oldest->open)
        unload(hot, oldest);
    else
        destroy(hot, oldest);
}

struct handle *handle_get(struct hot *hot, const struct block *block)
{
    struct handle *handle;
    pthread_mutex_lock(&hot->mutex);
    HASH_FIND(hh, hot->by_id, &block->id, sizeof block->id, handle);
    if (!handle) {
        handle = alloc_bytes(sizeof *handle);
        *handle = (struct handle){block->id, block->ino, block->index, .length = block->length,
                                  .durable.length = block->length};
        pthread_mutex_init(&handle->mutex, NULL);
        pthread_mutex_init(&handle->load_mutex, NULL);
        HASH_ADD(hh, hot->by_id, id, sizeof handle->id, handle);
    }
    handle_hold_locked(hot, handle);
    pthread_mutex_unlock(&hot->mutex);
    return handle;
}

void handle_put(struct hot *hot, struct handle *handle)
{
    pthread_mutex_lock(&hot->mutex);
    handle->users--;
    handle_settle_locked(hot, handle);
    pthread_mutex_unlock(&hot->mutex);
}

void handle_mark_open(struct hot *hot, struct handle *handle, bool open)
{
    pthread_mutex_lock(&hot->mutex);
    handle->reopened = handle->intent_ticket != 0;
    set_open(hot, handle, open);
    pthread_mutex_unlock(&hot->mutex);
}

bool handle_is_open(struct hot *hot, const struct handle *handle)
{
    pthread_mutex_lock(&hot->mutex);
    bool open = handle->open;
    pthread_mutex_unlock(&hot->mutex);
    return open;
}

void handle_mark_dirty(struct hot *hot, struct handle *handle)
{
    pthread_mutex_lock(&hot->mutex);
    set_open(hot, handle, true);
    handle->dirty = true;
    if (!handle->dirty_prev) {
        DL_APPEND2(hot->dirty, handle, dirty_prev, dirty_next);
        hot->dirty_count++;
    }
    pthread_mutex_unlock(&hot->mutex);
}

/* A dirty handle outlives its block: a commit that began before the deletion still names it. */
void hot_forget(struct hot *hot, uint64_t block_id)
{
    struct handle *handle;
    pthread_mutex_lock(&hot->mutex);
    HASH_FIND(hh, hot->by_id, &block_id, sizeof block_id, handle);
    if (handle) {
        handle->deleted_ticket = meta_ticket(hot_meta(hot));
        set_open(hot, handle, false);
        handle_settle_locked(hot, handle);
    }
    pthread_mutex_unlock(&hot->mutex);
}

void hot_reload(struct hot *hot, uint64_t block_id)
{
    struct handle *handle;
    pthread_mutex_lock(&hot->mutex);
    HASH_FIND(hh, hot->by_id, &block_id, sizeof block_id, handle);
    if (handle) {
        assert(!handle->open && !handle->dirty);
        unload(hot, handle);
        handle_settle_locked(hot, handle);
    }
    pthread_mutex_unlock(&hot->mutex);
}

void hot_close_idle_files(struct hot *hot, const struct store *store)
{
    struct handle *handle;
    pthread_mutex_lock(&hot->mutex);
    DL_FOREACH2 (hot->idle, handle, idle_next)
        for (unsigned i = handle->files.count; i-- > 0;)
            if (handle->files.at[i].file->store == store)
                handle_close_file(handle, handle->files.at[i].object);
    pthread_mutex_unlock(&hot->mutex);
}

int hot_throttle(struct hot *hot)
{
    struct meta *meta = hot_meta(hot);
    bool must_wait = hot->dirty_count >= hot->dirty_max || meta_commit_is_repeating(meta);
    return must_wait ? meta_commit(meta) : 0;
}

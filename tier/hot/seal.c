/* Takes blocks from sealed to open and back. */
#include "tier/hot/handle.h"

#include "base/alloc.h"
#include "base/clock.h"
#include "base/crc32c.h"
#include "base/numbers.h"
#include "tier/locks.h"

#include <errno.h>
#include <utlist.h>

/* Opening costs a commit, so an overwrite opens this many neighbours with it. */
#define INTENT_RUN_BLOCKS 16U

/* Most new blocks are never written again. One that has been may be a database's. */
#define NEW_BLOCK_IDLE_MS 1000U
#define REOPENED_BLOCK_IDLE_MS 30000U

/* Above this, the blocks written longest ago are sealed whether idle or not. */
#define OPEN_BLOCKS_MAX 32768U

static int record_open(struct txn *txn, struct block *blocks, unsigned count)
{
    int rc = 0;
    for (unsigned i = 0; rc == 0 && i < count; i++) {
        struct block open = blocks[i];
        open.open = true;
        open.generation++;
        rc = block_put(txn, &open);
    }
    return rc;
}

/* Levelling costs a read of each replica, so a neighbour is spared it unless two could tie. */
static bool may_open_neighbour(struct hot *hot, uint64_t ino, uint64_t index, struct block *block)
{
    struct txn *view = meta_view(hot_meta(hot));
    struct map_entry entry;
    return map_get(view, ino, index, &entry) == 0 && block_get(view, entry.block, block) == 0 &&
           !block->open && !block->pack &&
           (block->replica_count != 2 || hot_level_tables(hot, block));
}

int handle_reopen(struct hot *hot, struct handle *handle, struct block *block, bool with_neighbours)
{
    struct meta *meta = hot_meta(hot);
    struct block blocks[INTENT_RUN_BLOCKS] = {*block};
    struct keylock *slots[INTENT_RUN_BLOCKS] = {NULL};
    unsigned count = 1;
    hot_level_tables(hot, block); /* or after a crash, a stale replica would vouch for itself */
    uint64_t first = block->index / INTENT_RUN_BLOCKS * INTENT_RUN_BLOCKS;
    for (uint64_t index = first; with_neighbours && index < first + INTENT_RUN_BLOCKS; index++) {
        struct keylock *slot = keylock_try(hot->locks, block->ino, index, LOCK_EXCLUSIVE);
        if (slot && may_open_neighbour(hot, block->ino, index, &blocks[count]))
            slots[count++] = slot;
        else if (slot)
            keylock_release(slot);
    }

    int rc = META_WRITE(meta, record_open, blocks, count);
    for (unsigned i = 0; rc == 0 && i < count; i++) {
        struct handle *opened = i == 0 ? handle : handle_get(hot, &blocks[i]);
        opened->table_crc = blocks[i].table_crc;
        opened->intent_ticket = meta_ticket(meta);
        handle_mark_open(hot, opened, true);
        if (i > 0)
            handle_put(hot, opened);
    }
    for (unsigned i = 1; i < count; i++)
        keylock_release(slots[i]);
    return rc < 0 ? rc : block_get(meta_view(meta), block->id, block);
}

int hot_prepare_trim(struct hot *hot, const struct block *record)
{
    if (record->open || record->pack)
        return 0;
    struct block block = *record;
    struct handle *handle = handle_get(hot, &block);
    int rc = handle_reopen(hot, handle, &block, false);
    handle_put(hot, handle);
    return rc;
}

int hot_valid_length(struct hot *hot, const struct block *block, uint32_t *length)
{
    struct map_entry entry;
    int rc = map_get(meta_view(hot_meta(hot)), block->ino, block->index, &entry);
    if (rc < 0 || entry.block != block->id || block->length > hot->layout.block_size)
        return -EIO;
    *length = MIN(entry.length, block->length);
    return 0;
}

int hot_record_seal(struct txn *txn, struct block *sealed)
{
    struct block block;
    int rc = block_get(txn, sealed->id, &block);
    if (rc < 0)
        return rc;
    block.open = false;
    block.length = sealed->length;
    block.replica_pages = sealed->replica_pages;
    block.table_crc = sealed->table_crc;
    *sealed = block;
    return block_put(txn, &block);
}

/* Cuts the replicas to `length` and has them all synced again, which also mends a failed block. */
static int trim(struct hot *hot, struct handle *handle, const struct block *block, uint32_t length)
{
    /* Until the shorter length is durable, a crash could bring back the bytes we are cutting. */
    int rc = meta_commit_inode(hot_meta(hot), block->ino);
    if (rc == 0)
        rc = handle_open_all(hot, handle, block);
    if (rc < 0)
        return rc;
    struct hot_change change = {hot, handle, .block = *block, .recorded_length = block->length};
    rc = handle->needs_rewrite ? handle_rewrite(&change, length) : 0;
    if (rc == 0)
        rc = hot_write(&change, NULL, length, hot->layout.block_size - length);
    if (rc == 0) {
        pthread_mutex_lock(&handle->mutex);
        handle->length = length;
        if (length < handle->durable.length)
            handle->durable = (struct tail){length, 0};
        pthread_mutex_unlock(&handle->mutex);
        handle->failed = handle->needs_rewrite = false;
    }
    /* Only now: a commit may sync it at once, and a failure of that must stand. */
    handle_mark_dirty(hot, handle);
    if (rc < 0)
        return rc;

    struct replica_files files = handle_hold_files(handle);
    uint64_t end = hot_page_offset(hot, (uint32_t)div_up(length, PAGE_BYTES));
    for (unsigned i = 0; i < files.count; i++) /* only to give the room back */
        store_file_call(files.at[i].file, STORE_TRUNCATE, NULL, 0, end);
    replica_files_release(&files);
    return 0;
}

static int seal_own(struct hot *hot, struct handle *handle, struct block *block)
{
    uint32_t length;
    handle_sync(hot, handle);
    int rc = block_get(meta_view(hot_meta(hot)), block->id, block);
    if (rc == 0)
        rc = hot_valid_length(hot, block, &length);
    if (rc == 0 && (length != handle->length || handle->failed)) {
        rc = handle_get_loaded(hot, block, &handle);
        if (rc < 0)
            return rc;
        rc = trim(hot, handle, block, length);
        handle_sync(hot, handle);
        handle_put(hot, handle);
    }
    if (rc < 0 || handle->failed)
        return rc < 0 ? rc : -EIO;

    block->length = length;
    block->table_crc = handle->table_crc;
    if (handle->table) {
        block->table_crc = crc32c(handle->table, hot->layout.table_bytes);
        block->replica_pages = replica_count_pages(&hot->layout, handle->table);
    }
    rc = META_WRITE(hot_meta(hot), hot_record_seal, block);
    if (rc == 0)
        handle_mark_open(hot, handle, false);
    return rc;
}

int hot_seal(struct hot *hot, struct block *block)
{
    if (!block->open)
        return 0;
    struct handle *handle = handle_get(hot, block), *recovered;
    int rc;
    if (handle_is_open(hot, handle)) {
        rc = seal_own(hot, handle, block);
        if (rc < 0)
            handle_mark_open(hot, handle, true); /* to the back of the queue */
    } else if ((rc = handle_get_loaded(hot, block, &recovered)) == 0) {
        handle_put(hot, recovered);
    }
    handle_put(hot, handle);
    return rc;
}

static int seal_by_id(struct hot *hot, uint64_t id, bool may_wait)
{
    struct txn *view = meta_view(hot_meta(hot));
    struct block block;
    struct block_lock lock;
    int rc = block_get(view, id, &block);
    if (rc == 0 && may_wait)
        lock = block_lock(hot->locks, block.ino, block.index, LOCK_EXCLUSIVE);
    else if (rc < 0 || !block_try_lock(hot->locks, block.ino, block.index, &lock))
        return rc == -ENOENT ? 0 : rc;
    rc = block_get(view, id, &block);
    if (rc == 0)
        rc = hot_seal(hot, &block);
    block_unlock(lock);
    return rc == -ENOENT ? 0 : rc;
}

int hot_recover(struct hot *hot, uint64_t block_id)
{
    return seal_by_id(hot, block_id, true);
}

void hot_seal_idle(struct hot *hot, bool all)
{
    uint64_t now_ms = clock_ms();
    struct handle *handle;
    unsigned count = 0;
    pthread_mutex_lock(&hot->mutex);
    uint64_t *ids = alloc_bytes(hot->open_count * sizeof *ids);
    DL_FOREACH2 (hot->open, handle, open_next) {
        bool is_slow_to_seal = handle->reopened || handle->failed;
        uint64_t idle_ms = is_slow_to_seal ? REOPENED_BLOCK_IDLE_MS : NEW_BLOCK_IDLE_MS;
        bool is_idle = handle->written_ms + idle_ms <= now_ms;
        /* A dirty block is left to the next commit, which syncs many for the price of one. */
        if (all || (!handle->dirty && (is_idle || hot->open_count - count > OPEN_BLOCKS_MAX)))
            ids[count++] = handle->id;
    }
    pthread_mutex_unlock(&hot->mutex);
    for (unsigned i = 0; i < count; i++)
        seal_by_id(hot, ids[i], all);
    free(ids);
}

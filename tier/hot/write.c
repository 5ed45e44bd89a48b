/* Writes whole pages to every replica, and keeps their CRCs in the handle until the next sync.
 * Failure on some replicas: those are dropped. Failure on all: none is, and the table is brought
 * back in step with whatever each page now holds. */
#include "tier/hot/handle.h"

#include "base/alloc.h"
#include "base/numbers.h"
#include "meta/popularity.h"
#include "tier/store/object.h"
#include "tier/store/space.h"

#include <errno.h>

#define SYNC_BEHIND_BYTES (64U << 20)

static int create_replica(struct hot_change *change, struct store *store, struct object *replica)
{
    const struct hot *hot = change->hot;
    struct store_file *file;
    *replica = stores_name_object(hot->stores, store);
    int rc = object_create(store, *replica, &file);
    if (rc < 0)
        return rc;
    uint8_t header[REPLICA_TABLE_OFFSET];
    replica_encode_header(header, store->volume_id, *replica, &change->block,
                          hot->layout.block_size);
    rc = store_write(file, header, sizeof header, 0);
    if (rc == 0)
        handle_add_file(change->handle, *replica, file);
    store_file_release(file);
    return rc;
}

static unsigned count_with_room(const struct stores *stores, const struct placement *placement,
                                unsigned enough)
{
    unsigned count = 0;
    for (unsigned i = 0; count < enough && i < stores->count; i++) {
        struct store *store = stores->list[i];
        count += store->spec.tier == TIER_DAS && store_is_writable(store) &&
                 (space_fits(stores, store, placement, false) ||
                  space_fits(stores, store, placement, true));
    }
    return count;
}

/* Stores that are away or broken mean fewer replicas. Stores that are full mean ENOSPC: a volume
 * must not grow less safe just by filling up. */
static int create_replicas(struct hot_change *change, uint32_t size)
{
    struct stores *stores = change->hot->stores;
    struct block *block = &change->block;
    struct object failed[STORES_MAX];
    struct placement placement = {TIER_DAS,
                                  size + PAGE_BYTES,
                                  block->replicas,
                                  .shunned = failed,
                                  .is_first_block = block->index == 0,
                                  .ino = block->ino};
    unsigned broken = 0, wanted = change->hot->settings->replicas;
    /* Deleting the replicas of an attempt that failed would pass for making room. */
    if (count_with_room(stores, &placement, wanted) <
        MIN(wanted, stores_count_writable(stores, TIER_DAS)))
        return -ENOSPC;
    while (block->replica_count < wanted) {
        placement.sibling_count = block->replica_count;
        struct store *store = space_place(stores, &placement);
        if (!store)
            break;
        struct object replica;
        int rc = create_replica(change, store, &replica);
        if (rc == 0)
            block->replicas[block->replica_count++] = replica;
        else
            failed[placement.shunned_count++] = replica;
        broken += rc < 0 && rc != -ENOSPC && rc != -EDQUOT;
    }
    stores_discard_objects(stores, failed, placement.shunned_count);
    if (block->replica_count < MIN(wanted, excess(stores_count_writable(stores, TIER_DAS), broken)))
        return -ENOSPC;
    return block->replica_count > 0 ? 0 : -EIO;
}

int hot_begin_new(struct hot *hot, uint64_t ino, uint64_t index, uint32_t size,
                  struct hot_change *change)
{
    uint64_t id = meta_next_id(hot_meta(hot), COUNTER_NEXT_BLOCK);
    *change = (struct hot_change){hot, .block = {id, ino, index, .open = true}, .is_new = true};
    change->phase = stores_begin_objects(hot->stores);
    change->handle = handle_get(hot, &change->block);
    change->handle->table = alloc_zeroed(hot->layout.pages, sizeof(page_crc));
    change->handle->has_new_names = true;
    int rc = create_replicas(change, size);
    if (rc < 0)
        hot_end(change, rc);
    return rc;
}

static bool has_room(struct hot *hot, const struct handle *handle, const struct block *block,
                     uint32_t offset, uint32_t size)
{
    uint64_t growth = 0;
    for (uint32_t page = offset / PAGE_BYTES; page < div_up(offset + size, PAGE_BYTES); page++)
        growth += handle->table[page] ? 0 : PAGE_BYTES;
    for (unsigned i = 0; growth > 0 && i < block->replica_count; i++) {
        struct store *store = stores_usable(hot->stores, block->replicas[i].store);
        if (store && !space_has_room(hot->stores, store, growth))
            return false;
    }
    return true;
}

int hot_begin_in_place(struct hot *hot, const struct block *record, uint32_t offset, uint32_t size,
                       struct hot_change *change)
{
    *change = (struct hot_change){hot, .block = *record};
    struct block *block = &change->block;
    if (block->pack || handle_get_loaded(hot, block, &change->handle) < 0)
        return -EAGAIN;
    struct handle *handle = change->handle;
    int rc = handle->failed || !has_room(hot, handle, block, offset, size) ? -EAGAIN : 0;
    if (rc == 0 && !block->open)
        rc = handle_reopen(hot, handle, block, offset + PAGE_BYTES <= block->length);
    if (rc == 0)
        rc = meta_commit_ticket(hot_meta(hot), handle->intent_ticket); /* H2 */
    if (rc == 0 && handle_open_all(hot, handle, block) < 0)
        rc = -EAGAIN;
    if (rc < 0)
        handle_put(hot, handle);
    change->recorded_length = block->length;
    change->recorded_pages = block->replica_pages;
    return rc;
}

/* `crcs` NULL makes holes. */
static void set_entries(struct hot_change *change, const page_crc *crcs, uint32_t first,
                        uint32_t count)
{
    struct handle *handle = change->handle;
    pthread_mutex_lock(&handle->mutex);
    for (uint32_t i = 0; i < count; i++) {
        change->block.replica_pages -= handle->table[first + i] != 0;
        handle->table[first + i] = crcs ? crcs[i] : 0;
        change->block.replica_pages += handle->table[first + i] != 0;
    }
    bool had_none = handle->unsaved_from == handle->unsaved_to;
    handle->unsaved_from = had_none ? first : MIN(handle->unsaved_from, first);
    handle->unsaved_to = had_none ? first + count : MAX(handle->unsaved_to, first + count);
    pthread_mutex_unlock(&handle->mutex);
}

/* Looks for a page that has that CRC once all but its first `size` bytes are zeros. */
static bool find_page(const struct replica_files *files, uint64_t offset, uint32_t size,
                      page_crc crc, uint8_t *page)
{
    memset(page + size, 0, PAGE_BYTES - size);
    for (unsigned i = 0; i < files->count; i++)
        if (store_read(files->at[i].file, page, size, offset) == 0 && replica_page_crc(page) == crc)
            return true;
    return false;
}

static bool some_replica_has(const struct replica_files *files, uint64_t offset, page_crc crc)
{
    uint8_t page[PAGE_BYTES];
    return find_page(files, offset, PAGE_BYTES, crc, page);
}

/* A write that failed everywhere may have got part of the way. */
static void keep_what_landed(struct hot_change *change, const struct replica_files *files,
                             const page_crc *crcs, uint32_t first, uint32_t count)
{
    struct handle *handle = change->handle;
    for (uint32_t page = first; page < first + count; page++) {
        uint64_t offset = hot_page_offset(change->hot, page);
        if (handle->table[page] == 0 || some_replica_has(files, offset, handle->table[page]) ||
            !some_replica_has(files, offset, crcs[page - first]))
            continue;
        set_entries(change, &crcs[page - first], page, 1);
        /* The last page may now break H4, so the block must not grow in place. */
        if ((page + 1) * PAGE_BYTES > change->recorded_length)
            handle->failed = true;
    }
}

/* The kernel sends whole pages, so only the bytes can tell an append from an overwrite. */
static void forget_if_changed(struct tail *tail, const uint8_t *pages, uint32_t first,
                              uint32_t count)
{
    uint32_t page = tail->length / PAGE_BYTES;
    if (tail->crc == 0 || page < first || page >= first + count)
        return;
    uint8_t start[PAGE_BYTES] = {0};
    memcpy(start, pages + (size_t)(page - first) * PAGE_BYTES, tail->length % PAGE_BYTES);
    if (replica_page_crc(start) != tail->crc)
        tail->crc = 0;
}

static int write_pages(struct hot_change *change, const uint8_t *pages, uint32_t first,
                       uint32_t count)
{
    page_crc *crcs = alloc_bytes(count * sizeof *crcs);
    for (uint32_t i = 0; i < count; i++)
        crcs[i] = replica_page_crc(pages + (size_t)i * PAGE_BYTES);

    struct replica_files files = handle_hold_files(change->handle);
    struct object failed[REPLICAS_MAX];
    unsigned failed_count = 0;
    int failure = -EIO;
    for (unsigned i = 0; i < files.count; i++) {
        int rc = store_write(files.at[i].file, pages, (size_t)count * PAGE_BYTES,
                             hot_page_offset(change->hot, first));
        if (rc < 0)
            failed[failed_count++] = files.at[i].object;
        if (rc == -ENOSPC || rc == -EDQUOT)
            failure = -ENOSPC;
    }
    int rc = failed_count == files.count
                 ? failure
                 : handle_drop_replicas(change->hot, change->handle, failed, failed_count);
    change->lost_replica |= failed_count > 0;
    if (rc == 0)
        set_entries(change, crcs, first, count);
    else
        keep_what_landed(change, &files, crcs, first, count);
    pthread_mutex_lock(&change->handle->mutex);
    forget_if_changed(&change->handle->durable, pages, first, count);
    forget_if_changed(&change->handle->claimed, pages, first, count);
    pthread_mutex_unlock(&change->handle->mutex);
    replica_files_release(&files);
    free(crcs);
    return rc;
}

/* A sync that fails may drop dirty pages, or keep them in the cache as if they were written. Where
 * it dropped an append, the page that this began in goes back to what was synced of it. */
int handle_rewrite(struct hot_change *change, uint32_t length)
{
    struct handle *handle = change->handle;
    pthread_mutex_lock(&handle->mutex);
    struct tail tail = handle->durable;
    pthread_mutex_unlock(&handle->mutex);
    struct replica_files files = handle_hold_files(handle);
    int rc = 0;
    for (uint32_t page = 0; rc == 0 && page < div_up(length, PAGE_BYTES); page++) {
        uint8_t bytes[PAGE_BYTES];
        uint64_t offset = hot_page_offset(change->hot, page);
        bool is_tail = tail.crc && page == tail.length / PAGE_BYTES;
        if (handle->table[page] != 0 &&
            (find_page(&files, offset, PAGE_BYTES, handle->table[page], bytes) ||
             (is_tail && find_page(&files, offset, tail.length % PAGE_BYTES, tail.crc, bytes))))
            rc = write_pages(change, bytes, page, 1);
    }
    replica_files_release(&files);
    return rc;
}

static void call_on_all(struct hot_change *change, enum store_op op, size_t size, uint64_t offset)
{
    struct replica_files files = handle_hold_files(change->handle);
    for (unsigned i = 0; i < files.count; i++)
        store_file_call(files.at[i].file, op, NULL, size, offset);
    replica_files_release(&files);
}

static int read_page(struct hot_change *change, uint8_t *buffer, uint32_t page)
{
    return handle_read_pages(change->hot, change->handle, &change->block, buffer, page, 1, false);
}

/* Completes the pages at both ends with what they hold now. */
static int write_ragged(struct hot_change *change, const uint8_t *data, uint32_t offset,
                        uint32_t size)
{
    uint32_t first = offset / PAGE_BYTES, skip = offset % PAGE_BYTES;
    uint32_t count = (uint32_t)div_up(skip + size, PAGE_BYTES), last = count - 1;
    uint8_t *pages = alloc_bytes((size_t)count * PAGE_BYTES);
    int rc = skip ? read_page(change, pages, first) : 0;
    if (rc == 0 && (skip + size) % PAGE_BYTES && (last > 0 || !skip)) {
        if (offset + size >= change->block.length) /* nothing follows, so nothing need be read */
            memset(pages + (size_t)last * PAGE_BYTES, 0, PAGE_BYTES);
        else
            rc = read_page(change, pages + (size_t)last * PAGE_BYTES, first + last);
    }
    if (data)
        memcpy(pages + skip, data, size);
    else
        memset(pages + skip, 0, size);
    if (rc == 0)
        rc = write_pages(change, pages, first, count);
    free(pages);
    return rc;
}

static int zero_within_page(struct hot_change *change, uint32_t from, uint32_t to)
{
    bool is_needed = from < to && change->handle->table[from / PAGE_BYTES] != 0;
    return is_needed ? write_ragged(change, NULL, from, to - from) : 0;
}

/* A hole's old bytes must go even from a store that cannot punch. If a crash caught a later write
 * there with only its CRC on disk, recovery would keep whatever the page holds. */
static void erase_pages(struct hot_change *change, uint32_t first, uint32_t end)
{
    static const uint8_t zeros[PAGE_BYTES];
    struct replica_files files = handle_hold_files(change->handle);
    for (unsigned i = 0; i < files.count; i++) {
        struct store_file *file = files.at[i].file;
        ssize_t rc = store_file_call(file, STORE_PUNCH, NULL, (size_t)(end - first) * PAGE_BYTES,
                                     hot_page_offset(change->hot, first));
        for (uint32_t page = first; rc < 0 && page < end; page++)
            if (change->handle->table[page] != 0 &&
                store_write(file, zeros, PAGE_BYTES, hot_page_offset(change->hot, page)) < 0)
                break;
    }
    replica_files_release(&files);
}

static int punch(struct hot_change *change, uint32_t offset, uint32_t end)
{
    uint32_t hole_from = (uint32_t)MIN(round_up(offset, PAGE_BYTES), end);
    uint32_t hole_to = MAX(end / PAGE_BYTES * PAGE_BYTES, hole_from);
    int rc = zero_within_page(change, offset, hole_from);
    if (rc == 0)
        rc = zero_within_page(change, hole_to, end);
    if (rc == 0 && hole_from < hole_to) {
        erase_pages(change, hole_from / PAGE_BYTES, hole_to / PAGE_BYTES);
        set_entries(change, NULL, hole_from / PAGE_BYTES, (hole_to - hole_from) / PAGE_BYTES);
    }
    return rc;
}

/* A stream is made durable as it goes, which leaves little for its fsync to wait for. */
static void sync_behind(struct hot_change *change)
{
    struct hot *hot = change->hot;
    call_on_all(change, STORE_START_SYNC, 0, 0);
    if (++hot->filled_blocks % div_up(SYNC_BEHIND_BYTES, hot->layout.block_size) == 0)
        meta_commit_soon(hot_meta(hot));
}

int hot_write(struct hot_change *change, const void *data, uint32_t offset, uint32_t size)
{
    struct handle *handle = change->handle;
    uint32_t end = offset + size;
    if (!data)
        return punch(change, offset, end);
    uint32_t pages = change->hot->layout.pages, had_pages = change->block.replica_pages;
    int rc = offset % PAGE_BYTES || size % PAGE_BYTES
                 ? write_ragged(change, data, offset, size)
                 : write_pages(change, data, offset / PAGE_BYTES, size / PAGE_BYTES);
    if (rc < 0)
        return rc;
    if (end > change->block.length) {
        pthread_mutex_lock(&handle->mutex);
        handle->length = change->block.length = end;
        pthread_mutex_unlock(&handle->mutex);
    }
    if (had_pages < pages && change->block.replica_pages == pages) /* writes come in any order */
        sync_behind(change);
    return 0;
}

int hot_sync_new(struct hot_change *change)
{
    handle_mark_dirty(change->hot, change->handle);
    handle_sync(change->hot, change->handle); /* or waits for a commit that got there first */
    change->lost_replica = true;              /* perhaps; hot_end() will see */
    return change->handle->failed ? -EIO : 0;
}

bool hot_change_needs_record(const struct hot_change *change)
{
    return change->is_new || change->block.length != change->recorded_length ||
           change->block.replica_pages != change->recorded_pages;
}

/* The block turns dirty inside the transaction. So a sync of these writes begins before the
 * commit that names them and ends after their record exists, and can correct that record. */
int hot_record(struct txn *txn, struct hot_change *change)
{
    struct block block = change->block;
    if (change->is_new) {
        struct replica_files files = handle_hold_files(change->handle);
        block.replica_count = files.count;
        for (unsigned i = 0; i < files.count; i++)
            block.replicas[i] = files.at[i].object;
        replica_files_release(&files);
        popularity_mark_written(txn, block.ino);
    } else {
        int rc = block_get(txn, block.id, &block); /* a sync may have dropped a replica */
        if (rc < 0)
            return rc;
        if (block.length != change->recorded_length)
            return -EIO; /* or failed on them all */
        block.length = change->block.length;
        block.replica_pages = change->block.replica_pages;
    }
    handle_mark_dirty(change->hot, change->handle);
    change->recorded = true;
    return block_put(txn, &block);
}

void hot_end(struct hot_change *change, int result)
{
    struct hot *hot = change->hot;
    struct handle *handle = change->handle;
    if (change->is_new) {
        if (result < 0)
            hot_forget(hot, handle->id);
        if (result < 0 || change->lost_replica) /* those in the record are left alone */
            stores_discard_objects(hot->stores, change->block.replicas,
                                   change->block.replica_count);
        stores_end_objects(hot->stores, change->phase);
    } else {
        if (result < 0 && change->block.length != change->recorded_length)
            handle->failed = true; /* it holds bytes past its recorded length: H4 */
        if (!change->recorded)
            handle_mark_dirty(hot, handle);
    }
    handle_put(hot, handle);
}

/* Reads from the least busy replica, and goes to the next at the first page that is wrong. So a
 * block reads whole as long as each page is good somewhere. */
#include "tier/hot/handle.h"

#include "base/alloc.h"
#include "base/numbers.h"
#include "tier/store/salvage.h"

#include <errno.h>

/* Returns how many pages, from the first, are right. */
static uint32_t verify(const page_crc *table, uint8_t *pages, uint32_t count, size_t bytes_read)
{
    for (uint32_t i = 0; i < count; i++) {
        uint8_t *page = pages + (size_t)i * PAGE_BYTES;
        if (table[i] == 0)
            memset(page, 0, PAGE_BYTES);
        else if ((size_t)(i + 1) * PAGE_BYTES > bytes_read || replica_page_crc(page) != table[i])
            return i;
    }
    return count;
}

/* Recovery that may not write chooses the pages of an open block, but leaves its replicas be. */
static bool may_differ(struct hot *hot, const struct block *block)
{
    return block->open && meta_origin(hot_meta(hot))->read_only;
}

static uint32_t read_replica(struct hot *hot, struct handle *handle, const struct block *block,
                             struct object replica, uint8_t *pages, uint32_t first, uint32_t count)
{
    struct store_file *file = handle_file(hot, handle, block, replica);
    if (!file)
        return 0;
    struct store *store = file->store;
    store->busy_reads++;
    ssize_t size =
        store_salvage(file, pages, (size_t)count * PAGE_BYTES, hot_page_offset(hot, first), NULL);
    store->busy_reads--;
    store_file_release(file);
    /* The descriptor may be dead and the file good, as when its disk has been mounted again. */
    if (size < 0 && !block->open)
        handle_close_file(handle, replica);
    uint32_t good = verify(handle->table + first, pages, count, (size_t)MAX(size, 0));
    if (good < count && (size < 0 || !may_differ(hot, block)))
        hot_report_damage(hot, block, replica, size < 0 ? "cannot be read" : "fails its checksum");
    return good;
}

int handle_read_pages(struct hot *hot, struct handle *handle, const struct block *block,
                      uint8_t *pages, uint32_t first, uint32_t count, bool for_user)
{
    uint32_t done = verify(handle->table + first, pages, count, 0); /* leading holes */
    unsigned next = hot_choose_replica(hot, block);
    for (unsigned tried = 0; done < count; tried++, next++) {
        if (tried >= block->replica_count)
            return -EIO;
        struct object replica = block->replicas[next % block->replica_count];
        uint32_t good = read_replica(hot, handle, block, replica, pages + (size_t)done * PAGE_BYTES,
                                     first + done, count - done);
        struct store *store = hot->stores->by_id[replica.store];
        if (store && for_user)
            store->read_bytes += (uint64_t)good * PAGE_BYTES;
        tried = good > 0 ? 0 : tried;
        done += good;
    }
    return 0;
}

int hot_read(struct hot *hot, const struct block *record, void *buffer, uint32_t offset,
             uint32_t size)
{
    struct block block = *record;
    struct handle *handle;
    if ((uint64_t)offset + size > hot->layout.block_size)
        return -EIO;
    int rc = handle_get_loaded(hot, &block, &handle);
    if (rc < 0)
        return rc;
    uint32_t skip = offset % PAGE_BYTES, count = (uint32_t)div_up(skip + size, PAGE_BYTES);
    bool is_aligned = count * PAGE_BYTES == size;
    uint8_t *pages = is_aligned ? buffer : alloc_bytes((size_t)count * PAGE_BYTES);
    rc = handle_read_pages(hot, handle, &block, pages, offset / PAGE_BYTES, count, true);
    if (!is_aligned) {
        if (rc == 0)
            memcpy(buffer, pages + skip, size);
        free(pages);
    }
    handle_put(hot, handle);
    return rc;
}

int hot_seek(struct hot *hot, const struct block *record, bool want_data, uint32_t *offset)
{
    struct block block = *record;
    struct handle *handle;
    int rc = handle_get_loaded(hot, &block, &handle);
    if (rc < 0)
        return rc;
    while (*offset < hot->layout.block_size &&
           (handle->table[*offset / PAGE_BYTES] != 0) != want_data)
        *offset = (*offset / PAGE_BYTES + 1) * PAGE_BYTES;
    handle_put(hot, handle);
    return 0;
}

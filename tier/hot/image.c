#include "tier/hot/image.h"

#include "base/alloc.h"
#include "base/numbers.h"
#include "tier/hot/handle.h"
#include "tier/store/object.h"
#include "tier/store/transfer.h"

#include <errno.h>

/* A smaller part is not worth a second disk's seek. */
#define PART_PAGES_MIN 64U

void image_init(struct image *image, uint32_t block_size)
{
    *image = (struct image){.layout = replica_layout(block_size), .data = alloc_bytes(block_size)};
    image->table = alloc_bytes(image->layout.table_bytes);
}

void image_free(struct image *image)
{
    free(image->data);
    free(image->table);
}

static uint32_t page_count(const struct image *image)
{
    return (uint32_t)div_up(image->length, PAGE_BYTES);
}

static uint8_t *page_at(const struct image *image, uint32_t page)
{
    return image->data + (size_t)page * PAGE_BYTES;
}

static void read_parts(struct hot *hot, struct handle *handle, const struct block *block,
                       struct image *image)
{
    struct transfer parts[REPLICAS_MAX];
    unsigned count = 0;
    uint32_t pages = page_count(image);
    for (unsigned i = 0; i < block->replica_count && count * PART_PAGES_MIN < pages; i++) {
        struct store_file *file = handle_file(hot, handle, block, block->replicas[i]);
        if (file)
            parts[count++] = (struct transfer){.file = file, .op = STORE_READ};
    }
    for (unsigned i = 0; i < count; i++) {
        uint32_t from = pages * i / count, to = pages * (i + 1) / count;
        parts[i].buffer = page_at(image, from);
        parts[i].size = (size_t)(to - from) * PAGE_BYTES;
        parts[i].offset = hot_page_offset(hot, from);
    }
    transfer_all(parts, count); /* a failure shows as pages that are wrong */
    for (unsigned i = 0; i < count; i++)
        store_file_release(parts[i].file);
}

int image_read(struct hot *hot, const struct block *record, struct image *image)
{
    struct block block = *record;
    struct handle *handle;
    int rc =
        block.length > image->layout.block_size ? -EIO : handle_get_loaded(hot, &block, &handle);
    if (rc < 0)
        return rc;
    image->length = block.length;
    memcpy(image->table, handle->table, image->layout.table_bytes);
    read_parts(hot, handle, &block, image);
    for (uint32_t page = 0; page < page_count(image); page++) {
        if (image->table[page] == 0) {
            memset(page_at(image, page), 0, PAGE_BYTES);
        } else if (replica_page_crc(page_at(image, page)) != image->table[page]) {
            rc = handle_read_pages(hot, handle, &block, page_at(image, page), page,
                                   page_count(image) - page, false);
            break;
        }
    }
    handle_put(hot, handle);
    return rc;
}

void image_make_table(struct image *image, uint32_t length, bool sparse)
{
    image->length = length;
    memset(image->data + length, 0, round_up(length, PAGE_BYTES) - length);
    memset(image->table, 0, image->layout.table_bytes);
    for (uint32_t page = 0; page < page_count(image); page++)
        if (!sparse || !bytes_are_zero(page_at(image, page), PAGE_BYTES))
            image->table[page] = replica_page_crc(page_at(image, page));
}

/* A write for the header, one for the table, and one for each run of pages between holes. */
static unsigned plan_writes(const struct image *image, struct store_file *file, uint8_t *header,
                            struct transfer *writes)
{
    unsigned count = 0;
    writes[count++] = (struct transfer){file, STORE_WRITE, header, REPLICA_TABLE_OFFSET, 0, 0};
    writes[count++] = (struct transfer){
        file, STORE_WRITE, image->table, page_count(image) * sizeof(page_crc), REPLICA_TABLE_OFFSET,
        0};
    for (uint32_t page = 0; page < page_count(image); page++) {
        if (image->table[page] == 0)
            continue;
        if (page == 0 || image->table[page - 1] == 0)
            writes[count++] = (struct transfer){file, STORE_WRITE, page_at(image, page),
                                                .offset = image->layout.data_offset +
                                                          (uint64_t)page * PAGE_BYTES};
        writes[count - 1].size += PAGE_BYTES;
    }
    return count;
}

static bool failed_on(const struct store_file *file, const struct transfer *transfers,
                      unsigned count)
{
    for (unsigned i = 0; i < count; i++)
        if (transfers[i].file == file && transfers[i].result < 0)
            return true;
    return false;
}

unsigned image_write_replicas(struct hot *hot, const struct image *image, const struct block *block,
                              struct object *replicas, unsigned count)
{
    uint8_t headers[REPLICAS_MAX][REPLICA_TABLE_OFFSET];
    struct store_file *files[REPLICAS_MAX] = {NULL};
    struct transfer *all = alloc_zeroed((size_t)count * (page_count(image) / 2 + 4), sizeof *all);
    unsigned write_count = 0;
    for (unsigned i = 0; i < count; i++) {
        struct store *store = stores_usable(hot->stores, replicas[i].store);
        if (!store)
            continue;
        replica_encode_header(headers[i], store->volume_id, replicas[i], block,
                              image->layout.block_size);
        if (object_create(store, replicas[i], &files[i]) == 0)
            write_count += plan_writes(image, files[i], headers[i], all + write_count);
    }
    transfer_all(all, write_count);
    unsigned total = write_count;
    for (unsigned i = 0; i < count; i++)
        if (files[i])
            all[total++] = (struct transfer){.file = files[i], .op = STORE_SYNC};
    transfer_all(all + write_count, total - write_count);

    unsigned made = 0;
    for (unsigned i = 0; i < count; i++) {
        struct object replica = replicas[i];
        bool is_durable = files[i] && !failed_on(files[i], all, total) &&
                          object_sync_name(files[i]->store, replica) == 0;
        if (store_file_release(files[i]) == 0 && is_durable) {
            replicas[i] = replicas[made];
            replicas[made++] = replica;
        }
    }
    free(all);
    return made;
}

int image_check_replica(struct hot *hot, const struct image *image, const struct block *block,
                        struct object replica)
{
    size_t size = (size_t)page_count(image) * PAGE_BYTES;
    page_crc *table = alloc_bytes(image->layout.table_bytes);
    uint8_t *data = alloc_bytes(size);
    struct store_file *file = NULL;
    int rc = replica_open(stores_usable(hot->stores, replica.store), &image->layout, replica, block,
                          &file, table);
    if (rc == 0 && memcmp(table, image->table, image->layout.table_bytes) != 0)
        rc = -EBADMSG;
    ssize_t found =
        rc < 0 ? rc : store_file_call(file, STORE_READ, data, size, hot_page_offset(hot, 0));
    rc = (int)MIN(found, 0);
    for (size_t at = 0; rc == 0 && at < size; at += PAGE_BYTES)
        if (table[at / PAGE_BYTES] && (at + PAGE_BYTES > (size_t)found ||
                                       memcmp(data + at, image->data + at, PAGE_BYTES) != 0))
            rc = -EBADMSG;
    store_file_release(file);
    free(data);
    free(table);
    return rc;
}

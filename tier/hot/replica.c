#include "tier/hot/replica.h"

#include "base/alloc.h"
#include "base/crc32c.h"
#include "base/numbers.h"
#include "tier/store/envelope.h"
#include "tier/store/object.h"

#include <endian.h>
#include <errno.h>
#include <stdlib.h>

#define REPLICA_MAGIC "tierfsRP"
#define REPLICA_FORMAT 1U

struct replica_layout replica_layout(uint32_t block_size)
{
    uint32_t pages = block_size / PAGE_BYTES;
    uint32_t table_bytes = pages * (uint32_t)sizeof(page_crc);
    uint32_t data_offset = (uint32_t)round_up(REPLICA_TABLE_OFFSET + table_bytes, PAGE_BYTES);
    return (struct replica_layout){block_size, pages, table_bytes, data_offset};
}

page_crc replica_page_crc(const void *page)
{
    uint32_t crc = crc32c(page, PAGE_BYTES);
    return htole32(crc ? crc : 1);
}

uint32_t replica_count_pages(const struct replica_layout *layout, const page_crc *table)
{
    uint32_t count = 0;
    for (uint32_t page = 0; page < layout->pages; page++)
        count += table[page] != 0;
    return count;
}

void replica_encode_header(uint8_t *header, const uint8_t *volume_id, struct object object,
                           const struct block *block, uint32_t block_size)
{
    memset(header, 0, REPLICA_TABLE_OFFSET);
    struct encoder out =
        envelope_begin(header, REPLICA_TABLE_OFFSET, REPLICA_MAGIC, REPLICA_FORMAT);
    put_bytes(&out, volume_id, VOLUME_ID_SIZE);
    object_encode(&out, object);
    put_u64(&out, block->id);
    put_u64(&out, block->ino);
    put_u64(&out, block->index);
    put_u32(&out, block_size);
    envelope_end(&out);
}

/* What lies past the end of the file reads as zeros. */
static int read_padded(struct store_file *file, void *buffer, size_t size, uint64_t offset)
{
    ssize_t count = store_file_call(file, STORE_READ, buffer, size, offset);
    if (count < 0)
        return (int)count;
    memset((char *)buffer + count, 0, size - (size_t)count);
    return 0;
}

/* The record tells what every byte of the header must be, so nothing in it needs decoding. */
int replica_open(struct store *store, const struct replica_layout *layout, struct object object,
                 const struct block *block, struct store_file **file, page_crc *table)
{
    int rc = store ? object_open(store, object, STORE_OPEN, file) : -ENODEV;
    if (rc == -EROFS) /* ext4 answers an error by turning read-only, and its data is still good */
        rc = object_open(store, object, STORE_OPEN_READ, file);
    if (rc < 0)
        return rc;
    uint8_t expected[REPLICA_TABLE_OFFSET];
    replica_encode_header(expected, store->volume_id, object, block, layout->block_size);
    size_t size = REPLICA_TABLE_OFFSET + (table ? layout->table_bytes : 0);
    uint8_t *found = alloc_bytes(size);
    rc = read_padded(*file, found, size, 0);
    if (rc == 0 && memcmp(found, expected, sizeof expected) != 0)
        rc = -EBADMSG;
    if (rc == 0 && table)
        memcpy(table, found + REPLICA_TABLE_OFFSET, layout->table_bytes);
    free(found);
    if (rc < 0) {
        store_file_release(*file);
        *file = NULL;
    }
    return rc;
}

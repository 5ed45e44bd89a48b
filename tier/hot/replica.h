/* A replica's file: a header, a table with one CRC for each page, and the pages. A table entry of
 * 0 marks a hole, which reads as zeros whatever the file holds there. */
#pragma once

#include "meta/blocks.h"
#include "tier/store/store.h"

#define REPLICA_TABLE_OFFSET 128U

/* Entries are kept little-endian, as on disk. */
typedef uint32_t page_crc;

struct replica_layout {
    uint32_t block_size;
    uint32_t pages;
    uint32_t table_bytes;
    uint32_t data_offset;
};

struct replica_layout replica_layout(uint32_t block_size);

/* Never 0. */
page_crc replica_page_crc(const void *page);

/* The pages that are not holes. */
uint32_t replica_count_pages(const struct replica_layout *layout, const page_crc *table);

/* Fills the first REPLICA_TABLE_OFFSET bytes. */
void replica_encode_header(uint8_t *header, const uint8_t *volume_id, struct object object,
                           const struct block *block, uint32_t block_size);

/* Opens a replica, and gives -EBADMSG unless its header names this object and block. With `table`
 * it reads that too. */
int replica_open(struct store *store, const struct replica_layout *layout, struct object object,
                 const struct block *block, struct store_file **file, page_crc *table);

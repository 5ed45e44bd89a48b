/* A file's map, and the blocks that it points to. They are kept apart so that files can one day
 * share blocks. */
#pragma once

#include "meta/objects.h"

#define PAGE_BYTES 4096U

struct map_entry {
    uint64_t index;
    uint64_t block;
    uint32_t length;     /* the file's bytes past this read as zeros */
    uint32_t held_bytes; /* what it counts for in st_blocks; no move changes that */
};

/* B1 A block has a replica or a cold copy, unless it is lost: then its length is 0.
 * B2 No two of its replicas share a store.
 * B3 A block with a cold copy is sealed, and never changes again.
 * A map entry longer than its block marks bytes that were written and lost. */
struct block {
    uint64_t id;
    uint64_t ino;
    uint64_t index;
    uint32_t length;
    uint32_t replica_pages; /* the pages of a replica that are not holes */
    bool open;              /* its replicas may be changing, and may differ after a crash */
    uint32_t generation;    /* counts the times it was reopened */
    uint32_t table_crc;     /* of the replicas' CRC table, while it is sealed */
    uint64_t pack;          /* 0: no cold copy */
    uint32_t pack_offset;
    unsigned replica_count;
    struct object replicas[REPLICAS_MAX];
};

/* -ENOENT for a hole. */
int map_get(struct txn *txn, uint64_t ino, uint64_t index, struct map_entry *entry);
void map_put(struct txn *txn, uint64_t ino, const struct map_entry *entry);
void map_delete(struct txn *txn, uint64_t ino, uint64_t index);

/* Lists the entries from `index` on; close with cursor_close(). */
void map_list(struct cursor *cursor, struct txn *txn, uint64_t ino, uint64_t index);
bool map_next(struct cursor *cursor, struct map_entry *entry);

/* The first entry at or after `index`, or -ENOENT. */
int map_seek(struct txn *txn, uint64_t ino, uint64_t index, struct map_entry *entry);

int block_get(struct txn *txn, uint64_t id, struct block *block);

/* The entry at an index, and its block: -ENOENT for a hole, -EIO if either is longer than
 * `block_size`, or the block is missing. */
int map_get_block(struct txn *txn, uint64_t ino, uint64_t index, uint32_t block_size,
                  struct map_entry *entry, struct block *block);

/* Creates or changes a block. Replicas and a cold copy that it no longer lists are released. */
int block_put(struct txn *txn, const struct block *block);
int block_delete(struct txn *txn, uint64_t id);

/* The lowest open block above `*id`, or -ENOENT. */
int block_next_open(struct txn *txn, uint64_t *id);

/* Lists the blocks above `id`; close with cursor_close(). */
void block_list(struct cursor *cursor, struct txn *txn, uint64_t id);
bool block_next(struct cursor *cursor, uint64_t *id);

/* Like block_next_open(). */
int block_next_damaged(struct txn *txn, uint64_t *id);
bool block_is_damaged(struct txn *txn, uint64_t id);
int block_mark_damaged(struct txn *txn, uint64_t id, bool damaged);

/* Gives up a block's replicas as gone for good. Without a cold copy, the block is lost. */
int block_lose_replicas(struct txn *txn, uint64_t id);

/* Lists the blocks that have no cold copy and fewer than `replicas` replicas, the weakest first;
 * close with cursor_close(). */
void block_list_short(struct cursor *cursor, struct txn *txn, unsigned replicas);
bool block_next_short(struct cursor *cursor, uint64_t *id);

void block_remove_replica(struct block *block, struct object replica);

/* What one replica takes on its store: its pages, and one for the header. */
static inline uint64_t block_replica_bytes(const struct block *block)
{
    return ((uint64_t)block->replica_pages + 1) * PAGE_BYTES;
}

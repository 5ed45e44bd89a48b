#include "meta/blocks.h"

#include "meta/packs.h"

#include <errno.h>

#define MAP_RECORD_BYTES 17
#define BLOCK_RECORD_BYTES (48 + 17 * REPLICAS_MAX)

static int decode_map_entry(struct decoder *in, struct span key, struct map_entry *entry)
{
    entry->index = key_field(key, 9, 8);
    entry->block = get_u64(in);
    entry->length = get_u32(in);
    entry->held_bytes = get_u32(in);
    return record_end(in, entry->block != 0 && entry->length <= BLOCK_SIZE_MAX, key);
}

int map_get(struct txn *txn, uint64_t ino, uint64_t index, struct map_entry *entry)
{
    struct key key = key_of_pair(KEY_MAP, ino, index);
    uint8_t bytes[MAP_RECORD_BYTES];
    struct decoder in;
    int rc = record_get(txn, &key, bytes, sizeof bytes, &in);
    return rc < 0 ? rc : decode_map_entry(&in, key_span(&key), entry);
}

void map_put(struct txn *txn, uint64_t ino, const struct map_entry *entry)
{
    uint8_t bytes[MAP_RECORD_BYTES];
    struct encoder out = record_begin(bytes, sizeof bytes);
    put_u64(&out, entry->block);
    put_u32(&out, entry->length);
    put_u32(&out, entry->held_bytes);
    struct key key = key_of_pair(KEY_MAP, ino, entry->index);
    record_put(txn, &key, &out);
    meta_mark_urgent(txn, ino);
}

void map_delete(struct txn *txn, uint64_t ino, uint64_t index)
{
    struct key key = key_of_pair(KEY_MAP, ino, index);
    txn_delete(txn, &key);
    meta_mark_urgent(txn, ino);
}

void map_list(struct cursor *cursor, struct txn *txn, uint64_t ino, uint64_t index)
{
    struct key prefix = key_of_id(KEY_MAP, ino), from = key_of_pair(KEY_MAP, ino, index);
    cursor_open_at(cursor, txn, &prefix, &from);
}

bool map_next(struct cursor *cursor, struct map_entry *entry)
{
    if (!cursor_next(cursor))
        return false;
    struct decoder in = record_decoder(cursor->value);
    cursor->rc = decode_map_entry(&in, cursor->key, entry);
    return cursor->rc == 0;
}

int map_seek(struct txn *txn, uint64_t ino, uint64_t index, struct map_entry *entry)
{
    int rc = map_get(txn, ino, index, entry); /* most files are dense, and this is cached */
    if (rc != -ENOENT)
        return rc;
    struct cursor cursor;
    map_list(&cursor, txn, ino, index);
    return cursor_close(&cursor, map_next(&cursor, entry) ? 0 : -ENOENT);
}

static bool is_valid(const struct block *block)
{
    for (unsigned i = 0; i < block->replica_count; i++)
        for (unsigned j = 0; j < i; j++)
            if (block->replicas[i].store == block->replicas[j].store)
                return false;                                                      /* B2 */
    return (block->replica_count > 0 || block->pack != 0 || block->length == 0) && /* B1 */
           !(block->pack != 0 && block->open) &&                                   /* B3 */
           block->length <= BLOCK_SIZE_MAX;
}

int block_get(struct txn *txn, uint64_t id, struct block *block)
{
    struct key key = key_of_id(KEY_BLOCK, id);
    uint8_t bytes[BLOCK_RECORD_BYTES];
    struct decoder in;
    int rc = record_get(txn, &key, bytes, sizeof bytes, &in);
    if (rc < 0)
        return rc;
    block->id = id;
    block->ino = get_u64(&in);
    block->index = get_u64(&in);
    block->length = get_u32(&in);
    block->replica_pages = get_u32(&in);
    block->open = get_u8(&in);
    block->generation = get_u32(&in);
    block->table_crc = get_u32(&in);
    block->pack = get_u64(&in);
    block->pack_offset = get_u32(&in);
    block->replica_count = get_u8(&in);
    bool fits = block->replica_count <= REPLICAS_MAX;
    for (unsigned i = 0; fits && i < block->replica_count; i++)
        block->replicas[i] = object_decode(&in);
    return record_end(&in, fits && is_valid(block), key_span(&key));
}

static bool block_has_replica(const struct block *block, struct object replica)
{
    for (unsigned i = 0; i < block->replica_count; i++)
        if (object_equal(block->replicas[i], replica))
            return true;
    return false;
}

void block_remove_replica(struct block *block, struct object replica)
{
    unsigned kept = 0;
    for (unsigned i = 0; i < block->replica_count; i++)
        if (!object_equal(block->replicas[i], replica))
            block->replicas[kept++] = block->replicas[i];
    block->replica_count = kept;
}

static void count_bytes(struct txn *txn, const struct block *block, int64_t sign)
{
    txn_count(txn, COUNTER_HOT_BYTES, block->replica_count ? sign * block->length : 0);
    txn_count(txn, block->pack ? COUNTER_COLD_BYTES : COUNTER_HOT_ONLY_BYTES, sign * block->length);
    if (!block->pack && block->replica_count)
        txn_count(txn, COUNTER_BLOCKS_BY_REPLICAS + block->replica_count, sign);
}

static unsigned only_copies(const struct block *block)
{
    return block->pack ? 0 : block->replica_count;
}

static void index_by_replicas(struct txn *txn, const struct block *block, bool present)
{
    struct key key = key_of_small(KEY_BY_REPLICAS, only_copies(block), 1);
    key_append(&key, block->id, 8);
    if (only_copies(block) > 0)
        txn_set(txn, &key, present);
}

/* Keeps the indexes and totals in step. A block that does not exist is all zeros but for its id. */
static int account(struct txn *txn, const struct block *old, const struct block *new)
{
    for (unsigned i = 0; i < old->replica_count; i++)
        if (!block_has_replica(new, old->replicas[i]))
            object_release(txn, old->replicas[i], block_replica_bytes(old), false);
    for (unsigned i = 0; i < new->replica_count; i++) {
        struct object replica = new->replicas[i];
        if (block_has_replica(old, replica))
            object_resize(txn, replica, block_replica_bytes(old), block_replica_bytes(new));
        else
            object_adopt(txn, replica, OBJECT_REPLICA, new->id, block_replica_bytes(new));
    }
    count_bytes(txn, old, -1);
    count_bytes(txn, new, +1);

    struct key open_key = key_of_id(KEY_OPEN_BLOCK, new->id);
    if (new->open != old->open)
        txn_set(txn, &open_key, new->open);
    if (only_copies(old) != only_copies(new)) {
        index_by_replicas(txn, old, false);
        index_by_replicas(txn, new, true);
    }
    if (old->pack && (old->pack != new->pack || old->pack_offset != new->pack_offset))
        return extent_release(txn, old->pack, old->pack_offset);
    return 0;
}

int block_put(struct txn *txn, const struct block *block)
{
    assert(is_valid(block));
    struct block old = {.id = block->id};
    int rc = block_get(txn, block->id, &old);
    if (rc < 0 && rc != -ENOENT)
        return rc;

    uint8_t bytes[BLOCK_RECORD_BYTES];
    struct encoder out = record_begin(bytes, sizeof bytes);
    put_u64(&out, block->ino);
    put_u64(&out, block->index);
    put_u32(&out, block->length);
    put_u32(&out, block->replica_pages);
    put_u8(&out, block->open);
    put_u32(&out, block->generation);
    put_u32(&out, block->table_crc);
    put_u64(&out, block->pack);
    put_u32(&out, block->pack_offset);
    put_u8(&out, block->replica_count);
    for (unsigned i = 0; i < block->replica_count; i++)
        object_encode(&out, block->replicas[i]);
    struct key key = key_of_id(KEY_BLOCK, block->id);
    record_put(txn, &key, &out);
    meta_mark_urgent(txn, block->ino);
    return account(txn, &old, block);
}

int block_delete(struct txn *txn, uint64_t id)
{
    struct block old, none = {.id = id};
    int rc = block_get(txn, id, &old);
    if (rc < 0)
        return rc;
    struct key key = key_of_id(KEY_BLOCK, id);
    block_mark_damaged(txn, id, false);
    txn_delete(txn, &key);
    return account(txn, &old, &none);
}

int block_next_open(struct txn *txn, uint64_t *id)
{
    return cursor_next_id(txn, KEY_OPEN_BLOCK, id);
}

void block_list(struct cursor *cursor, struct txn *txn, uint64_t id)
{
    struct key prefix = key_of(KEY_BLOCK), from = key_of_id(KEY_BLOCK, id + 1);
    cursor_open_at(cursor, txn, &prefix, &from);
}

bool block_next(struct cursor *cursor, uint64_t *id)
{
    bool found = cursor_next(cursor);
    if (found)
        *id = key_field(cursor->key, 1, 8);
    return found;
}

int block_next_damaged(struct txn *txn, uint64_t *id)
{
    return cursor_next_id(txn, KEY_DAMAGED, id);
}

bool block_is_damaged(struct txn *txn, uint64_t id)
{
    struct key key = key_of_id(KEY_DAMAGED, id);
    return txn_counter(txn, COUNTER_DAMAGED_BLOCKS) > 0 && txn_has(txn, &key);
}

int block_mark_damaged(struct txn *txn, uint64_t id, bool damaged)
{
    struct block block;
    if (block_is_damaged(txn, id) == damaged || (damaged && block_get(txn, id, &block) == -ENOENT))
        return 0;
    struct key key = key_of_id(KEY_DAMAGED, id);
    txn_set(txn, &key, damaged);
    txn_count(txn, COUNTER_DAMAGED_BLOCKS, damaged ? 1 : -1);
    return 0;
}

int block_lose_replicas(struct txn *txn, uint64_t id)
{
    struct block block;
    int rc = block_get(txn, id, &block);
    if (rc < 0 || block.replica_count == 0)
        return rc;
    block.replica_count = 0;
    block.open = false;
    if (!block.pack) {
        block.length = block.replica_pages = 0;
        block_mark_damaged(txn, id, true);
    }
    return block_put(txn, &block);
}

void block_list_short(struct cursor *cursor, struct txn *txn, unsigned replicas)
{
    struct key from = key_of(KEY_BY_REPLICAS), end = key_of_small(KEY_BY_REPLICAS, replicas, 1);
    cursor_open_range(cursor, txn, &from, &end);
}

bool block_next_short(struct cursor *cursor, uint64_t *id)
{
    bool found = cursor_next(cursor);
    if (found)
        *id = key_field(cursor->key, 2, 8);
    return found;
}

int map_get_block(struct txn *txn, uint64_t ino, uint64_t index, uint32_t block_size,
                  struct map_entry *entry, struct block *block)
{
    int rc = map_get(txn, ino, index, entry);
    if (rc < 0)
        return rc;
    rc = block_get(txn, entry->block, block);
    return rc < 0 || entry->length > block_size || block->length > block_size ? -EIO : 0;
}

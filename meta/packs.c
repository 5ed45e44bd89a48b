#include "meta/packs.h"

#include "base/numbers.h"
#include "meta/blocks.h"

#include <errno.h>

bool pack_decode(struct decoder *in, struct pack *pack)
{
    pack->size = get_u32(in);
    pack->live_bytes = get_u32(in);
    pack->unit_bytes = get_u32(in);
    pack->shard_bytes = get_u32(in);
    pack->data_shards = get_u8(in);
    pack->parity_shards = get_u8(in);
    bool valid = pack->data_shards >= 1 && pack->data_shards <= DATA_SHARDS_MAX &&
                 pack->parity_shards <= PARITY_SHARDS_MAX && pack->size <= PACK_BYTES_MAX &&
                 pack->live_bytes <= pack->size && pack->unit_bytes > 0 &&
                 pack->unit_bytes % PAGE_BYTES == 0 && pack->unit_bytes <= BLOCK_SIZE_MAX;
    for (unsigned i = 0; valid && i < pack_shard_count(pack); i++)
        pack->shards[i] = object_decode(in);
    return valid && !in->failed;
}

void pack_encode(struct encoder *out, const struct pack *pack)
{
    put_u32(out, pack->size);
    put_u32(out, pack->live_bytes);
    put_u32(out, pack->unit_bytes);
    put_u32(out, pack->shard_bytes);
    put_u8(out, pack->data_shards);
    put_u8(out, pack->parity_shards);
    for (unsigned i = 0; i < pack_shard_count(pack); i++)
        object_encode(out, pack->shards[i]);
}

int pack_get(struct txn *txn, uint64_t id, struct pack *pack)
{
    struct key key = key_of_id(KEY_PACK, id);
    uint8_t bytes[PACK_RECORD_BYTES];
    struct decoder in;
    int rc = record_get(txn, &key, bytes, sizeof bytes, &in);
    if (rc < 0)
        return rc;
    pack->id = id;
    return record_end(&in, pack_decode(&in, pack), key_span(&key));
}

int pack_next(struct txn *txn, struct pack *pack)
{
    int rc;
    while ((rc = cursor_next_id(txn, KEY_PACK, &pack->id)) == 0 &&
           (rc = pack_get(txn, pack->id, pack)) == -ENOENT)
        continue;
    return rc;
}

unsigned pack_tolerance(const struct pack *pack)
{
    unsigned on_store[STORES_MAX + 1] = {0}, most = 1;
    for (unsigned i = 0; i < pack_shard_count(pack); i++) {
        unsigned count = ++on_store[pack->shards[i].store];
        most = MAX(most, count);
    }
    return pack->parity_shards / most;
}

static void count_pack(struct txn *txn, const struct pack *pack, int change)
{
    txn_count(txn, COUNTER_PACKS_BY_TOLERANCE + pack_tolerance(pack), change);
}

static void delete_pack(struct txn *txn, const struct pack *pack)
{
    struct key key = key_of_id(KEY_PACK, pack->id);
    for (unsigned i = 0; i < pack_shard_count(pack); i++)
        object_release(txn, pack->shards[i], pack->shard_bytes, true);
    txn_delete(txn, &key);
    count_pack(txn, pack, -1);
    txn_count(txn, COUNTER_DEAD_BYTES, -(int64_t)pack->size);
}

static void put_pack(struct txn *txn, const struct pack *pack)
{
    struct key key = key_of_id(KEY_PACK, pack->id);
    uint8_t bytes[PACK_RECORD_BYTES];
    struct encoder out = record_begin(bytes, sizeof bytes);
    pack_encode(&out, pack);
    record_put(txn, &key, &out);
}

void pack_add(struct txn *txn, const struct pack *pack)
{
    for (unsigned i = 0; i < pack_shard_count(pack); i++)
        object_adopt(txn, pack->shards[i], OBJECT_SHARD, pack->id, pack->shard_bytes);
    count_pack(txn, pack, +1);
    txn_count(txn, COUNTER_DEAD_BYTES, pack->size);
    put_pack(txn, pack);
}

int pack_replace_shard(struct txn *txn, uint64_t id, unsigned shard, struct object object)
{
    struct pack pack;
    int rc = pack_get(txn, id, &pack);
    if (rc < 0)
        return rc;
    count_pack(txn, &pack, -1);
    object_release(txn, pack.shards[shard], pack.shard_bytes, true);
    object_adopt(txn, object, OBJECT_SHARD, id, pack.shard_bytes);
    pack.shards[shard] = object;
    count_pack(txn, &pack, +1);
    put_pack(txn, &pack);
    return 0;
}

unsigned extent_frame_count(uint32_t length)
{
    return (unsigned)div_up(length, FRAME_BYTES);
}

uint32_t extent_header_bytes(uint32_t length)
{
    return 29 + 8 * extent_frame_count(length);
}

uint32_t extent_frame_plain_bytes(const struct extent *extent, unsigned frame)
{
    return MIN(extent->length - frame * FRAME_BYTES, FRAME_BYTES);
}

uint32_t extent_frame_offset(const struct extent *extent, unsigned frame)
{
    uint32_t offset = extent_header_bytes(extent->length);
    for (unsigned i = 0; i < frame; i++)
        offset += extent->frames[i].size;
    return offset;
}

uint32_t extent_bytes(const struct extent *extent)
{
    return extent_frame_offset(extent, extent_frame_count(extent->length));
}

void extent_encode(struct encoder *out, const struct extent *extent)
{
    put_u8(out, RECORD_VERSION);
    put_u64(out, extent->block);
    put_u64(out, extent->ino);
    put_u64(out, extent->index);
    put_u32(out, extent->length);
    for (unsigned i = 0; i < extent_frame_count(extent->length); i++) {
        put_u32(out, extent->frames[i].size);
        put_u32(out, extent->frames[i].crc);
    }
}

bool extent_decode(struct decoder *in, struct extent *extent)
{
    bool valid = get_u8(in) == RECORD_VERSION;
    extent->block = get_u64(in);
    extent->ino = get_u64(in);
    extent->index = get_u64(in);
    extent->length = get_u32(in);
    valid = valid && extent->length <= BLOCK_SIZE_MAX;
    for (unsigned i = 0; valid && i < extent_frame_count(extent->length); i++) {
        extent->frames[i].size = get_u32(in);
        extent->frames[i].crc = get_u32(in);
        valid = extent->frames[i].size <= extent_frame_plain_bytes(extent, i);
    }
    return valid && !in->failed;
}

static struct key extent_key(uint64_t pack, uint32_t offset)
{
    struct key key = key_of_id(KEY_EXTENT, pack);
    key_append(&key, offset, 4);
    return key;
}

int extent_get(struct txn *txn, uint64_t pack, uint32_t offset, struct extent *extent)
{
    struct key key = extent_key(pack, offset);
    uint8_t bytes[EXTENT_BYTES_MAX];
    int size = txn_get(txn, &key, bytes, sizeof bytes);
    if (size < 0 && size != -EOVERFLOW)
        return size;
    struct decoder in = decoder_on(bytes, size < 0 ? 0 : (size_t)size);
    return record_end(&in, extent_decode(&in, extent), key_span(&key));
}

int extent_seek(struct txn *txn, uint64_t pack, uint32_t *offset, struct extent *extent)
{
    struct key prefix = key_of_id(KEY_EXTENT, pack), from = extent_key(pack, *offset);
    struct cursor cursor;
    cursor_open_at(&cursor, txn, &prefix, &from);
    if (!cursor_next(&cursor))
        return cursor_close(&cursor, -ENOENT);
    struct decoder in = decoder_on(cursor.value.bytes, cursor.value.size);
    *offset = (uint32_t)key_field(cursor.key, 9, 4);
    return cursor_close(&cursor, record_end(&in, extent_decode(&in, extent), cursor.key));
}

int extent_add(struct txn *txn, uint64_t pack_id, uint32_t offset, const struct extent *extent)
{
    struct pack pack;
    int rc = pack_get(txn, pack_id, &pack);
    if (rc < 0)
        return rc;
    pack.live_bytes += extent_bytes(extent);
    txn_count(txn, COUNTER_DEAD_BYTES, -(int64_t)extent_bytes(extent));
    put_pack(txn, &pack);

    struct key key = extent_key(pack_id, offset);
    uint8_t bytes[EXTENT_BYTES_MAX];
    struct encoder out = encoder_on(bytes, sizeof bytes);
    extent_encode(&out, extent);
    record_put(txn, &key, &out);
    return 0;
}

int extent_release(struct txn *txn, uint64_t pack_id, uint32_t offset)
{
    struct extent extent;
    struct pack pack;
    int rc = extent_get(txn, pack_id, offset, &extent);
    if (rc == 0)
        rc = pack_get(txn, pack_id, &pack);
    if (rc < 0 || extent_bytes(&extent) > pack.live_bytes)
        return -EIO;
    struct key key = extent_key(pack_id, offset);
    txn_delete(txn, &key);
    pack.live_bytes -= extent_bytes(&extent);
    txn_count(txn, COUNTER_DEAD_BYTES, extent_bytes(&extent));
    if (pack.live_bytes > 0)
        put_pack(txn, &pack);
    else
        delete_pack(txn, &pack);
    return 0;
}

#include "tier/cold/shard.h"

#include "base/crc32c.h"
#include "base/numbers.h"
#include "tier/store/envelope.h"

#define SHARD_MAGIC "tierfsSH"
#define SHARD_FORMAT 1U

static uint32_t stripe_bytes(const struct pack *pack)
{
    return pack->data_shards * pack->unit_bytes;
}

static uint32_t last_unit_bytes(const struct pack *pack)
{
    return (uint32_t)round_up(div_up(pack->size % stripe_bytes(pack), pack->data_shards),
                              PAGE_BYTES);
}

struct shard_place shard_locate(const struct pack *pack, uint32_t stream_offset)
{
    assert(stream_offset < pack->size);
    uint32_t stripe = stream_offset / stripe_bytes(pack),
             within = stream_offset % stripe_bytes(pack);
    bool is_full = stripe < pack->size / stripe_bytes(pack);
    uint32_t unit = is_full ? pack->unit_bytes : last_unit_bytes(pack);
    return (struct shard_place){within / unit, stripe * pack->unit_bytes + within % unit,
                                MIN(unit - within % unit, pack->size - stream_offset)};
}

uint32_t shard_sector_count(const struct pack *pack)
{
    return (pack->size / stripe_bytes(pack) * pack->unit_bytes + last_unit_bytes(pack)) /
           PAGE_BYTES;
}

void shard_encode_header(uint8_t *header, const uint8_t *volume_id, const struct pack *pack,
                         unsigned shard)
{
    memset(header, 0, SHARD_HEADER_BYTES);
    struct encoder out = envelope_begin(header, SHARD_HEADER_BYTES, SHARD_MAGIC, SHARD_FORMAT);
    put_bytes(&out, volume_id, VOLUME_ID_SIZE);
    object_encode(&out, pack->shards[shard]);
    put_u64(&out, pack->id);
    put_u8(&out, shard);
    put_u8(&out, pack->data_shards);
    put_u8(&out, pack->parity_shards);
    put_u32(&out, pack->unit_bytes);
    put_u32(&out, pack->size);
    envelope_end(&out);
}

static uint32_t sector_crc(const uint8_t *payload, uint64_t pack, unsigned shard, uint32_t sector)
{
    uint8_t place[13];
    struct encoder out = encoder_on(place, sizeof place);
    put_u64(&out, pack);
    put_u8(&out, shard);
    put_u32(&out, sector);
    return crc32c_extend(crc32c(place, sizeof place), payload, PAGE_BYTES);
}

void shard_wrap_sectors(uint8_t *bytes, uint64_t pack, unsigned shard, uint32_t first,
                        uint32_t count)
{
    for (uint32_t i = count; i-- > 0;) {
        uint8_t *sector = bytes + (size_t)i * SECTOR_FILE_BYTES;
        memmove(sector, bytes + (size_t)i * PAGE_BYTES, PAGE_BYTES);
        struct encoder out = encoder_on(sector + PAGE_BYTES, 4);
        put_u32(&out, sector_crc(sector, pack, shard, first + i));
    }
}

void shard_unwrap_sectors(uint8_t *bytes, uint64_t pack, unsigned shard, uint32_t first,
                          uint32_t count, bool *valid)
{
    for (uint32_t i = 0; i < count; i++) {
        const uint8_t *sector = bytes + (size_t)i * SECTOR_FILE_BYTES;
        struct decoder in = decoder_on(sector + PAGE_BYTES, 4);
        valid[i] = get_u32(&in) == sector_crc(sector, pack, shard, first + i);
        memmove(bytes + (size_t)i * PAGE_BYTES, sector, PAGE_BYTES);
    }
}

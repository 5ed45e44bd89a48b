/* How a pack's bytes lie in its shard files.
 *
 * The stream is dealt to the data shards a unit at a time. The last stripe has a smaller unit, so
 * that a short pack takes only the room it needs. A shard's file is a header and then sectors:
 * 4096 bytes and a CRC that also covers their place. */
#pragma once

#include "meta/blocks.h"
#include "meta/packs.h"

#define SHARD_HEADER_BYTES 128U
#define SECTOR_FILE_BYTES (PAGE_BYTES + 4)

struct shard_place {
    unsigned shard;
    uint32_t offset; /* in its payload, without header or CRCs */
    uint32_t run;    /* the stream goes on there for this many bytes */
};

struct shard_place shard_locate(const struct pack *pack, uint32_t stream_offset);
uint32_t shard_sector_count(const struct pack *pack);

static inline uint64_t shard_sector_offset(uint32_t sector)
{
    return SHARD_HEADER_BYTES + (uint64_t)sector * SECTOR_FILE_BYTES;
}

void shard_encode_header(uint8_t *header, const uint8_t *volume_id, const struct pack *pack,
                         unsigned shard);

/* In place: spreads `count` payloads out into sectors, which take more room. */
void shard_wrap_sectors(uint8_t *bytes, uint64_t pack, unsigned shard, uint32_t first,
                        uint32_t count);

/* In place: draws the payloads of `count` sectors together, and says which are right. */
void shard_unwrap_sectors(uint8_t *bytes, uint64_t pack, unsigned shard, uint32_t first,
                          uint32_t count, bool *valid);

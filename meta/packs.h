/* Packs, the units of the cold tier, and the extents in them. A pack lives while an extent does. */
#pragma once

#include "meta/objects.h"

#define FRAME_BYTES (128U << 10)
#define FRAMES_MAX (BLOCK_SIZE_MAX / FRAME_BYTES)
#define EXTENT_BYTES_MAX (32 + 8 * FRAMES_MAX)
#define PACK_RECORD_BYTES (19 + 17 * SHARDS_MAX)
#define PACK_BYTES_MAX (1U << 30)

struct pack {
    uint64_t id;
    uint32_t size;        /* of its byte stream, before parity */
    uint32_t live_bytes;  /* in extents that blocks still point to */
    uint32_t unit_bytes;  /* what each shard takes of a full stripe */
    uint32_t shard_bytes; /* the size of each shard's file */
    unsigned data_shards;
    unsigned parity_shards;
    struct object shards[SHARDS_MAX];
};

/* Its size tells the kind: 0 is all zeros, the plain size is raw, anything between is zstd. */
struct frame {
    uint32_t size;
    uint32_t crc; /* of the stored bytes */
};

/* One block in a pack: this header, then its frames. The metadata holds the header too, so that a
 * read fetches nothing but frames. */
struct extent {
    uint64_t block;
    uint64_t ino;
    uint64_t index;
    uint32_t length;
    struct frame frames[FRAMES_MAX];
};

static inline unsigned pack_shard_count(const struct pack *pack)
{
    return pack->data_shards + pack->parity_shards;
}

int pack_get(struct txn *txn, uint64_t id, struct pack *pack);

/* All of it but the id. */
void pack_encode(struct encoder *out, const struct pack *pack);
bool pack_decode(struct decoder *in, struct pack *pack);

/* Advances `pack` to the one with the next id; -ENOENT after the last. */
int pack_next(struct txn *txn, struct pack *pack);

/* How many stores it can lose, whichever they are. */
unsigned pack_tolerance(const struct pack *pack);

/* Enters a pack with no extents. The same transaction must add one. */
void pack_add(struct txn *txn, const struct pack *pack);
int pack_replace_shard(struct txn *txn, uint64_t id, unsigned shard, struct object object);

int extent_get(struct txn *txn, uint64_t pack, uint32_t offset, struct extent *extent);
int extent_add(struct txn *txn, uint64_t pack, uint32_t offset, const struct extent *extent);

/* The first extent at or after `*offset`, or -ENOENT. */
int extent_seek(struct txn *txn, uint64_t pack, uint32_t *offset, struct extent *extent);

/* Removes the extent, and the pack with its last one. */
int extent_release(struct txn *txn, uint64_t pack, uint32_t offset);

void extent_encode(struct encoder *out, const struct extent *extent);
bool extent_decode(struct decoder *in, struct extent *extent);

unsigned extent_frame_count(uint32_t length);
uint32_t extent_header_bytes(uint32_t length);
uint32_t extent_frame_plain_bytes(const struct extent *extent, unsigned frame);

/* From the start of the extent. The frame past the last gives the extent's whole size. */
uint32_t extent_frame_offset(const struct extent *extent, unsigned frame);
uint32_t extent_bytes(const struct extent *extent);

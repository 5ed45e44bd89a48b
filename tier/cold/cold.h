/* The cold tier: blocks as compressed frames in packs, erasure-coded over the NAS stores. Packs
 * never change, so reading one takes no lock. */
#pragma once

#include "tier/cold/cache.h"
#include "tier/cold/fetch.h"

/* Told of a pack with a shard that is bad though its store is there. Must not block. */
typedef void cold_damage_fn(void *context, uint64_t pack);

struct cold {
    struct stores *stores;
    const struct settings *settings;
    cold_damage_fn *on_damage;
    void *damage_context;
    struct frame_cache *cache;
};

#define COLD_CACHE_BYTES (64U << 20)

/* These three read within the block's length, and fetch only the frames that hold the range
 * (cold.c). A user's read goes through the cache; with no `buffer`, it only fills that. */
int cold_read(const struct cold *cold, const struct block *block, void *buffer, uint32_t offset,
              uint32_t size);

/* The whole block, for the mover. It uses what the cache has, and adds nothing. */
int cold_copy(const struct cold *cold, const struct block *block, void *buffer);

/* The same from the stores alone, to learn whether they can still give it. */
int cold_verify(const struct cold *cold, const struct block *block, void *buffer);

/* Advances `*offset` to the next frame that is data (or all zeros); past the last if none is. */
int cold_seek(const struct cold *cold, const struct block *block, bool want_data, uint32_t *offset);

/* Reads a range of a pack's stream, through parity where it must (pack_read.c). */
int pack_read(const struct cold *cold, const struct pack *pack, void *buffer, uint32_t offset,
              uint32_t size, bool for_user);

/* Fills `payloads[i]`, for each shard i in the mask `wanted`, from any sectors that are right.
 * `fetches` has an entry for every shard, covering `sectors` or not started. */
int pack_rebuild(const struct pack *pack, const struct fetch *fetches, struct sectors sectors,
                 uint32_t wanted, uint8_t *const *payloads);

bool pack_can_rebuild(const struct pack *pack, const struct fetch *fetches, struct sectors sectors,
                      uint32_t wanted);

static inline struct sectors pack_all_sectors(const struct pack *pack)
{
    return (struct sectors){0, shard_sector_count(pack)};
}

/* Fetches every shard whole, and returns the mask of those that are wrong though their store is
 * there. The caller releases the fetches (inspect.c). */
uint32_t pack_inspect(const struct cold *cold, const struct pack *pack, struct fetch *fetches);

/* Writes a stream as durable shards, and describes them in `pack`. Call it between
 * stores_begin_objects() and stores_end_objects(). For `is_upkeep` see space.h (pack_write.c). */
int pack_write(const struct cold *cold, const uint8_t *stream, uint32_t size, bool is_upkeep,
               struct pack *pack, struct error *error);

/* Whether a pack of this size could be placed now. */
int pack_check_room(const struct cold *cold, uint32_t size, bool is_upkeep, struct error *error);

/* Writes the shards in the mask `wanted`, under the names in `pack`. `fill` provides their
 * payloads. Returns the mask of those that failed. */
typedef int pack_fill_fn(const struct pack *pack, uint8_t *const *payloads, const void *context);
uint32_t pack_write_shards(const struct cold *cold, const struct pack *pack, uint32_t wanted,
                           pack_fill_fn *fill, const void *context, int *failure);

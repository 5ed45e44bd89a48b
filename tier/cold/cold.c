#include "tier/cold/cold.h"

#include "base/alloc.h"
#include "base/numbers.h"
#include "tier/cold/frames.h"

#include <errno.h>
#include <stdlib.h>

/* The most that one read of a pack fetches. */
#define RUN_FRAMES_MAX 32U

static int get_extent(const struct cold *cold, const struct block *block, struct extent *extent)
{
    int rc = extent_get(meta_view(cold->stores->meta), block->pack, block->pack_offset, extent);
    return rc < 0 || extent->block != block->id || extent->length != block->length ? -EIO : 0;
}

/* A block's cold copy, as it is being read. */
struct source {
    const struct cold *cold;
    const struct block *block;
    struct extent extent;
    struct pack pack;
};

static int open_source(struct source *source, const struct cold *cold, const struct block *block)
{
    source->cold = cold;
    source->block = block;
    bool is_known = get_extent(cold, block, &source->extent) == 0 &&
                    pack_get(meta_view(cold->stores->meta), block->pack, &source->pack) == 0;
    return is_known ? 0 : -EIO;
}

/* Fetches a run of frames with one read of the pack. */
static int fetch_frames(const struct source *source, unsigned first, unsigned count,
                        uint8_t *const *plain, bool for_user)
{
    const struct extent *extent = &source->extent;
    uint32_t from = extent_frame_offset(extent, first);
    uint32_t size = extent_frame_offset(extent, first + count) - from;
    uint8_t *stored = alloc_bytes(size);
    int rc = pack_read(source->cold, &source->pack, stored, source->block->pack_offset + from, size,
                       for_user);
    for (uint32_t i = 0, at = 0; rc == 0 && i < count; at += extent->frames[first + i++].size)
        rc = frames_decode(extent, first + i, stored + at, plain[i]);
    free(stored);
    return rc;
}

static void copy_out(unsigned frame, const uint8_t *plain, uint8_t *buffer, uint32_t offset,
                     uint32_t size)
{
    uint32_t start = frame * FRAME_BYTES;
    uint32_t from = MAX(start, offset), to = MIN(start + FRAME_BYTES, offset + size);
    if (buffer)
        memcpy(buffer + (from - offset), plain + (from - start), to - from);
}

/* `plain[0]` is claimed. Claims those that follow, as far as nobody else has them, fetches them
 * all, and sets `*count` to how many are now held. */
static int fill_claims(const struct cold *cold, const struct block *block, unsigned first,
                       unsigned end, uint8_t **plain, unsigned *count)
{
    struct frame_cache *cache = cold->cache;
    enum frame_state state = FRAME_CLAIMED;
    unsigned claimed = 1;
    while (first + claimed < end && claimed < RUN_FRAMES_MAX && state == FRAME_CLAIMED) {
        struct frame_key key = {block->id, first + claimed};
        state = frame_cache_take(cache, key, false, &plain[claimed]);
        claimed += state == FRAME_CLAIMED;
    }
    struct source source;
    int rc = open_source(&source, cold, block);
    if (rc == 0)
        rc = fetch_frames(&source, first, claimed, plain, true);
    for (unsigned i = 0; i < claimed; i++)
        frame_cache_settle(cache, plain[i], rc == 0);
    *count = claimed + (state == FRAME_READY);
    return rc;
}

int cold_read(const struct cold *cold, const struct block *block, void *buffer, uint32_t offset,
              uint32_t size)
{
    int rc = (uint64_t)offset + size > block->length ? -EIO : 0;
    unsigned end = size ? extent_frame_count(offset + size) : 0;
    for (unsigned frame = offset / FRAME_BYTES, held; rc == 0 && frame < end; frame += held) {
        uint8_t *plain[RUN_FRAMES_MAX];
        struct frame_key key = {block->id, frame};
        enum frame_state state = frame_cache_take(cold->cache, key, buffer != NULL, &plain[0]);
        held = 1;
        if (state == FRAME_CLAIMED)
            rc = fill_claims(cold, block, frame, end, plain, &held);
        for (unsigned i = 0; state != FRAME_BUSY && i < held; i++) {
            if (rc == 0)
                copy_out(frame + i, plain[i], buffer, offset, size);
            frame_cache_release(cold->cache, plain[i]);
        }
    }
    return rc;
}

static bool copy_cached(const struct source *source, unsigned frame, uint8_t *buffer)
{
    struct frame_cache *cache = source->cold->cache;
    uint8_t *plain = frame_cache_peek(cache, (struct frame_key){source->block->id, frame});
    if (plain) {
        copy_out(frame, plain, buffer, 0, source->block->length);
        frame_cache_release(cache, plain);
    }
    return plain != NULL;
}

static int read_whole(const struct cold *cold, const struct block *block, uint8_t *buffer,
                      bool trusts_cache)
{
    struct source source;
    uint8_t *plain[RUN_FRAMES_MAX];
    int rc = open_source(&source, cold, block);
    for (unsigned frame = 0, end = extent_frame_count(block->length); rc == 0 && frame < end;) {
        unsigned first = frame, count = 0;
        for (bool is_cached = false; frame < end && count < RUN_FRAMES_MAX && !is_cached; frame++) {
            is_cached = trusts_cache && copy_cached(&source, frame, buffer);
            if (!is_cached)
                plain[count++] = buffer + (size_t)frame * FRAME_BYTES;
        }
        if (count > 0)
            rc = fetch_frames(&source, first, count, plain, false);
    }
    return rc;
}

int cold_copy(const struct cold *cold, const struct block *block, void *buffer)
{
    return read_whole(cold, block, buffer, true);
}

int cold_verify(const struct cold *cold, const struct block *block, void *buffer)
{
    return read_whole(cold, block, buffer, false);
}

int cold_seek(const struct cold *cold, const struct block *block, bool want_data, uint32_t *offset)
{
    struct extent extent;
    int rc = get_extent(cold, block, &extent);
    while (rc == 0 && *offset < extent.length &&
           (extent.frames[*offset / FRAME_BYTES].size != 0) != want_data)
        *offset = (*offset / FRAME_BYTES + 1) * FRAME_BYTES;
    return rc;
}

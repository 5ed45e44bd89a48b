#include "tier/cold/cold.h"

#include "base/alloc.h"
#include "base/numbers.h"
#include "tier/cold/frames.h"

#include <errno.h>
#include <stdlib.h>

static int get_extent(const struct cold *cold, const struct block *block, struct extent *extent)
{
    int rc = extent_get(meta_view(cold->stores->meta), block->pack, block->pack_offset, extent);
    return rc < 0 || extent->block != block->id || extent->length != block->length ? -EIO : 0;
}

static int decode_range(const struct extent *extent, const uint8_t *stored, uint8_t *buffer,
                        uint32_t offset, uint32_t size)
{
    uint8_t *whole = NULL; /* for a frame of which only a part is wanted */
    int rc = 0;
    for (uint32_t done = 0, step; rc == 0 && done < size; done += step) {
        unsigned frame = (offset + done) / FRAME_BYTES;
        uint32_t skip = (offset + done) % FRAME_BYTES;
        uint32_t plain_size = extent_frame_plain_bytes(extent, frame);
        step = MIN(plain_size - skip, size - done);
        if (step == plain_size) {
            rc = frames_decode(extent, frame, stored, buffer + done);
        } else {
            whole = whole ? whole : alloc_bytes(FRAME_BYTES);
            rc = frames_decode(extent, frame, stored, whole);
            memcpy(buffer + done, whole + skip, step);
        }
        stored += extent->frames[frame].size;
    }
    free(whole);
    return rc;
}

int cold_read(const struct cold *cold, const struct block *block, void *buffer, uint32_t offset,
              uint32_t size, bool for_user)
{
    struct extent extent;
    struct pack pack;
    if (get_extent(cold, block, &extent) < 0 || (uint64_t)offset + size > extent.length ||
        pack_get(meta_view(cold->stores->meta), block->pack, &pack) < 0)
        return -EIO;
    uint32_t from = extent_frame_offset(&extent, offset / FRAME_BYTES);
    uint32_t to = extent_frame_offset(&extent, extent_frame_count(offset + size));
    uint8_t *stored = alloc_bytes(to - from);
    int rc = pack_read(cold, &pack, stored, block->pack_offset + from, to - from, for_user);
    if (rc == 0)
        rc = decode_range(&extent, stored, buffer, offset, size);
    free(stored);
    return rc;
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

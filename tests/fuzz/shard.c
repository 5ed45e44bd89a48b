/* Damages shards: a read must give the right bytes or EIO. Also takes the input for an extent,
 * with checksums that match, as only a faulty writer could leave it. */
#include "tests/fuzz/specimen.h"

#include "base/crc32c.h"
#include "tier/cold/frames.h"

static void decode_extent(struct decoder in)
{
    static uint8_t plain[FRAME_BYTES];
    static struct extent extent;
    if (!extent_decode(&in, &extent))
        return;
    for (unsigned i = 0; i < extent_frame_count(extent.length); i++) {
        const uint8_t *stored = get_span(&in, extent.frames[i].size);
        if (!stored)
            return;
        extent.frames[i].crc = crc32c(stored, extent.frames[i].size);
        frames_decode(&extent, i, stored, plain);
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    const struct slot *slot = &specimen()->cold;
    struct pack pack;
    if (pack_get(meta_view(specimen()->volume->meta), slot->block.pack, &pack) < 0)
        abort();
    for (int round = 0; round < 2; round++) { /* the second undoes the first */
        for (struct decoder in = decoder_on(data, size); in.left > 0 && !in.failed;)
            specimen_patch(pack.shards[get_u8(&in) % SPECIMEN_NAS_STORES], &in);
        specimen_expect_right_or_error(slot);
    }
    decode_extent(decoder_on(data, size));
    return 0;
}

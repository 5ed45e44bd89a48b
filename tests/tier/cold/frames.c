#include "tier/cold/frames.h"

#include "base/crc32c.h"
#include "tests/support/seeded.h"

#include <criterion/criterion.h>
#include <errno.h>

#define LENGTH (3 * FRAME_BYTES + 1)
#define HEADER_BYTES (29 + 4 * 8)

enum {
    NOISE,
    ZEROS,
    TEXT,
    TAIL
};

static uint8_t data[LENGTH], stored[HEADER_BYTES + LENGTH], plain[FRAME_BYTES];
static struct extent extent = {.block = 1, .ino = 2, .index = 3, .length = LENGTH};

static uint32_t encode(int level)
{
    seeded_fill(1, data, FRAME_BYTES);
    memset(data + TEXT * FRAME_BYTES, 'x', FRAME_BYTES + 1);
    cr_assert_eq(frames_bound(LENGTH), sizeof stored);
    return frames_encode(&extent, data, level, stored);
}

static int decode(unsigned frame)
{
    int rc = frames_decode(&extent, frame, stored + extent_frame_offset(&extent, frame), plain);
    cr_assert(rc < 0 || !memcmp(plain, data + (size_t)frame * FRAME_BYTES,
                                extent_frame_plain_bytes(&extent, frame)));
    return rc;
}

Test(frames, each_is_stored_in_its_smallest_form_and_reads_alone)
{
    uint32_t size = encode(3);
    cr_expect_eq(size, extent_bytes(&extent));
    cr_expect_eq(extent.frames[NOISE].size, FRAME_BYTES);
    cr_expect_eq(extent.frames[ZEROS].size, 0);
    cr_expect(extent.frames[TEXT].size > 0 && extent.frames[TEXT].size < 100);
    cr_expect_eq(extent.frames[TAIL].size, 1);

    struct decoder in = decoder_on(stored, size);
    extent = (struct extent){0};
    cr_assert(extent_decode(&in, &extent), "the pack does not describe itself");
    cr_expect(extent.block == 1 && extent.ino == 2 && extent.index == 3);
    for (unsigned frame = NOISE; frame <= TAIL; frame++)
        cr_expect_eq(decode(frame), 0);
}

Test(frames, without_compression_only_zeros_shrink)
{
    cr_expect_eq(encode(0), sizeof stored - FRAME_BYTES);
    cr_expect_eq(decode(TEXT), 0);
}

Test(frames, a_flipped_bit_spoils_its_own_frame_only)
{
    encode(3);
    stored[extent_frame_offset(&extent, NOISE) + 5] ^= 1;
    cr_expect_eq(decode(NOISE), -EIO);
    cr_expect_eq(decode(TEXT), 0);
    stored[extent_frame_offset(&extent, TEXT) + 5] ^= 1;
    cr_expect_eq(decode(TEXT), -EIO);
}

Test(frames, one_that_unpacks_to_the_wrong_size_is_refused_despite_its_checksum)
{
    encode(3);
    struct frame whole = extent.frames[TEXT];
    const uint8_t *at = stored + extent_frame_offset(&extent, TEXT);
    for (uint32_t size = 1; size < whole.size; size++) {
        extent.frames[TEXT] = (struct frame){size, crc32c(at, size)};
        cr_expect_eq(frames_decode(&extent, TEXT, at, plain), -EIO);
    }
    extent.frames[TEXT] = whole;
    extent.length = 3 * FRAME_BYTES - 1;
    cr_expect_eq(frames_decode(&extent, TEXT, at, plain), -EIO);
}

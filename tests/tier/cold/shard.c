#include "tier/cold/shard.h"

#include "tests/support/seeded.h"

#include <criterion/criterion.h>

#define UNIT (4 * PAGE_BYTES)

static struct pack pack_of(unsigned data_shards, uint32_t size)
{
    return (struct pack){.size = size, .unit_bytes = UNIT, .data_shards = data_shards};
}

static void expect_place(const struct pack *pack, uint32_t at, struct shard_place expected)
{
    struct shard_place found = shard_locate(pack, at);
    cr_expect(found.shard == expected.shard && found.offset == expected.offset &&
                  found.run == expected.run,
              "byte %u is in shard %u at %u, for %u", at, found.shard, found.offset, found.run);
}

/* One full stripe of 48 KiB, then 10000 bytes in units of one page. */
Test(shard, the_last_stripe_has_a_smaller_unit)
{
    struct pack pack = pack_of(3, 3 * UNIT + 10000);
    cr_expect_eq(shard_sector_count(&pack), 5);
    expect_place(&pack, 0, (struct shard_place){0, 0, UNIT});
    expect_place(&pack, 2 * UNIT + 5, (struct shard_place){2, 5, UNIT - 5});
    expect_place(&pack, 3 * UNIT, (struct shard_place){0, UNIT, 4096});
    expect_place(&pack, 3 * UNIT + 8200, (struct shard_place){2, UNIT + 8, 1800});
    cr_expect_eq(shard_sector_offset(5), 128 + 5 * 4100);
}

Test(shard, every_byte_has_a_place_of_its_own_and_little_is_wasted)
{
    for (unsigned k = 1; k <= DATA_SHARDS_MAX; k++) {
        for (uint32_t step = 1; step < 3 * (2 * k * 4 + 2); step++) {
            struct pack pack = pack_of(k, step / 3 * PAGE_BYTES + step % 3 - (step > 2));
            uint32_t filled[DATA_SHARDS_MAX] = {0}, room = shard_sector_count(&pack) * PAGE_BYTES;
            uint32_t at = 0;
            while (at < pack.size) {
                struct shard_place place = shard_locate(&pack, at);
                cr_assert(place.shard < k && place.run > 0 && place.offset == filled[place.shard]);
                filled[place.shard] += place.run;
                cr_assert_leq(filled[place.shard], room);
                at += place.run;
            }
            cr_assert_eq(at, pack.size);
            cr_assert_lt(k * room - pack.size, k * PAGE_BYTES);
        }
    }
}

/* Returns a bit for each of three sectors that is right. */
static unsigned unwrap_as(uint64_t pack, unsigned shard, uint32_t first, size_t flipped)
{
    static uint8_t bytes[3 * SECTOR_FILE_BYTES + 1], payload[3 * PAGE_BYTES];
    bool valid[3];
    seeded_fill(1, payload, sizeof payload);
    memcpy(bytes, payload, sizeof payload);
    shard_wrap_sectors(bytes, 7, 2, 10, 3);
    bytes[flipped] ^= 1;
    shard_unwrap_sectors(bytes, pack, shard, first, 3, valid);
    unsigned mask = 0;
    for (unsigned i = 0; i < 3; i++) {
        mask |= (unsigned)valid[i] << i;
        cr_expect(!valid[i] ||
                  !memcmp(bytes + i * PAGE_BYTES, payload + i * PAGE_BYTES, PAGE_BYTES));
    }
    return mask;
}

Test(shard, a_sector_is_right_only_unchanged_and_in_its_own_place)
{
    const size_t nowhere = 3 * SECTOR_FILE_BYTES;
    cr_expect_eq(unwrap_as(7, 2, 10, nowhere), 7);
    cr_expect_eq(unwrap_as(7, 2, 10, SECTOR_FILE_BYTES), 5);
    cr_expect_eq(unwrap_as(7, 2, 10, SECTOR_FILE_BYTES - 1), 6);
    cr_expect_eq(unwrap_as(8, 2, 10, nowhere), 0);
    cr_expect_eq(unwrap_as(7, 3, 10, nowhere), 0);
    cr_expect_eq(unwrap_as(7, 2, 11, nowhere), 0);
}

#include "base/crc32c.h"

#include "tests/support/seeded.h"

#include <criterion/criterion.h>
#include <string.h>

static uint32_t bit_by_bit(const uint8_t *bytes, size_t size)
{
    uint32_t crc = UINT32_MAX;
    for (size_t i = 0; i < size; i++) {
        crc ^= bytes[i];
        for (unsigned bit = 0; bit < 8; bit++)
            crc = crc >> 1 ^ (crc & 1 ? 0x82f63b78 : 0);
    }
    return ~crc;
}

Test(crc32c, gives_the_standard_answers)
{
    uint8_t bytes[32] = {0};
    cr_expect_eq(crc32c("", 0), 0);
    cr_expect_eq(crc32c("123456789", 9), 0xe3069283);
    cr_expect_eq(crc32c(bytes, sizeof bytes), 0x8a9136aa);
    memset(bytes, 0xff, sizeof bytes);
    cr_expect_eq(crc32c(bytes, sizeof bytes), 0x62a8ab43);
}

Test(crc32c, matches_the_definition_at_any_length_alignment_and_split)
{
    uint8_t bytes[5000];
    seeded_fill(1, bytes, sizeof bytes);
    for (size_t size = 0; size < 4900; size += 1 + size / 16) {
        const uint8_t *start = bytes + size % 17;
        uint32_t expected = bit_by_bit(start, size);
        size_t head = size / 3;
        cr_assert_eq(crc32c(start, size), expected);
        cr_assert_eq(crc32c_extend(crc32c(start, head), start + head, size - head), expected);
    }
}

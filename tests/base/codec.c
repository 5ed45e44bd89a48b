#include "base/codec.h"

#include <criterion/criterion.h>

static const uint8_t encoded[] = {0x01, 0x03, 0x02, 0x07, 0x06, 0x05, 0x04, 0xff, 0x0e,
                                  0x0d, 0x0c, 0x0b, 0x0a, 0x09, 0x88, 'o',  'k'};

Test(codec, writes_fields_little_endian_and_unpadded)
{
    uint8_t bytes[sizeof encoded];
    struct encoder out = encoder_on(bytes, sizeof bytes);
    put_u8(&out, 0x01);
    put_u16(&out, 0x0203);
    put_u32(&out, 0x04050607);
    put_u64(&out, 0x88090a0b0c0d0eff);
    put_bytes(&out, "ok", 2);
    cr_assert_eq(out.used, sizeof encoded);
    cr_expect_arr_eq(bytes, encoded, sizeof encoded);
}

Test(codec, reads_fields_back_and_finishes_only_at_the_end)
{
    struct decoder in = decoder_on(encoded, sizeof encoded);
    cr_expect_eq(get_u8(&in), 0x01);
    cr_expect_eq(get_u16(&in), 0x0203);
    cr_expect_eq(get_u32(&in), 0x04050607);
    cr_expect_eq(get_u64(&in), 0x88090a0b0c0d0eff);
    cr_expect_not(decoder_finished(&in));
    cr_expect(get_matches(&in, "ok", 2));
    cr_expect(decoder_finished(&in));
}

Test(codec, reading_past_the_end_gives_zeros_and_stays_failed)
{
    struct decoder in = decoder_on(encoded, 3);
    cr_expect_eq(get_u32(&in), 0);
    cr_expect_null(get_span(&in, SIZE_MAX));
    cr_expect_not(get_matches(&in, encoded, 4));
    cr_expect_not_null(get_span(&in, 3));
    cr_expect_not(decoder_finished(&in));
}

Test(codec, finds_one_set_byte_wherever_it_is)
{
    uint8_t bytes[33] = {0};
    cr_expect(bytes_are_zero(bytes, 0));
    cr_expect(bytes_are_zero(bytes, sizeof bytes));
    for (size_t i = 0; i < sizeof bytes; i++) {
        bytes[i] = 1;
        cr_expect_not(bytes_are_zero(bytes, sizeof bytes));
        bytes[i] = 0;
    }
    memset(bytes, 7, sizeof bytes);
    cr_expect_not(bytes_are_zero(bytes, sizeof bytes));
}

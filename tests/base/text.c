#include "base/text.h"

#include "tests/base/expect.h"

static struct error error;
static char *text;

#define decode(literal) text_decode(literal, sizeof(literal) - 1, &text, &error)

static void expect_decoded(int rc, const char *expected)
{
    cr_assert_eq(rc, 0, "%s", error.text);
    expect_text(text, expected);
}

Test(text, printable_escapes_controls_and_keeps_letters)
{
    expect_text(text_printable("é 日本 😀"), "é 日本 😀");
    expect_text(text_printable("\n\x1b[2J\x7f\xc2\x9b"), "\\x0a\\x1b[2J\\x7f\\xc2\\x9b");
}

Test(text, valid_utf8_escapes_only_invalid_bytes)
{
    expect_text(text_valid_utf8("\n\xc2\x9b"), "\n\xc2\x9b");
    expect_text(text_valid_utf8("\xff \xe2\x82"), "\\xff \\xe2\\x82");
    expect_text(text_valid_utf8("\xc0\xaf"), "\\xc0\\xaf");                   /* overlong */
    expect_text(text_valid_utf8("\xed\xa0\x80"), "\\xed\\xa0\\x80");          /* surrogate */
    expect_text(text_valid_utf8("\xf4\x90\x80\x80"), "\\xf4\\x90\\x80\\x80"); /* too high */
}

Test(text, show_cuts_between_characters)
{
    char bytes[PATH_MAX + 8] = "";
    memset(bytes, 'a', PATH_MAX - 1);
    memcpy(bytes + PATH_MAX - 1, "éé", sizeof "éé");
    struct text_shown shown = text_show(bytes);
    cr_expect_str_eq(shown.text + PATH_MAX - 2, "a...");
}

Test(text, decode_unifies_line_ends_and_drops_the_mark)
{
    expect_decoded(decode("\xef\xbb\xbfx\r\ny\rz\n"), "x\ny\nz\n");
    expect_decoded(decode(""), "");
}

Test(text, decode_passes_other_bytes_through)
{
    expect_decoded(decode("caf\xe9"), "caf\xe9");
}

Test(text, decode_reads_utf16_with_or_without_a_mark)
{
    expect_decoded(decode("\xff\xfex\0\xe9\0\r\0\n\0"), "xé\n");
    expect_decoded(decode("\xfe\xff\0x\xd8\x3d\xde\x00"), "x😀");
    expect_decoded(decode("x\0\xe5\x65"), "x日");
    expect_decoded(decode("\0x\0y"), "xy");
}

Test(text, decode_refuses_what_is_not_text)
{
    expect_refusal(decode("xy\0z"), &error, "NUL");
    expect_refusal(decode("\xff\xfe\0\0x\0\0\0"), &error, "NUL"); /* UTF-32 */
    expect_refusal(decode("\xff\xfex\0y"), &error, "not valid UTF-16");
    expect_refusal(decode("\xff\xfe\x3d\xd8x\0"), &error, "not valid UTF-16");
}

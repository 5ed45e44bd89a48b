/* Makes arbitrary bytes safe to show. Decoding whole files is in text_decode.c. */
#include "base/text.h"

#include "base/alloc.h"

#include <ctype.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* The length of the UTF-8 character at `bytes`, or 0 if there is no valid one. */
static size_t read_character(const unsigned char *bytes, uint32_t *code)
{
    static const uint32_t least_code[] = {[2] = 0x80, [3] = 0x800, [4] = 0x10000};

    *code = bytes[0];
    if (bytes[0] < 0x80)
        return 1;
    if (bytes[0] < 0xc0 || bytes[0] >= 0xf8)
        return 0;
    size_t length = bytes[0] < 0xe0 ? 2 : bytes[0] < 0xf0 ? 3 : 4;
    *code &= 0x7fU >> length;
    for (size_t i = 1; i < length; i++) {
        if ((bytes[i] & 0xc0) != 0x80)
            return 0;
        *code = *code << 6 | (bytes[i] & 0x3fU);
    }
    bool surrogate = *code >= 0xd800 && *code <= 0xdfff;
    return *code < least_code[length] || *code > 0x10ffff || surrogate ? 0 : length;
}

static bool is_control(uint32_t code)
{
    return code < 0x20 || (code >= 0x7f && code < 0xa0);
}

static char *escape(const char *bytes, bool controls_too)
{
    char *escaped = alloc_bytes(4 * strlen(bytes) + 1);
    char *out = escaped;
    for (const unsigned char *in = (const unsigned char *)bytes; *in;) {
        uint32_t code;
        size_t length = read_character(in, &code);
        if (length == 0 || (controls_too && is_control(code))) {
            out += sprintf(out, "\\x%02x", *in++);
        } else {
            out = mempcpy(out, in, length);
            in += length;
        }
    }
    *out = '\0';
    return escaped;
}

char *text_printable(const char *bytes)
{
    return escape(bytes, true);
}

char *text_valid_utf8(const char *bytes)
{
    return escape(bytes, false);
}

struct text_shown text_show(const char *bytes)
{
    char *printable = text_printable(bytes);
    size_t length = strnlen(printable, PATH_MAX);
    while ((printable[length] & 0xc0) == 0x80) /* do not cut a character in two */
        length--;
    struct text_shown shown;
    snprintf(shown.text, sizeof shown.text, "%.*s%s", (int)length, printable,
             printable[length] ? "..." : "");
    free(printable);
    return shown;
}

void text_print_markup(FILE *out, const char *bytes)
{
    char *printable = text_printable(bytes);
    for (const char *at = printable; *at; at++) {
        if (strchr("<>&\"'", *at))
            fprintf(out, "&#%d;", *at);
        else
            fputc(*at, out);
    }
    free(printable);
}

char *text_trimmed(const char *bytes, size_t length)
{
    const char *end = bytes + length;
    while (bytes < end && isspace((unsigned char)*bytes))
        bytes++;
    while (bytes < end && isspace((unsigned char)end[-1]))
        end--;
    return alloc_printf("%.*s", (int)(end - bytes), bytes);
}

bool text_parse_hex(const char *digits, void *bytes, size_t size)
{
    if (strspn(digits, "0123456789abcdefABCDEF") < 2 * size)
        return false;
    for (size_t i = 0; i < size; i++) {
        char pair[] = {digits[2 * i], digits[2 * i + 1], '\0'};
        ((uint8_t *)bytes)[i] = (uint8_t)strtoul(pair, NULL, 16);
    }
    return true;
}

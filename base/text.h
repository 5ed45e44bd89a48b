/* Bytes as text. Names and paths may hold anything but NUL, and files come in many encodings. */
#pragma once

#include "base/error.h"

#include <limits.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdio.h>

struct text_shown {
    char text[PATH_MAX + sizeof "..."];
};

/* A copy that is valid UTF-8 and harmless on a terminal: control characters (C1 too) and invalid
 * bytes become \xNN. The caller frees it. */
char *text_printable(const char *bytes);

/* The same for a message, with nothing to free; cut short with "..." if it does not fit. */
struct text_shown text_show(const char *bytes);

/* A copy that is valid UTF-8, for JSON: only invalid bytes become \xNN. The caller frees it. */
char *text_valid_utf8(const char *bytes);

/* Writes the printable form for HTML or SVG, as text or inside a quoted attribute. */
void text_print_markup(FILE *out, const char *bytes);

/* A copy of the first `length` bytes without the white space around them. The caller frees it. */
char *text_trimmed(const char *bytes, size_t length);

/* Reads `size` bytes from twice as many hexadecimal digits. Ignores what follows them. */
bool text_parse_hex(const char *digits, void *bytes, size_t size);

#define TEXT_UTF8_MARK "\xef\xbb\xbf"

/* iconv's name for the kind of UTF-16 that a file starts in, or NULL if it is not UTF-16. */
const char *text_utf16_encoding(const unsigned char *bytes, size_t size);

/* Turns a text file's bytes (UTF-8 or UTF-16, with or without a byte-order mark, any line ends)
 * into a string with \n line ends, which the caller frees. */
int text_decode(const void *bytes, size_t size, char **text, struct error *error);

/* Lines for standard output that fit its terminal, and stay text whatever bytes they hold. */
#pragma once

#include "base/text.h"

struct screen {
    unsigned rows, columns; /* 24 by 80 if it is no terminal */
    bool cuts_lines;        /* only on a terminal */
    unsigned used;          /* rows printed so far */
};

struct screen screen_measure(void);

/* One row. On a terminal, what is too long ends in "...". */
__attribute__((format(printf, 2, 3))) void screen_line(struct screen *screen, const char *format,
                                                       ...);

/* A title, and a text beside it that wraps between words. */
__attribute__((format(printf, 3, 4))) void screen_entry(struct screen *screen, const char *title,
                                                        const char *format, ...);

/* The printable form of a path that starts in this column. On a terminal, its beginning makes way.
 */
struct text_shown screen_path(const struct screen *screen, const char *bytes, unsigned column);

unsigned screen_columns_of(const char *bytes);

/* The printable form, cut or padded to exactly this width. */
struct text_shown screen_cell(const char *bytes, unsigned columns);

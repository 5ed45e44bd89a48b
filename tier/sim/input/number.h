/* Numbers as people and spreadsheets write them: 1234.5, 1,234.5, 1.234,5, 1 234,5, 1.2345E+03.
 * "1.234" alone can be read two ways, so a file must use each mark in one role throughout. */
#pragma once

#include "tier/sim/input/lines.h"

/* How a file has written its numbers so far. Starts as zeros. */
struct number_style {
    bool comma_separated;
    uint64_t first_line[2][2]; /* by mark (point, comma) and role (decimal, grouping); 0: unseen */
};

/* Whether it is a number in any style, or a negative one. */
bool number_is_like(const char *text);

/* Reads a number of 0 or more. `what` names it in errors. */
int number_read(struct lines *lines, struct number_style *style, const char *what, const char *text,
                long double *value);

/* Reads a count of `unit_bytes`, or a size with a unit of its own, up to TRACE_FILE_BYTES_MAX. */
int number_read_bytes(struct lines *lines, struct number_style *style, const char *what,
                      const char *text, uint64_t unit_bytes, uint64_t *bytes);

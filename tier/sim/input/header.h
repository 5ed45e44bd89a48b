/* The header of a table: which column holds what, and in which unit. */
#pragma once

#include "tier/sim/input/row.h"

enum column_kind {
    COLUMN_TIME,
    COLUMN_DATE,
    COLUMN_FILE,
    COLUMN_BYTES,
    COLUMN_OFFSET,
    COLUMN_SIZE,
    COLUMN_OPERATION,
    COLUMN_KINDS,
};

struct column {
    bool present;
    size_t index;
    long double unit; /* in milliseconds or bytes; 0 if the name gives none */
};

struct header {
    struct column columns[COLUMN_KINDS];
    size_t width; /* up to the last column with a name */
};

/* Looks for a separator with which `text` names the file column and one of `a` and `b`, and leaves
 * it in `row`. */
bool header_find(struct header *header, struct row *row, const char *text, enum column_kind a,
                 enum column_kind b);

/* Empty if the table has no such column. */
const char *header_cell(const struct header *header, const struct row *row, enum column_kind kind);

/* Reads the table's next row, past sums and repeats of the header. 1, or 0 at the end. */
int header_next_row(const struct header *header, struct row *row, struct lines *lines);

static inline uint64_t header_unit_bytes(const struct header *header, enum column_kind kind)
{
    return header->columns[kind].unit > 0 ? (uint64_t)header->columns[kind].unit : 1;
}

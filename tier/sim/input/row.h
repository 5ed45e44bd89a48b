/* A line split into cells, as spreadsheets quote them. */
#pragma once

#include "tier/sim/input/lines.h"

#define ROW_CELLS_MAX 256U      /* later ones are left out */
#define ROW_SEPARATORS "\t;,| " /* a space stands for any run of spaces and tabs */

struct row {
    char separator;
    size_t count; /* without the empty cells at the end */
    const char *cells[ROW_CELLS_MAX];
    char storage[LINE_BYTES_MAX + 1];
};

/* Splits at `row->separator`, and drops the spaces around cells. False if a quote stays open. */
bool row_split(struct row *row, const char *text);

/* Splits the current line, and takes in further ones while a quote stays open. */
int row_read(struct row *row, struct lines *lines);

/* Whether the first cell is a spreadsheet's label for a row of sums. */
bool row_is_total(const struct row *row);

/* Empty if the row has no such cell. */
static inline const char *row_cell(const struct row *row, size_t index)
{
    return index < row->count ? row->cells[index] : "";
}

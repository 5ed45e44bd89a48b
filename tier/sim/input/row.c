#include "tier/sim/input/row.h"

#include "base/alloc.h"

#include <string.h>

#define QUOTED_LINES_MAX 100U /* each splits the row anew */

static bool is_blank(char c)
{
    return c == ' ' || c == '\t';
}

static bool separates(const struct row *row, char c)
{
    return row->separator == ' ' ? is_blank(c) : c == row->separator;
}

/* Copies what follows an opening quote. Returns the text after the closing one, or NULL. */
static const char *copy_quoted(const char *in, char **out)
{
    for (; *in; in++) {
        if (*in == '"' && *++in != '"')
            return in;
        *(*out)++ = *in;
    }
    return NULL;
}

bool row_split(struct row *row, const char *text)
{
    char *out = row->storage;
    row->count = 0;
    for (size_t index = 0;; index++, text++) {
        while (is_blank(*text) && (row->separator == ' ' || *text != row->separator))
            text++;
        char *cell = out;
        if (*text == '"' && !(text = copy_quoted(text + 1, &out)))
            return false;
        const char *quoted_end = out;
        while (*text && !separates(row, *text))
            *out++ = *text++;
        while (out > quoted_end && is_blank(out[-1]))
            out--;
        *out++ = '\0';
        if (index < ROW_CELLS_MAX) {
            row->cells[index] = cell;
            row->count = *cell ? index + 1 : row->count;
        }
        if (!*text)
            return true;
    }
}

int row_read(struct row *row, struct lines *lines)
{
    for (unsigned count = 1; !row_split(row, lines->text); count++) {
        int rc = count < QUOTED_LINES_MAX ? lines_extend(lines) : 0;
        if (rc <= 0)
            return rc < 0 ? rc : lines_refuse(lines, "a quote is not closed; add the closing \"");
    }
    return 0;
}

bool row_is_total(const struct row *row)
{
    static const char *const labels[] = {"Total", "TOTAL", "Totals", "Sum", "Grand Total"};
    for (size_t i = 0; i < ARRAY_COUNT(labels); i++)
        if (strcmp(row_cell(row, 0), labels[i]) == 0)
            return true;
    return false;
}

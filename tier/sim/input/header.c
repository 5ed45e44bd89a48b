#include "tier/sim/input/header.h"

#include "base/alloc.h"
#include "base/units.h"

#include <ctype.h>
#include <string.h>

#define NAME_BYTES_MAX 48U

/* In lower case without punctuation. Where a table has several of one kind, the earliest here
 * counts: an inode number follows a file through renames, and a path does not. */
static const char *const *const names[COLUMN_KINDS] = {
    [COLUMN_TIME] = (const char *const[]){"time", "timestamp", "datetime", "submittime", "submit",
                                          "starttime", "start", "accesstime", "eventtime", "ts",
                                          "when", "epoch", "seconds", "t", NULL},
    [COLUMN_DATE] = (const char *const[]){"date", "day", NULL},
    [COLUMN_FILE] =
        (const char *const[]){"inode", "fileid", "path", "filepath", "inputpath", "pathname",
                              "file", "filename", "src", "object", "key", "name", NULL},
    [COLUMN_BYTES] =
        (const char *const[]){"bytes", "bytesread", "readbytes", "inputbytes", "mapinputbytes",
                              "inputsize", "readsize", "length", "len", "input", NULL},
    [COLUMN_OFFSET] = (const char *const[]){"offset", "position", NULL},
    [COLUMN_SIZE] = (const char *const[]){"filesize", "size", "filebytes", NULL},
    [COLUMN_OPERATION] = (const char *const[]){"op", "operation", "cmd", "action", NULL},
};

/* "Size (MB)" becomes "sizemb". */
static bool simplify(const char *cell, char name[NAME_BYTES_MAX])
{
    size_t length = 0;
    for (; *cell && length + 1 < NAME_BYTES_MAX; cell++)
        if (isalnum((unsigned char)*cell) || (unsigned char)*cell >= 0x80)
            name[length++] = (char)tolower((unsigned char)*cell);
    name[length] = '\0';
    return !*cell;
}

static bool parse_unit(enum column_kind kind, const char *text, long double *unit)
{
    static const struct {
        const char *text;
        long double unit;
    } time_units[] = {{"utc", 0}, {"us", 1e-3L}, {"\xc2\xb5s", 1e-3L}, {"ns", 1e-6L}};

    *unit = 0;
    if (!*text || kind == COLUMN_FILE || kind == COLUMN_OPERATION)
        return !*text;
    text += strncmp(text, "in", 2) == 0 ? 2 : 0;
    bool is_time = kind == COLUMN_TIME || kind == COLUMN_DATE;
    for (size_t i = 0; is_time && i < ARRAY_COUNT(time_units); i++) {
        if (strcmp(text, time_units[i].text) == 0) {
            *unit = time_units[i].unit;
            return true;
        }
    }
    char one[NAME_BYTES_MAX + 1];
    snprintf(one, sizeof one, "1%s", strcmp(text, "bytes") == 0 ? "b" : text);
    uint64_t count;
    if (!isalpha((unsigned char)*text) ||
        (is_time ? units_parse_duration(one, &count) : units_parse_size(one, &count)) < 0)
        return false;
    *unit = (long double)count;
    return true;
}

static struct column find_column(const struct row *row, enum column_kind kind)
{
    struct column column = {0};
    for (const char *const *known = names[kind]; *known; known++) {
        for (column.index = 0; column.index < row->count; column.index++) {
            char name[NAME_BYTES_MAX];
            column.present = simplify(row->cells[column.index], name) &&
                             strncmp(name, *known, strlen(*known)) == 0 &&
                             parse_unit(kind, name + strlen(*known), &column.unit);
            if (column.present)
                return column;
        }
    }
    return (struct column){0};
}

bool header_find(struct header *header, struct row *row, const char *text, enum column_kind a,
                 enum column_kind b)
{
    for (const char *separator = ROW_SEPARATORS; *separator; separator++) {
        row->separator = *separator;
        /* A title such as "File reads by time" is not a header with spaces for separators. */
        if (*separator == ' ' || !row_split(row, text))
            continue;
        for (enum column_kind kind = 0; kind < COLUMN_KINDS; kind++)
            header->columns[kind] = find_column(row, kind);
        header->width = row->count;
        if (header->columns[COLUMN_FILE].present &&
            (header->columns[a].present || header->columns[b].present))
            return true;
    }
    return false;
}

const char *header_cell(const struct header *header, const struct row *row, enum column_kind kind)
{
    return header->columns[kind].present ? row_cell(row, header->columns[kind].index) : "";
}

/* No row of data has a column's name both for its file and for a time or a size. */
static bool repeats_header(const struct header *header, const struct row *row)
{
    for (enum column_kind kind = 0; kind < COLUMN_KINDS; kind++)
        if (isdigit((unsigned char)*header_cell(header, row, kind)))
            return false;
    for (enum column_kind kind = 0; kind < COLUMN_KINDS; kind++) {
        const struct column *known = &header->columns[kind], found = find_column(row, kind);
        if (found.present != known->present || found.index != known->index ||
            found.unit != known->unit)
            return false;
    }
    return true;
}

int header_next_row(const struct header *header, struct row *row, struct lines *lines)
{
    for (;;) {
        int rc = lines_next(lines);
        if (rc <= 0 || (rc = row_read(row, lines)) < 0)
            return rc;
        if (row->count > header->width)
            return lines_refuse(lines,
                                "the row has %zu values, but the header names %zu; put quotes "
                                "round a value that holds the separator",
                                row->count, header->width);
        if (row_is_total(row) && header->columns[COLUMN_FILE].index == 0)
            return lines_refuse(lines,
                                "'%s' could be a file or a row of sums; remove the row, or "
                                "call the file ./%s",
                                row->cells[0], row->cells[0]);
        if (!row_is_total(row) && !repeats_header(header, row))
            return 1;
    }
}

/* Tables with a header: a time and a file for each read, and perhaps bytes, offset, the file's
 * size and the operation. */
#include "base/alloc.h"
#include "base/units.h"
#include "tier/sim/input/formats.h"

#include <stdlib.h>
#include <string.h>
#include <strings.h>

/* Spreadsheets count days from 1900. These are the years 2000 and 2050. */
#define SERIAL_FIRST 36526
#define SERIAL_LAST 54789

/* The range of the times that are numbers without a unit. */
struct bare_times {
    size_t count;
    long double least, most;
};

bool csv_recognize(struct reader *reader)
{
    return header_find(&reader->header, &reader->row, reader->lines->text, COLUMN_TIME,
                       COLUMN_DATE);
}

static const char *cell(const struct reader *reader, enum column_kind kind)
{
    return header_cell(&reader->header, &reader->row, kind);
}

/* Seconds, unless that would be past the year 5000: then a finer count since 1970. */
static long double guess_unit_ms(long double value)
{
    return value < 1e11L ? 1000 : value < 1e14L ? 1 : value < 1e17L ? 1e-3L : 1e-6L;
}

static int read_numeric_time(struct reader *reader, enum column_kind kind, struct bare_times *bare,
                             struct timestamp *timestamp)
{
    const char *text = cell(reader, kind);
    long double value, unit_ms = reader->header.columns[kind].unit;
    int rc = number_read(reader->lines, &reader->style, "time", text, &value);
    if (rc < 0)
        return rc;
    if (unit_ms == 0) {
        unit_ms = guess_unit_ms(value);
        bare->least = bare->count == 0 || value < bare->least ? value : bare->least;
        bare->most = value > bare->most ? value : bare->most;
        bare->count++;
    }
    return reader_timestamp(reader, text, value * unit_ms, timestamp);
}

static int read_time(struct reader *reader, struct bare_times *bare, struct timestamp *timestamp)
{
    enum column_kind kind = reader->header.columns[COLUMN_TIME].present ? COLUMN_TIME : COLUMN_DATE;
    const char *text = cell(reader, kind);
    if (!*text || number_is_like(text))
        return read_numeric_time(reader, kind, bare, timestamp);

    const char *date = kind == COLUMN_TIME ? cell(reader, COLUMN_DATE) : "";
    char *joined = *date ? alloc_printf("%s %s", date, text) : NULL;
    int rc = 0;
    uint64_t time_ms;
    /* A date column is needed only beside a bare time of day; 1970-01-02 bounds those. */
    bool valid = timestamp_parse(text, timestamp);
    if (valid && joined && timestamp->time_ms[__builtin_ctz(timestamp->orders)] < 2 * 86400000)
        valid = timestamp_parse(text = joined, timestamp);
    if (!valid && !joined && units_parse_duration(text, &time_ms) == 0)
        rc = reader_timestamp(reader, text, (long double)time_ms, timestamp);
    else if (!valid)
        rc = lines_refuse(reader->lines,
                          "the time is '%s'; use seconds, or a date such as 2024-01-31 10:00:05",
                          lines_excerpt(text).text);
    free(joined);
    return rc;
}

/* Leaves `*bytes` alone if the column is absent, or if the cell is empty and may be. */
static int read_bytes(struct reader *reader, enum column_kind kind, const char *what,
                      uint64_t *bytes)
{
    const char *text = cell(reader, kind);
    if (!reader->header.columns[kind].present || (!*text && kind != COLUMN_BYTES))
        return 0;
    return number_read_bytes(reader->lines, &reader->style, what, text,
                             header_unit_bytes(&reader->header, kind), bytes);
}

static bool is_a_read(const char *operation)
{
    static const char *const reads[] = {"", "r", "read", "pread", "open", "get", "access"};
    for (size_t i = 0; i < ARRAY_COUNT(reads); i++)
        if (strcasecmp(operation, reads[i]) == 0)
            return true;
    return false;
}

static int read_row(struct reader *reader, struct bare_times *bare)
{
    if (!is_a_read(cell(reader, COLUMN_OPERATION)))
        return 0;
    struct draft_read read = {.name = cell(reader, COLUMN_FILE), .size_bytes = DRAFT_TO_THE_END};
    uint64_t file_bytes = DRAFT_TO_THE_END;
    int rc;
    if ((rc = read_bytes(reader, COLUMN_BYTES, "byte count", &read.size_bytes)) < 0 ||
        (rc = read_bytes(reader, COLUMN_OFFSET, "offset", &read.offset)) < 0 ||
        (rc = read_bytes(reader, COLUMN_SIZE, "size", &file_bytes)) < 0 ||
        (rc = read_time(reader, bare, &read.timestamp)) < 0)
        return rc;
    if (!*read.name)
        return lines_refuse(reader->lines, "the file is missing; fill it in or remove the line");
    if (!reader->header.columns[COLUMN_BYTES].present) { /* then the size is that of the read */
        if (reader->header.columns[COLUMN_SIZE].present && file_bytes == DRAFT_TO_THE_END)
            return lines_refuse(reader->lines,
                                "the size is missing; fill it in or remove the line");
        read.size_bytes = file_bytes;
    }
    rc = draft_add(reader->draft, &read);
    if (rc == 0 && file_bytes != DRAFT_TO_THE_END)
        draft_set_size(reader->draft, read.name, file_bytes);
    return rc;
}

int csv_read(struct reader *reader)
{
    struct bare_times bare = {0};
    int rc;
    while ((rc = header_next_row(&reader->header, &reader->row, reader->lines)) > 0)
        if ((rc = read_row(reader, &bare)) < 0)
            return rc;
    if (rc == 0 && bare.least >= SERIAL_FIRST && bare.most <= SERIAL_LAST &&
        bare.most > bare.least && bare.most - bare.least <= 366)
        return lines_refuse_file(reader->lines,
                                 "times such as %.8Lg could be seconds or a spreadsheet's dates; "
                                 "name the column time_s or time_days",
                                 bare.least);
    return rc;
}

/* SWIM traces: job, submit time, gap, input bytes, shuffle bytes, output bytes and, in some, the
 * input path. Without a path, a job reads a file of its own. */
#include "tier/sim/input/formats.h"

#include <ctype.h>
#include <strings.h>

enum {
    JOB,
    SUBMIT_TIME,
    GAP,
    INPUT_BYTES,
    SHUFFLE_BYTES,
    OUTPUT_BYTES,
    INPUT_PATH
};

/* Generous, so that a damaged first job is refused and not passed over as a title. */
static bool is_like_a_job(const struct row *row)
{
    unsigned number_count = 0;
    for (size_t i = SUBMIT_TIME; i <= OUTPUT_BYTES; i++)
        number_count += number_is_like(row_cell(row, i));
    const char *job = row_cell(row, JOB);
    bool named = strncasecmp(job, "job", 3) == 0 && isdigit((unsigned char)job[3]);
    return named ? row->count > 1 : number_count >= 4 && row->count > OUTPUT_BYTES;
}

bool swim_recognize(struct reader *reader)
{
    for (const char *separator = ROW_SEPARATORS; *separator; separator++) {
        reader->row.separator = *separator;
        if (row_split(&reader->row, reader->lines->text) && is_like_a_job(&reader->row))
            return true;
    }
    return false;
}

static int read_job(struct reader *reader, struct draft_read *read)
{
    const struct row *row = &reader->row;
    if (row->count <= OUTPUT_BYTES)
        return lines_refuse(reader->lines,
                            "the line has %zu of a SWIM job's 6 values (job, time, gap, input, "
                            "shuffle, output); complete it or remove it",
                            row->count);
    read->name = *row_cell(row, INPUT_PATH) ? row->cells[INPUT_PATH] : NULL;
    int rc = number_read_bytes(reader->lines, &reader->style, "input size", row->cells[INPUT_BYTES],
                               1, &read->size_bytes);
    /* The values that are not used show whether the columns have slipped. */
    static const char *const unused[] = {
        [GAP] = "gap", [SHUFFLE_BYTES] = "shuffle size", [OUTPUT_BYTES] = "output size"};
    for (size_t i = GAP; rc == 0 && i <= OUTPUT_BYTES; i++)
        if (unused[i] && !number_is_like(row->cells[i]))
            rc = lines_refuse(reader->lines, "the %s is '%s'; it must be a number", unused[i],
                              lines_excerpt(row->cells[i]).text);
    long double time_s;
    if (rc < 0 || (rc = number_read(reader->lines, &reader->style, "time", row->cells[SUBMIT_TIME],
                                    &time_s)) < 0)
        return rc;
    return reader_timestamp(reader, row->cells[SUBMIT_TIME], time_s * 1000, &read->timestamp);
}

int swim_read(struct reader *reader)
{
    int rc;
    do {
        struct draft_read read = {0};
        if ((rc = row_read(&reader->row, reader->lines)) < 0)
            return rc;
        if (row_is_total(&reader->row))
            continue;
        if ((rc = read_job(reader, &read)) < 0 || (rc = draft_add(reader->draft, &read)) < 0)
            return rc;
    } while ((rc = lines_next(reader->lines)) > 0);
    return rc;
}

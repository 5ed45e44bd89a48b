/* Reads a trace: passes over any title, tells the format from the first line that one of them
 * recognises, and hands the rest of the file to that format's reader. */
#include "base/alloc.h"
#include "base/spelling.h"
#include "base/text.h"
#include "tier/sim/input/formats.h"

#include <stdlib.h>
#include <string.h>

static const struct format {
    const char *name;
    bool (*recognize)(struct reader *reader);
    int (*read)(struct reader *reader);
} formats[] = {
    {"hdfs-audit", audit_recognize, audit_read},
    {"csv", csv_recognize, csv_read},
    {"swim", swim_recognize, swim_read},
};

static int find_format(struct reader *reader)
{
    struct lines *lines = reader->lines;
    struct lines_excerpt first;
    uint64_t first_number = 0;
    int rc = 0;
    for (unsigned count = 0; count < TITLE_LINES_MAX && (rc = lines_next(lines)) > 0; count++) {
        for (size_t i = 0; i < ARRAY_COUNT(formats); i++)
            if (formats[i].recognize(reader))
                return (int)i;
        if (count == 0) {
            first = lines_excerpt(lines->text);
            first_number = lines->number;
        }
    }
    if (rc < 0)
        return rc;
    if (!first_number)
        return lines_refuse_file(lines, "it is empty, so there is nothing to replay");
    lines_explain(lines, first_number,
                  "'%s' does not start a SWIM trace, an HDFS audit log or a table; a table needs a "
                  "header that names a time and a path, such as time,path,bytes",
                  first.text);
    return -EINVAL;
}

static int open_stream(const char *path, FILE *given, FILE **stream, struct error *error)
{
    *stream = given ? given : strcmp(path, "-") == 0 ? stdin : fopen(path, "re");
    if (!*stream)
        return error_set(error, -EINVAL, "cannot open %s: %s", text_show(path).text,
                         strerror(errno));
    return 0;
}

static void close_stream(FILE *stream, const FILE *given)
{
    if (stream != given && stream != stdin)
        fclose(stream);
}

static int read_listing(const struct trace_input *input, struct draft *draft, struct error *error)
{
    FILE *stream;
    int rc = open_stream(input->listing_path, input->listing, &stream, error);
    if (rc < 0)
        return rc;
    struct reader *reader = alloc_zeroed(1, sizeof *reader);
    reader->lines = lines_open(stream, input->listing_path, error);
    reader->draft = draft;
    rc = listing_read(reader);
    lines_close(reader->lines);
    free(reader);
    close_stream(stream, input->listing);
    return rc;
}

static int read_all(struct reader *reader, const struct trace_input *input, struct trace *trace,
                    struct error *error)
{
    int index = find_format(reader);
    if (index < 0)
        return index;
    reader->style.comma_separated = reader->row.separator == ',';
    int rc = formats[index].read(reader);
    if (rc == 0 && input->listing_path)
        rc = read_listing(input, reader->draft, error);
    if (rc == 0 && (rc = draft_finish(reader->draft, trace)) == 0)
        trace->format = formats[index].name;
    return rc;
}

int trace_read(const struct trace_input *input, struct trace *trace, struct error *error)
{
    static const char *const order_names[DATE_ORDER_COUNT] = {
        [DATE_DMY] = "dmy", [DATE_MDY] = "mdy", [DATE_YMD] = "ymd"};
    unsigned orders = DATE_ORDERS_ALL;
    if (input->date_order) {
        int order = spelling_find("order of dates", input->date_order, order_names,
                                  DATE_ORDER_COUNT, error);
        if (order < 0)
            return order;
        orders = 1U << order;
    }
    FILE *stream;
    int rc = open_stream(input->path, input->stream, &stream, error);
    if (rc < 0)
        return rc;
    struct reader *reader = alloc_zeroed(1, sizeof *reader);
    reader->lines = lines_open(stream, stream == stdin ? "standard input" : input->path, error);
    reader->draft = draft_new(reader->lines, orders);
    rc = read_all(reader, input, trace, error);
    draft_free(reader->draft);
    lines_close(reader->lines);
    free(reader);
    close_stream(stream, input->stream);
    return rc;
}

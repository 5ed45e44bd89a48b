/* Listings of files and their sizes: a table with a header (as `hdfs oiv -p Delimited` writes),
 * or the output of `hdfs dfs -ls -R`, `hdfs dfs -du` or `du -ab`. */
#include "base/text.h"
#include "tier/sim/input/formats.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>

#define BLANKS " \t"
#define WORD_BYTES_MAX 48U

/* An audit log has "/a" where a listing may have "hdfs://namenode:8020/a". */
static bool give_size(struct reader *reader, const char *path, uint64_t size_bytes)
{
    if (draft_set_size(reader->draft, path, size_bytes))
        return true;
    const char *host = strstr(path, "://");
    const char *rest = host && *path != '/' ? strchr(host + strlen("://"), '/') : NULL;
    return rest && draft_set_size(reader->draft, rest, size_bytes);
}

static const char *after_word(const char *text)
{
    text += strcspn(text, BLANKS);
    return text + strspn(text, BLANKS);
}

/* Steps over a size, which -h writes as two words: "1.5 G". */
static const char *take_size(const char *text, char size[WORD_BYTES_MAX])
{
    const char *next = after_word(text);
    bool has_unit = *next && strchr("KMGTPE", *next) && next[1] == ' ';
    size_t length = strcspn(text, BLANKS);
    snprintf(size, WORD_BYTES_MAX, "%.*s%.*s", (int)length, text, has_unit, next);
    return has_unit ? after_word(next) : next;
}

static bool starts_with_mode(const char *text)
{
    return *text && strchr("-dl", *text) && strspn(text + 1, "-rwxsStT") == 9;
}

/* Finds the size and the path. False if the line is of neither kind. */
static bool split_line(const char *text, char size[WORD_BYTES_MAX], const char **path)
{
    text += strspn(text, BLANKS);
    if (starts_with_mode(text)) { /* mode, replicas, owner, group, size, date, time, path */
        for (int i = 0; i < 4; i++)
            text = after_word(text);
        text = take_size(text, size);
        *path = after_word(after_word(text));
        return **path && isdigit((unsigned char)*text);
    }
    if (!isdigit((unsigned char)*text))
        return false;
    *path = take_size(text, size);
    char with_replicas[WORD_BYTES_MAX];
    if (isdigit((unsigned char)**path) && *take_size(*path, with_replicas) &&
        (number_is_like(with_replicas) ||
         strchr("KMGTPE", with_replicas[strlen(with_replicas) - 1])))
        *path = take_size(*path, with_replicas);
    return **path;
}

static int read_lines(struct reader *reader, size_t *match_count)
{
    struct lines *lines = reader->lines;
    int rc;
    do {
        char size[WORD_BYTES_MAX];
        const char *path;
        uint64_t size_bytes;
        if (strncmp(lines->text, "Found ", strlen("Found ")) == 0 ||
            (*lines->text == 'd' && starts_with_mode(lines->text)))
            continue; /* "Found 3 items", or a directory */
        if (!split_line(lines->text, size, &path))
            return lines_refuse(lines, "the line does not give a size and a path as the ones above "
                                       "do; mend it or remove it");
        if ((rc = number_read_bytes(lines, &reader->style, "size", size, 1, &size_bytes)) < 0)
            return rc;
        char *trimmed = text_trimmed(path, strlen(path)); /* the spaces may be an editor's */
        *match_count +=
            give_size(reader, path, size_bytes) || give_size(reader, trimmed, size_bytes);
        free(trimmed);
    } while ((rc = lines_next(lines)) > 0);
    return rc;
}

static int read_table(struct reader *reader, size_t *match_count)
{
    const struct header *header = &reader->header;
    enum column_kind kind = header->columns[COLUMN_SIZE].present ? COLUMN_SIZE : COLUMN_BYTES;
    reader->style.comma_separated = reader->row.separator == ',';
    int rc;
    while ((rc = header_next_row(header, &reader->row, reader->lines)) > 0) {
        uint64_t size_bytes;
        rc = number_read_bytes(reader->lines, &reader->style, "size",
                               header_cell(header, &reader->row, kind),
                               header_unit_bytes(header, kind), &size_bytes);
        if (rc < 0)
            return rc;
        *match_count +=
            give_size(reader, header_cell(header, &reader->row, COLUMN_FILE), size_bytes);
    }
    return rc;
}

int listing_read(struct reader *reader)
{
    struct lines *lines = reader->lines;
    int rc = 0;
    for (unsigned count = 0; count < TITLE_LINES_MAX && (rc = lines_next(lines)) > 0; count++) {
        char size[WORD_BYTES_MAX];
        const char *path;
        size_t match_count = 0;
        if (split_line(lines->text, size, &path) &&
            strspn(size, "0123456789.,KMGTPE") == strlen(size))
            rc = read_lines(reader, &match_count);
        else if (header_find(&reader->header, &reader->row, lines->text, COLUMN_SIZE, COLUMN_BYTES))
            rc = read_table(reader, &match_count);
        else
            continue;
        if (rc == 0 && match_count == 0)
            return lines_refuse_file(lines, "it lists none of the trace's files; both must spell "
                                            "the paths alike");
        return rc;
    }
    return rc < 0
               ? rc
               : lines_refuse_file(lines, "this is not a listing; use the output of `hdfs dfs -ls "
                                          "-R /`, or a table with the columns path and size");
}

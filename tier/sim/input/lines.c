#include "tier/sim/input/lines.h"

#include "base/alloc.h"
#include "base/text.h"
#include "tier/sim/input/unpack.h"

#include <iconv.h>
#include <inttypes.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

#define CHUNK_BYTES (32U << 10)

struct lines_source {
    struct unpack *unpack;
    bool started;
    const char *encoding; /* NULL unless UTF-16 */
    iconv_t converter;
    char raw[CHUNK_BYTES];
    size_t raw_size; /* what is left of a character that straddles two chunks */
    char decoded[2 * CHUNK_BYTES + 1];
    const char *next, *end; /* in `decoded`; *end is NUL */
    bool after_cr;
    uint64_t line_count;
};

void lines_explain(const struct lines *lines, uint64_t number, const char *format, ...)
{
    struct error cause;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(cause.text, sizeof cause.text, format, arguments);
    va_end(arguments);
    if (number)
        error_format(lines->error, "%s:%" PRIu64 ": %s", text_show(lines->name).text, number,
                     cause.text);
    else
        error_format(lines->error, "%s: %s", text_show(lines->name).text, cause.text);
}

struct lines_excerpt lines_excerpt(const char *value)
{
    struct lines_excerpt excerpt;
    char start[(sizeof excerpt.text - sizeof "...") / 4 + 1];
    size_t length = strnlen(value, sizeof start - 1);
    *(char *)mempcpy(start, value, length) = '\0';
    char *printable = text_printable(start);
    snprintf(excerpt.text, sizeof excerpt.text, "%s%s", printable, value[length] ? "..." : "");
    free(printable);
    return excerpt;
}

static int choose_encoding(struct lines *lines)
{
    struct lines_source *source = lines->source;
    source->started = true;
    const char *encoding = text_utf16_encoding((unsigned char *)source->raw, source->raw_size);
    if (encoding && (source->converter = iconv_open("UTF-8", encoding)) == (iconv_t)-1)
        return lines_refuse_file(lines, "this system cannot read %s; save it as UTF-8", encoding);
    source->encoding = encoding;
    return 0;
}

/* Decodes the next chunk. 1, or 0 at the end. */
static int refill(struct lines *lines)
{
    struct lines_source *source = lines->source;
    struct error cause;
    ssize_t count = unpack_read(source->unpack, source->raw + source->raw_size,
                                sizeof source->raw - source->raw_size, &cause);
    if (count < 0)
        return lines_refuse_file(lines, "%s", cause.text);
    source->raw_size += (size_t)count;
    if (source->raw_size == 0)
        return 0;
    if (!source->started && choose_encoding(lines) < 0)
        return -EINVAL;

    char *in = source->raw, *out = source->decoded;
    if (source->encoding) {
        size_t room = sizeof source->decoded - 1;
        iconv(source->converter, &in, &source->raw_size, &out, &room);
        memmove(source->raw, in, source->raw_size);
    } else {
        out = mempcpy(out, in, source->raw_size);
        source->raw_size = 0;
    }
    if (out == source->decoded) {
        lines_explain(lines, source->line_count + 1, "this is not valid %s; save the file as UTF-8",
                      source->encoding);
        return -EINVAL;
    }
    *out = '\0';
    source->next = source->decoded;
    source->end = out;
    return 1;
}

static int append(struct lines *lines, const char *bytes, size_t size)
{
    if (lines->length + size > LINE_BYTES_MAX)
        return lines_refuse(lines, "%s longer than %u KiB; check that it is the right file",
                            lines->number > lines->source->line_count
                                ? "the line is"
                                : "a quote is not closed, or the value in it is",
                            LINE_BYTES_MAX >> 10);
    *(char *)mempcpy(lines->text + lines->length, bytes, size) = '\0';
    lines->length += size;
    return 0;
}

/* Appends one line of the file, without its end. 1, or 0 if the file has no more. */
static int append_line(struct lines *lines)
{
    struct lines_source *source = lines->source;
    size_t start = lines->length;
    for (;;) {
        int rc = source->next == source->end ? refill(lines) : 1;
        if (rc < 0 || (rc == 0 && lines->length == start))
            return rc;
        if (rc == 0)
            break;
        source->next += source->after_cr && *source->next == '\n';
        source->after_cr = false;

        size_t size = strcspn(source->next, "\r\n");
        if (append(lines, source->next, size) < 0)
            return -EINVAL;
        source->next += size;
        if (source->next == source->end)
            continue;
        if (!*source->next)
            return lines_refuse(lines, "the line holds a NUL byte, so this is not UTF-8 or UTF-16 "
                                       "text; check that it is the right file");
        source->after_cr = *source->next++ == '\r';
        break;
    }
    source->line_count++;
    return 1;
}

/* A mark may start any line, since files get joined with `cat`. */
static void drop_marks(struct lines *lines)
{
    size_t size = 0;
    while (strncmp(lines->text + size, TEXT_UTF8_MARK, strlen(TEXT_UTF8_MARK)) == 0)
        size += strlen(TEXT_UTF8_MARK);
    lines->length -= size;
    memmove(lines->text, lines->text + size, lines->length + 1);
}

static bool says_nothing(const char *text)
{
    text += strspn(text, " \t\f\x1a,;|\""); /* \x1a ends a file from DOS */
    return !*text || strncmp(text, "```", 3) == 0;
}

int lines_next(struct lines *lines)
{
    for (unsigned skipped = 0; skipped <= LINES_SKIPPED_MAX; skipped++) {
        lines->length = 0;
        lines->number = lines->source->line_count + 1;
        int rc = append_line(lines);
        if (rc <= 0)
            return rc;
        drop_marks(lines);
        if (!says_nothing(lines->text))
            return 1;
    }
    return lines_refuse(lines, "more than %u lines in a row are blank; remove them",
                        LINES_SKIPPED_MAX);
}

int lines_extend(struct lines *lines)
{
    int rc = append(lines, "\n", 1);
    return rc < 0 ? rc : append_line(lines);
}

struct lines *lines_open(FILE *stream, const char *name, struct error *error)
{
    struct lines *lines = alloc_zeroed(1, sizeof *lines);
    lines->name = name;
    lines->error = error;
    lines->source = alloc_zeroed(1, sizeof *lines->source);
    lines->source->unpack = unpack_open(stream);
    return lines;
}

void lines_close(struct lines *lines)
{
    if (lines->source->encoding)
        iconv_close(lines->source->converter);
    unpack_close(lines->source->unpack);
    free(lines->source);
    free(lines);
}

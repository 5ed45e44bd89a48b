/* inih splits the lines into keys and values. It is fed through read_line(), which keeps from it
 * what it would misread: indentation (to inih, a continued value), overlong lines (split in two)
 * and section headers (cut short, and never reported when the section is empty). */
#include "base/inifile.h"

#include "base/alloc.h"
#include "base/text.h"

#include <ctype.h>
#include <errno.h>
#include <fcntl.h>
#include <ini.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define FILE_SIZE_MAX (16 << 20)
#define LINE_SIZE_MAX (5 * PATH_MAX) /* a path with every byte escaped, and room to spare */
#define ENTRIES_MAX 4096             /* the last one is then reported as malformed */
#define SPACES " \t\v\f"
#define NO_BREAK_SPACE "\xc2\xa0"

struct parser {
    struct inifile *file;
    char *rest; /* of the text */
    unsigned line;
    bool awaiting_pair; /* inih has been given a line and has not called back */
};

static struct inifile_entry *add_entry(struct parser *parser, enum inifile_kind kind)
{
    struct inifile_entry *entry = &parser->file->entries[parser->file->count++];
    *entry = (struct inifile_entry){.kind = kind, .line = parser->line};
    return entry;
}

static void add_malformed(struct parser *parser, const char *why)
{
    add_entry(parser, INIFILE_MALFORMED)->value = alloc_string(why);
}

static bool is_blank_or_comment(const char *text)
{
    text += strspn(text, SPACES);
    return !*text || *text == ';' || *text == '#';
}

/* Returns what is wrong with the value, or NULL. `out` has room for all of `text`. */
static const char *read_quoted(const char *text, char *out)
{
    const char quote = *text++;
    while (*text != quote) {
        if (!*text)
            return "the closing quote is missing; add it at the end of the value";
        if (*text != '\\' || quote == '\'') {
            *out++ = *text++;
        } else if (text[1] == '\\' || text[1] == '"') {
            *out++ = text[1];
            text += 2;
        } else if (text[1] == 'x' && text_parse_hex(text + 2, out, 1) && *out) {
            out++;
            text += 4;
        } else {
            return "unknown escape in the value; use \\\\, \\\", or \\x01 to \\xff";
        }
    }
    *out = '\0';
    if (!is_blank_or_comment(text + 1))
        return "text follows the closing quote; put the whole value in the quotes";
    return NULL;
}

static size_t length_before_comment(const char *text)
{
    size_t length = 0;
    while (text[length] && !(strchr(";#", text[length]) &&
                             (length == 0 || isspace((unsigned char)text[length - 1]))))
        length++;
    return length;
}

/* Raw bytes that are not UTF-8 more likely come from an editor's code page than from the name. */
static bool is_utf8(const char *text, size_t length)
{
    char *raw = text_trimmed(text, length), *valid = text_valid_utf8(raw);
    bool same = strcmp(raw, valid) == 0;
    free(valid);
    free(raw);
    return same;
}

static int on_pair(void *context, const char *section, const char *key, const char *text)
{
    (void)section;
    struct parser *parser = context;
    parser->awaiting_pair = false;

    bool quoted = *text == '"' || *text == '\'';
    size_t length = quoted ? strlen(text) : length_before_comment(text);
    char *value = text_trimmed(text, length);
    const char *problem = quoted ? read_quoted(text, value) : NULL;
    if (!is_utf8(text, length))
        problem = "the line is not UTF-8; save the file as UTF-8, or write such bytes as \\xNN "
                  "inside double quotes";
    if (problem) {
        free(value);
        add_malformed(parser, problem);
        return 1;
    }
    struct inifile_entry *entry = add_entry(parser, INIFILE_PAIR);
    entry->key = alloc_string(key);
    entry->value = value;
    entry->cut_unclear =
        text[length] && text[length + 1] && !isspace((unsigned char)text[length + 1]);
    return 1;
}

static void add_section(struct parser *parser, const char *line)
{
    const char *end = strchr(line, ']');
    if (end && is_blank_or_comment(end + 1))
        add_entry(parser, INIFILE_SECTION)->key = text_trimmed(line + 1, (size_t)(end - line - 1));
    else
        add_malformed(parser, "malformed section header; write [NAME] on a line of its own");
}

/* Text pasted from a web page brings no-break spaces. Those inside a value are left alone. */
static void replace_no_break_spaces(char *line)
{
    bool past_key = false;
    for (char *at = line; *at; at++) {
        if (strncmp(at, NO_BREAK_SPACE, 2) == 0)
            at[0] = at[1] = ' ';
        if (past_key && !isspace((unsigned char)*at))
            break;
        past_key |= *at == '=' || *at == ':';
    }
    for (char *end = line + strlen(line); end > line; end--) {
        if (end - line >= 2 && memcmp(end - 2, NO_BREAK_SPACE, 2) == 0)
            end[-2] = end[-1] = ' ';
        if (!isspace((unsigned char)end[-1]))
            break;
    }
}

static char *read_line(char *buffer, int size, void *context)
{
    struct parser *parser = context;
    if (parser->awaiting_pair)
        add_malformed(parser, "this is not KEY = VALUE or a [section]; start a comment with #");
    parser->awaiting_pair = false;

    for (char *line; (line = strsep(&parser->rest, "\n"));) {
        parser->line++;
        replace_no_break_spaces(line);
        line += strspn(line, SPACES);
        if (is_blank_or_comment(line))
            continue;
        if (parser->file->count == ENTRIES_MAX - 1) {
            add_malformed(parser, "the file has too many entries; check that it is the right file");
            break;
        }
        if (*line == '[') {
            add_section(parser, line);
        } else if (snprintf(buffer, (size_t)size, "%s\n", line) >= size) {
            add_malformed(parser, "the line is too long for any value; shorten it");
        } else {
            parser->awaiting_pair = true;
            return buffer;
        }
    }
    return NULL;
}

static void configure_inih(void)
{
    ini_max_line = LINE_SIZE_MAX;
    ini_allow_inline_comments = false; /* it would cut inside quotes too */
}

static int read_bytes(int fd, char **bytes, size_t *size, struct error *error)
{
    struct stat status;
    if (fstat(fd, &status) < 0)
        return error_set(error, -EIO, "%s", strerror(errno));
    if (S_ISDIR(status.st_mode))
        return error_set(error, -EISDIR, "this is a directory; give the path of the INI file");
    if (!S_ISREG(status.st_mode))
        return error_set(error, -EINVAL,
                         "this is not a regular file; give the path of the INI file");
    if (status.st_size > FILE_SIZE_MAX)
        return error_set(error, -EFBIG, "the file is over %d MiB; check that it is the right file",
                         FILE_SIZE_MAX >> 20);

    *bytes = alloc_bytes((size_t)status.st_size);
    while (*size < (size_t)status.st_size) {
        ssize_t got = read(fd, *bytes + *size, (size_t)status.st_size - *size);
        if (got == 0)
            break;
        if (got > 0)
            *size += (size_t)got;
        else if (errno != EINTR)
            return error_set(error, -EIO, "%s", strerror(errno));
    }
    return 0;
}

void inifile_parse(struct inifile *file, char *text)
{
    static pthread_once_t configured = PTHREAD_ONCE_INIT;
    pthread_once(&configured, configure_inih);

    *file = (struct inifile){0};
    file->entries = alloc_zeroed(ENTRIES_MAX, sizeof *file->entries);
    struct parser parser = {.file = file, .rest = text};
    ini_parse_stream(read_line, &parser, on_pair, &parser); /* its errors are among the entries */
}

int inifile_read_text(const char *path, char **text, struct error *error)
{
    int fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK); /* a FIFO must not hold us up */
    if (fd < 0) {
        int cause = errno;
        return error_set(error, -cause, "cannot open %s: %s", text_show(path).text,
                         strerror(cause));
    }
    char *bytes = NULL;
    size_t size = 0;
    int rc = read_bytes(fd, &bytes, &size, error);
    close(fd);
    if (rc == 0)
        rc = text_decode(bytes, size, text, error);
    free(bytes);
    return rc < 0 ? error_set(error, rc, "%s: %s", text_show(path).text, error->text) : 0;
}

int inifile_load(struct inifile *file, const char *path, struct error *error)
{
    *file = (struct inifile){0};
    char *text;
    int rc = inifile_read_text(path, &text, error);
    if (rc < 0)
        return rc;
    inifile_parse(file, text);
    free(text);
    return 0;
}

struct inifile_span inifile_value_span(const char *line)
{
    const char *start = line + strcspn(line, "=:");
    start += *start ? 1 + strspn(start + 1, SPACES) : 0;
    const char *end = start + strspn(start, NO_BREAK_SPACE SPACES);
    if (*end == '"' || *end == '\'') {
        const char quote = *end++;
        while (*end && *end != quote)
            end += *end == '\\' && quote == '"' && end[1] ? 2 : 1;
        end += *end == quote;
    } else {
        end = start + length_before_comment(start);
        while (end > start && isspace((unsigned char)end[-1]))
            end--;
    }
    return (struct inifile_span){(size_t)(start - line), (size_t)(end - line)};
}

void inifile_free(struct inifile *file)
{
    for (size_t i = 0; i < file->count; i++) {
        free(file->entries[i].key);
        free(file->entries[i].value);
    }
    free(file->entries);
    *file = (struct inifile){0};
}

static bool needs_quotes(const char *bytes)
{
    for (const char *byte = bytes; *byte; byte++)
        if (*byte <= ' ' || *byte > '~' || strchr(";#\"'\\", *byte))
            return true;
    return !*bytes;
}

char *inifile_quote(const char *bytes)
{
    if (!needs_quotes(bytes))
        return alloc_string(bytes);

    char *escaped = alloc_zeroed(2 * strlen(bytes) + 1, 1);
    for (char *out = escaped; *bytes; bytes++) {
        if (*bytes == '"' || *bytes == '\\')
            *out++ = '\\';
        *out++ = *bytes;
    }
    char *printable = text_printable(escaped);
    char *quoted = alloc_printf("\"%s\"", printable);
    free(printable);
    free(escaped);
    return quoted;
}

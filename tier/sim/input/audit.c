/* HDFS audit logs: a time, a level and a logger's name, then KEY=VALUE fields between tabs. Each
 * `open` that was allowed is a job that reads the whole file. */
#include "tier/sim/input/formats.h"

#include <ctype.h>
#include <string.h>

/* Where the value of `key` starts, or NULL. `key` ends with its "=". */
static char *find_value(char *text, const char *key)
{
    /* A path may hold " src=", so spaces separate only where an editor has replaced the tabs. */
    char separator = strchr(text, '\t') ? '\t' : ' ';
    for (char *at = text; (at = strstr(at, key)); at++)
        if (at > text && at[-1] == separator)
            return at + strlen(key);
    return NULL;
}

static bool value_is(const char *value, const char *word)
{
    return strncmp(value, word, strlen(word)) == 0 && strchr("\t ", value[strlen(word)]);
}

bool audit_recognize(struct reader *reader)
{
    char *text = reader->lines->text;
    return strstr(text, "FSNamesystem.audit") ||
           (find_value(text, "cmd=") && find_value(text, "src="));
}

/* The time is the words that start with a digit, after any bracket. */
static int read_time(struct lines *lines, struct timestamp *timestamp)
{
    char *start = lines->text + strspn(lines->text, " \t["), *end = start;
    while (isdigit((unsigned char)end[strspn(end, " ")])) {
        end += strspn(end, " ");
        end += strcspn(end, " \t");
    }
    *end = '\0';
    if (!timestamp_parse(start, timestamp))
        return lines_refuse(lines, "the line does not start with a time such as "
                                   "2024-01-31 10:00:05,123; mend it or remove it");
    return 0;
}

static void end_path(char *path, bool tabbed)
{
    char *end = tabbed ? strchr(path, '\t') : strstr(path, " dst=");
    while (!tabbed && end && end > path && end[-1] == ' ')
        end--;
    if (end)
        *end = '\0';
}

static int read_line(struct reader *reader)
{
    struct lines *lines = reader->lines;
    const char *command = find_value(lines->text, "cmd=");
    const char *allowed = strstr(lines->text, "allowed=");
    char *path = find_value(lines->text, "src=");
    if (!command || !path)
        return lines_refuse(lines,
                            "the line has no %s field, so it is not a whole audit record; "
                            "remove it",
                            command ? "src=" : "cmd=");
    bool denied = allowed && allowed < command && value_is(allowed, "allowed=false");
    if (denied || !value_is(command, "open"))
        return 0;

    end_path(path, strchr(lines->text, '\t'));
    if (!*path || strcmp(path, "null") == 0)
        return lines_refuse(lines, "the open names no file; remove the line");
    struct draft_read read = {.name = path, .size_bytes = DRAFT_TO_THE_END};
    int rc = read_time(lines, &read.timestamp);
    return rc < 0 ? rc : draft_add(reader->draft, &read);
}

int audit_read(struct reader *reader)
{
    int rc;
    do
        rc = read_line(reader);
    while (rc == 0 && (rc = lines_next(reader->lines)) > 0);
    return rc;
}

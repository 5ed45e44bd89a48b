/* The syntax of an INI file whose values may hold any bytes. Knows nothing of what they mean. */
#pragma once

#include "base/error.h"

#include <stdbool.h>
#include <stddef.h>

enum inifile_kind {
    INIFILE_SECTION,  /* [key] */
    INIFILE_PAIR,     /* key = value */
    INIFILE_MALFORMED /* `value` says what is wrong with the line */
};

struct inifile_entry {
    enum inifile_kind kind;
    unsigned line;
    char *key;
    char *value;      /* without quotes, escapes or a comment */
    bool cut_unclear; /* as in `rack #2`: what was dropped as a comment may be part of the value */
};

struct inifile {
    struct inifile_entry *entries; /* in the file's order */
    size_t count;
};

/* Fails only if the file cannot be read as text; the message names it. A malformed line becomes
 * an entry, so that the caller can look at the file's version before complaining. */
int inifile_load(struct inifile *file, const char *path, struct error *error);
void inifile_parse(struct inifile *file, char *text); /* cuts up the text */
void inifile_free(struct inifile *file);

/* The first half of inifile_load(): UTF-8 with \n line ends, which the caller frees. */
int inifile_read_text(const char *path, char **text, struct error *error);

/* Where the value stands in the line of a pair, with its quotes and without a comment. */
struct inifile_span {
    size_t start, end;
};
struct inifile_span inifile_value_span(const char *line);

/* `bytes` as a value that reads back the same. The caller frees it. */
char *inifile_quote(const char *bytes);

/* The lines of a text file of any size, however it was saved: packed or not, UTF-8 or UTF-16,
 * with byte-order marks and any line ends. Other bytes pass through, as file names may hold any. */
#pragma once

#include "base/error.h"

#include <errno.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>

#define LINE_BYTES_MAX (64U << 10)
/* In a row. A sheet that was saved with all its empty rows has about a million. */
#define LINES_SKIPPED_MAX 2000000U

struct lines {
    const char *name;
    struct error *error;
    uint64_t number; /* of the line in `text`, from 1 */
    size_t length;
    char text[LINE_BYTES_MAX + 1];
    struct lines_source *source;
};

struct lines *lines_open(FILE *stream, const char *name, struct error *error);
void lines_close(struct lines *lines);

/* Steps to the next line that holds more than separators or a code fence. 1, or 0 at the end. */
int lines_next(struct lines *lines);

/* Adds a line end and the following line to `text`, for a quoted value. 1, or 0 at the end. */
int lines_extend(struct lines *lines);

/* Sets the error to "NAME:NUMBER: message", or to "NAME: message" if `number` is 0. */
__attribute__((format(printf, 3, 4))) void lines_explain(const struct lines *lines, uint64_t number,
                                                         const char *format, ...);

#define lines_refuse(lines, ...) (lines_explain(lines, (lines)->number, __VA_ARGS__), -EINVAL)
#define lines_refuse_file(lines, ...) (lines_explain(lines, 0, __VA_ARGS__), -EINVAL)

/* A value from the file, printable and short enough for a message. */
struct lines_excerpt {
    char text[4 * 60 + sizeof "..."];
};

struct lines_excerpt lines_excerpt(const char *value);

/* Reads traces from memory, and spells them out for comparison. */
#pragma once

#include "base/alloc.h"
#include "tests/base/expect.h"
#include "tier/sim/trace.h"

#include <inttypes.h>

struct sample {
    const char *bytes;
    size_t size; /* 0: up to the NUL */
    const char *listing;
    const char *date_order;
};

/* "TIME_MS:FILE:OFFSET+BYTES " for each job, then "/" and each file's size; or the error. */
static inline char *spell_stream(FILE *stream, FILE *listing, const char *date_order)
{
    struct trace trace;
    struct error error;
    if (trace_read(&(struct trace_input){"t", listing ? "l" : NULL, date_order, stream, listing},
                   &trace, &error) < 0)
        return alloc_string(error.text);
    char *text;
    size_t size;
    FILE *out = open_memstream(&text, &size);
    for (const struct trace_job *job = trace.jobs; job < trace.jobs + trace.job_count; job++)
        fprintf(out, "%" PRIu64 ":%u:%" PRIu64 "+%" PRIu64 " ", job->time_ms, job->file,
                job->offset, job->size_bytes);
    fputc('/', out);
    for (size_t i = 0; i < trace.file_count; i++)
        fprintf(out, " %" PRIu64, trace.files[i].size_bytes);
    fclose(out);
    trace_free(&trace);
    return text;
}

static inline char *spell(struct sample sample)
{
    FILE *stream =
        fmemopen((char *)sample.bytes, sample.size ? sample.size : strlen(sample.bytes), "r");
    FILE *listing =
        sample.listing ? fmemopen((char *)sample.listing, strlen(sample.listing), "r") : NULL;
    char *text = spell_stream(stream, listing, sample.date_order);
    fclose(stream);
    if (listing)
        fclose(listing);
    return text;
}

static inline void expect_trace(const char *text, const char *expected)
{
    char *actual = spell((struct sample){.bytes = text});
    cr_expect_str_eq(actual, expected, "got '%s', not '%s', from:\n%s", actual, expected, text);
    free(actual);
}

/* Frees `actual`. */
static inline void expect_words(char *actual, const char *words)
{
    cr_expect(strstr(actual, words), "'%.300s' does not say '%s'", actual, words);
    free(actual);
}

static inline void expect_refused(const char *text, const char *words)
{
    expect_words(spell((struct sample){.bytes = text}), words);
}

/* A workload for the simulator: jobs in time order, each of which reads a range of one file.
 * A file is as large as the furthest byte read from it (or as a listing says, if that is more). It
 * is created at its first read and never deleted. What jobs write is left out. */
#pragma once

#include "base/error.h"

#include <stddef.h>
#include <stdint.h>
#include <stdio.h>

#define TRACE_JOBS_MAX 10000000U
#define TRACE_SPAN_MAX_MS (UINT64_C(366) * 24 * 3600 * 1000)
#define TRACE_FILE_BYTES_MAX (UINT64_C(1) << 50)  /* 1 PiB */
#define TRACE_TOTAL_BYTES_MAX (UINT64_C(1) << 60) /* read by all jobs; also held by all files */
#define TRACE_UNSIZED_BYTES (UINT64_C(128) << 20) /* one block of HDFS */

struct trace_job {
    uint64_t time_ms; /* from the start of the hour in which the first job falls */
    uint64_t offset;
    uint64_t size_bytes; /* may be 0; offset + size_bytes is within the file */
    uint32_t file;       /* an index into `files` */
};

struct trace_file {
    uint64_t size_bytes; /* may be 0 */
};

struct trace {
    struct trace_job *jobs; /* at least one; jobs of the same time keep their given order */
    size_t job_count;
    struct trace_file *files; /* in the order of their first reads; each is read at least once */
    size_t file_count;
    uint64_t read_bytes;   /* by all jobs */
    uint64_t stored_bytes; /* one copy of all files */
    const char *format;    /* "swim", "hdfs-audit", "csv" or "zipf" */
    size_t unsized_files;  /* whose size nothing gave: they count as TRACE_UNSIZED_BYTES */
};

struct trace_input {
    const char *path;         /* "-" is standard input */
    const char *listing_path; /* of a listing that gives the files' sizes; may be NULL */
    const char *date_order;   /* "dmy", "mdy" or "ymd"; NULL to tell from the dates */
    FILE *stream, *listing;   /* if given, these are read, and the paths only name them */
};

/* Reads a trace in any of the formats, which it tells apart by content. */
int trace_read(const struct trace_input *input, struct trace *trace, struct error *error);

/* A generated workload: the file of popularity rank r is read in proportion to 1 / r^skew. */
struct trace_zipf {
    uint64_t job_count;
    uint64_t file_count; /* to draw from; those that no job draws are left out */
    double skew;
    uint64_t duration_ms;
    uint64_t median_bytes; /* file sizes are log-normal, whatever their rank */
    double size_spread;    /* the standard deviation of ln(size); 0 makes all sizes equal */
    uint64_t lifetime_ms;  /* mean time from a file's birth to a read of it; 0: no ageing */
    uint64_t seed;
};

struct trace_zipf trace_zipf_defaults(void);
/* The keys are jobs, files, skew, duration, size, spread, lifetime and seed. */
int trace_zipf_set(struct trace_zipf *zipf, const char *key, const char *value,
                   struct error *error);
int trace_generate(const struct trace_zipf *zipf, struct trace *trace, struct error *error);

void trace_free(struct trace *trace);

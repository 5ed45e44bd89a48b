#include "tier/sim/trace.h"

#include "base/alloc.h"
#include "base/units.h"
#include "tier/sim/trace_order.h"

#include <errno.h>
#include <stdlib.h>

struct place {
    uint64_t time_ms;
    size_t job;
};

static int compare_places(const void *left, const void *right)
{
    const struct place *a = left, *b = right;
    if (a->time_ms != b->time_ms)
        return a->time_ms < b->time_ms ? -1 : 1;
    return (a->job > b->job) - (a->job < b->job);
}

static void sort_jobs(struct trace *trace)
{
    size_t sorted_count = 1;
    while (sorted_count < trace->job_count &&
           trace->jobs[sorted_count - 1].time_ms <= trace->jobs[sorted_count].time_ms)
        sorted_count++;
    if (sorted_count >= trace->job_count)
        return;

    struct place *places = alloc_zeroed(trace->job_count, sizeof *places);
    for (size_t i = 0; i < trace->job_count; i++)
        places[i] = (struct place){trace->jobs[i].time_ms, i};
    qsort(places, trace->job_count, sizeof *places, compare_places);
    struct trace_job *jobs = alloc_zeroed(trace->job_count, sizeof *jobs);
    for (size_t i = 0; i < trace->job_count; i++)
        jobs[i] = trace->jobs[places[i].job];
    free(places);
    free(trace->jobs);
    trace->jobs = jobs;
}

static void renumber_files(struct trace *trace)
{
    uint32_t *numbers = alloc_zeroed(trace->file_count, sizeof *numbers); /* from 1; 0: unread */
    struct trace_file *files = alloc_zeroed(trace->file_count, sizeof *files);
    uint32_t count = 0;
    for (struct trace_job *job = trace->jobs; job < trace->jobs + trace->job_count; job++) {
        if (!numbers[job->file]) {
            files[count++] = trace->files[job->file];
            numbers[job->file] = count;
        }
        job->file = numbers[job->file] - 1;
    }
    free(numbers);
    free(trace->files);
    trace->files = files;
    trace->file_count = count;
}

int trace_order(struct trace *trace, struct error *error)
{
    sort_jobs(trace);
    renumber_files(trace);

    unsigned __int128 read_bytes = 0, stored_bytes = 0;
    for (size_t i = 0; i < trace->job_count; i++)
        read_bytes += trace->jobs[i].size_bytes;
    for (size_t i = 0; i < trace->file_count; i++)
        stored_bytes += trace->files[i].size_bytes;
    if (read_bytes > TRACE_TOTAL_BYTES_MAX || stored_bytes > TRACE_TOTAL_BYTES_MAX)
        return error_set(error, -EFBIG, "the %s more than %s in all; use fewer or smaller ones",
                         read_bytes > TRACE_TOTAL_BYTES_MAX ? "jobs read" : "files hold",
                         units_size(TRACE_TOTAL_BYTES_MAX).text);
    trace->read_bytes = (uint64_t)read_bytes;
    trace->stored_bytes = (uint64_t)stored_bytes;
    return 0;
}

void trace_free(struct trace *trace)
{
    free(trace->jobs);
    free(trace->files);
    *trace = (struct trace){0};
}

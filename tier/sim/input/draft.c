#include "tier/sim/input/draft.h"

#include "base/alloc.h"
#include "base/numbers.h"
#include "base/units.h"
#include "tier/sim/trace_order.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <uthash.h>

#define HOUR_MS INT64_C(3600000)
#define UNSIZED UINT64_MAX

struct name {
    UT_hash_handle hh;
    uint32_t file;
    char text[];
};

/* The trace's times under one order of day, month and year. */
struct timeline {
    int64_t *times_ms; /* by job */
    int64_t first_ms, last_ms;
};

struct draft {
    struct lines *lines;
    struct trace trace; /* without times; sizes may be UNSIZED or DRAFT_TO_THE_END */
    size_t room;        /* in each array */
    struct name *names;
    size_t names_bytes;
    unsigned orders; /* that fit every date so far */
    struct timeline timelines[DATE_ORDER_COUNT];
    uint64_t doubtful_line; /* the first whose date can be read in two ways */
};

#define for_each_order(order, orders)                                                              \
    for (unsigned(order) = 0; (order) < DATE_ORDER_COUNT; (order)++)                               \
        if ((orders)&1U << (order))

struct draft *draft_new(struct lines *lines, unsigned orders)
{
    struct draft *draft = alloc_zeroed(1, sizeof *draft);
    draft->lines = lines;
    draft->orders = orders;
    for_each_order(order, orders) draft->timelines[order] =
        (struct timeline){NULL, INT64_MAX, INT64_MIN};
    return draft;
}

void draft_free(struct draft *draft)
{
    struct name *name = draft->names;
    HASH_CLEAR(hh, draft->names);
    for (struct name *next; name; name = next) {
        next = name->hh.next;
        free(name);
    }
    for_each_order(order, DATE_ORDERS_ALL) free(draft->timelines[order].times_ms);
    trace_free(&draft->trace);
    free(draft);
}

static void grow(struct draft *draft)
{
    struct trace *trace = &draft->trace;
    draft->room = MAX(2 * draft->room, 64);
    trace->jobs = alloc_resize(trace->jobs, draft->room, sizeof *trace->jobs);
    trace->files = alloc_resize(trace->files, draft->room, sizeof *trace->files);
    for_each_order(order, draft->orders)
    {
        struct timeline *timeline = &draft->timelines[order];
        timeline->times_ms = alloc_resize(timeline->times_ms, draft->room, sizeof(int64_t));
    }
}

static int add_time(struct draft *draft, const struct timestamp *timestamp)
{
    draft->orders &= timestamp->orders;
    if (!draft->orders)
        return lines_refuse(draft->lines,
                            "the date does not have day, month and year in the order "
                            "of the others, or of --dates; write dates as 2024-01-31");
    for_each_order(order, draft->orders)
    {
        struct timeline *timeline = &draft->timelines[order];
        int64_t time_ms = timeline->times_ms[draft->trace.job_count] = timestamp->time_ms[order];
        timeline->first_ms = MIN(timeline->first_ms, time_ms);
        timeline->last_ms = MAX(timeline->last_ms, time_ms);
        if (!draft->doubtful_line && time_ms != timestamp->time_ms[__builtin_ctz(draft->orders)])
            draft->doubtful_line = draft->lines->number;
        if ((uint64_t)(timeline->last_ms - timeline->first_ms) > TRACE_SPAN_MAX_MS)
            draft->orders &= ~(1U << order);
    }
    if (!draft->orders)
        return lines_refuse(draft->lines,
                            "with this line's time the trace spans more than %s; check the time, "
                            "or replay a part of the trace",
                            units_duration(TRACE_SPAN_MAX_MS).text);
    return 0;
}

static struct name *find_name(const struct draft *draft, const char *text)
{
    struct name *name;
    HASH_FIND(hh, draft->names, text, (unsigned)strlen(text), name);
    return name;
}

static uint32_t find_or_add_file(struct draft *draft, const char *text)
{
    struct name *name = text ? find_name(draft, text) : NULL;
    if (name)
        return name->file;
    uint32_t file = (uint32_t)draft->trace.file_count++;
    draft->trace.files[file].size_bytes = UNSIZED;
    if (text) {
        size_t length = strlen(text);
        name = alloc_zeroed(1, sizeof *name + length);
        name->file = file;
        memcpy(name->text, text, length);
        HASH_ADD_KEYPTR(hh, draft->names, name->text, (unsigned)length, name);
        draft->names_bytes += length;
    }
    return file;
}

static void raise_size(struct trace_file *file, uint64_t size_bytes)
{
    if (file->size_bytes == UNSIZED || file->size_bytes < size_bytes)
        file->size_bytes = size_bytes;
}

int draft_add(struct draft *draft, const struct draft_read *read)
{
    struct trace *trace = &draft->trace;
    bool sized = read->size_bytes != DRAFT_TO_THE_END;
    if (trace->job_count == TRACE_JOBS_MAX)
        return lines_refuse(draft->lines, "the trace has more than %u jobs; replay a part of it",
                            TRACE_JOBS_MAX);
    if (draft->names_bytes > DRAFT_NAMES_BYTES_MAX)
        return lines_refuse(draft->lines, "the file names take more than %s; shorten them",
                            units_size(DRAFT_NAMES_BYTES_MAX).text);
    if (sized && read->offset + read->size_bytes > TRACE_FILE_BYTES_MAX)
        return lines_refuse(draft->lines, "the read ends past %s, the limit for a file",
                            units_size(TRACE_FILE_BYTES_MAX).text);
    if (trace->job_count == draft->room)
        grow(draft);
    int rc = add_time(draft, &read->timestamp);
    if (rc < 0)
        return rc;

    uint32_t file = find_or_add_file(draft, read->name);
    if (sized)
        raise_size(&trace->files[file], read->offset + read->size_bytes);
    trace->jobs[trace->job_count++] =
        (struct trace_job){.offset = read->offset, .size_bytes = read->size_bytes, .file = file};
    return 0;
}

bool draft_set_size(struct draft *draft, const char *name, uint64_t size_bytes)
{
    const struct name *found = find_name(draft, name);
    if (found)
        raise_size(&draft->trace.files[found->file], size_bytes);
    return found;
}

static uint64_t job_time_ms(const struct timeline *timeline, size_t job)
{
    int64_t past_the_hour_ms = (timeline->first_ms % HOUR_MS + HOUR_MS) % HOUR_MS;
    return (uint64_t)(timeline->times_ms[job] - timeline->first_ms + past_the_hour_ms);
}

/* The order of the dates may stay unknown as long as it makes no difference, as within one day. */
static int settle_times(struct draft *draft)
{
    const struct timeline *chosen = &draft->timelines[__builtin_ctz(draft->orders)];
    for (size_t job = 0; job < draft->trace.job_count; job++) {
        uint64_t time_ms = draft->trace.jobs[job].time_ms = job_time_ms(chosen, job);
        for_each_order(order, draft->orders)
        {
            if (job_time_ms(&draft->timelines[order], job) == time_ms)
                continue;
            lines_explain(draft->lines, draft->doubtful_line,
                          "no date shows in which order day, month and year stand; give --dates "
                          "dmy, mdy or ymd");
            return -EINVAL;
        }
    }
    return 0;
}

static void settle_sizes(struct trace *trace)
{
    for (size_t i = 0; i < trace->file_count; i++) {
        if (trace->files[i].size_bytes == UNSIZED) {
            trace->files[i].size_bytes = TRACE_UNSIZED_BYTES;
            trace->unsized_files++;
        }
    }
    for (struct trace_job *job = trace->jobs; job < trace->jobs + trace->job_count; job++) {
        if (job->size_bytes == DRAFT_TO_THE_END) {
            raise_size(&trace->files[job->file], job->offset);
            job->size_bytes = trace->files[job->file].size_bytes - job->offset;
        }
    }
}

int draft_finish(struct draft *draft, struct trace *trace)
{
    if (draft->trace.job_count == 0)
        return lines_refuse_file(draft->lines, "it holds no reads, so there is nothing to replay");
    int rc = settle_times(draft);
    if (rc < 0)
        return rc;
    settle_sizes(&draft->trace);
    struct error cause;
    if (trace_order(&draft->trace, &cause) < 0)
        return lines_refuse_file(draft->lines, "%s", cause.text);
    *trace = draft->trace;
    draft->trace = (struct trace){0};
    return 0;
}

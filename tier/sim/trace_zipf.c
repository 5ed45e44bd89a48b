/* Generates a workload. Each job draws a file by its rank and reads all of it. Reads of a file
 * bunch after its birth, as they do in real clusters; those that would fall past the end wrap
 * round to the start, so that the load is level. */
#include "tier/sim/trace.h"

#include "base/alloc.h"
#include "base/seeded.h"
#include "base/spelling.h"
#include "base/text.h"
#include "base/units.h"
#include "tier/sim/trace_order.h"

#include <errno.h>
#include <math.h>
#include <stdlib.h>

#define HOUR_MS UINT64_C(3600000)
#define SKEW_MAX 10.0
#define SPREAD_MAX 10.0

enum key {
    JOBS,
    FILES,
    SKEW,
    DURATION,
    SIZE,
    SPREAD,
    LIFETIME,
    SEED
};
static const char *const keys[] = {"jobs", "files",  "skew",     "duration",
                                   "size", "spread", "lifetime", "seed"};
static const char *const expected[] = {
    [JOBS] = "a whole number from 1 to 10000000",  [FILES] = "a whole number from 1 to 10000000",
    [SKEW] = "a number from 0 to 10, such as 1.1", [DURATION] = "a duration from 1ms to 366d",
    [SIZE] = "a size from 1 to 1P, such as 512M",  [SPREAD] = "a number from 0 to 10, such as 1.5",
    [LIFETIME] = "a duration from 0s to 366d",     [SEED] = "a whole number",
};

struct trace_zipf trace_zipf_defaults(void)
{
    return (struct trace_zipf){
        .job_count = 10000,
        .file_count = 10000,
        .skew = 1.0,
        .duration_ms = 24 * HOUR_MS,
        .median_bytes = 1U << 30,
        .size_spread = 1.5,
        .lifetime_ms = 2 * HOUR_MS,
        .seed = 1,
    };
}

static bool within_limits(const struct trace_zipf *zipf)
{
    return zipf->job_count >= 1 && zipf->job_count <= TRACE_JOBS_MAX && zipf->file_count >= 1 &&
           zipf->file_count <= TRACE_JOBS_MAX && zipf->skew >= 0 && zipf->skew <= SKEW_MAX &&
           zipf->duration_ms >= 1 && zipf->duration_ms <= TRACE_SPAN_MAX_MS &&
           zipf->median_bytes >= 1 && zipf->median_bytes <= TRACE_FILE_BYTES_MAX &&
           zipf->size_spread >= 0 && zipf->size_spread <= SPREAD_MAX &&
           zipf->lifetime_ms <= TRACE_SPAN_MAX_MS;
}

static int parse(struct trace_zipf *zipf, enum key key, const char *value)
{
    switch (key) {
    case JOBS:
        return units_parse_count(value, &zipf->job_count);
    case FILES:
        return units_parse_count(value, &zipf->file_count);
    case SKEW:
        return units_parse_decimal(value, &zipf->skew);
    case DURATION:
        return units_parse_duration(value, &zipf->duration_ms);
    case SIZE:
        return units_parse_size(value, &zipf->median_bytes);
    case SPREAD:
        return units_parse_decimal(value, &zipf->size_spread);
    case LIFETIME:
        return units_parse_duration(value, &zipf->lifetime_ms);
    case SEED:
        return units_parse_count(value, &zipf->seed);
    }
    return -EINVAL;
}

int trace_zipf_set(struct trace_zipf *zipf, const char *key, const char *value, struct error *error)
{
    int index = spelling_find("workload key", key, keys, ARRAY_COUNT(keys), error);
    if (index < 0)
        return index;
    struct trace_zipf changed = *zipf;
    if (parse(&changed, (enum key)index, value) < 0 || !within_limits(&changed))
        return error_set(error, -EINVAL, "%s cannot be '%s'; use %s", keys[index],
                         text_show(value).text, expected[index]);
    *zipf = changed;
    return 0;
}

static double draw_exponential(uint64_t *seed)
{
    return -log(1 - seeded_share(seed));
}

static uint64_t draw_size(const struct trace_zipf *zipf, uint64_t *seed)
{
    double radius = sqrt(2 * draw_exponential(seed)); /* Box and Muller's method */
    double normal = radius * cos(2 * M_PI * seeded_share(seed));
    double size_bytes = (double)zipf->median_bytes * exp(zipf->size_spread * normal);
    return (uint64_t)fmin(fmax(size_bytes, 1), (double)TRACE_FILE_BYTES_MAX);
}

struct source {
    double weight_so_far; /* of this rank and those before it */
    double birth_ms;
};

static uint32_t draw_rank(const struct source *sources, size_t count, uint64_t *seed)
{
    double target = seeded_share(seed) * sources[count - 1].weight_so_far;
    size_t low = 0, high = count - 1;
    while (low < high) {
        size_t middle = (low + high) / 2;
        if (sources[middle].weight_so_far > target)
            high = middle;
        else
            low = middle + 1;
    }
    return (uint32_t)low;
}

static uint64_t draw_time_ms(const struct trace_zipf *zipf, double birth_ms, uint64_t *seed)
{
    double age_ms = zipf->lifetime_ms ? (double)zipf->lifetime_ms * draw_exponential(seed)
                                      : (double)zipf->duration_ms * seeded_share(seed);
    return (uint64_t)(birth_ms + age_ms) % zipf->duration_ms;
}

int trace_generate(const struct trace_zipf *zipf, struct trace *trace, struct error *error)
{
    if (!within_limits(zipf))
        return error_set(error, -EINVAL, "the workload's parameters are outside their limits");
    *trace = (struct trace){
        .jobs = alloc_zeroed(zipf->job_count, sizeof *trace->jobs),
        .job_count = zipf->job_count,
        .files = alloc_zeroed(zipf->file_count, sizeof *trace->files),
        .file_count = zipf->file_count,
        .format = "zipf",
    };
    uint64_t seed = zipf->seed;
    struct source *sources = alloc_zeroed(zipf->file_count, sizeof *sources);
    double weight = 0;
    for (size_t rank = 0; rank < zipf->file_count; rank++) {
        weight += pow((double)rank + 1, -zipf->skew);
        sources[rank] = (struct source){weight, seeded_share(&seed) * (double)zipf->duration_ms};
        trace->files[rank].size_bytes = draw_size(zipf, &seed);
    }
    for (struct trace_job *job = trace->jobs; job < trace->jobs + trace->job_count; job++) {
        job->file = draw_rank(sources, zipf->file_count, &seed);
        job->size_bytes = trace->files[job->file].size_bytes;
        job->time_ms = draw_time_ms(zipf, sources[job->file].birth_ms, &seed);
    }
    free(sources);

    int rc = trace_order(trace, error);
    if (rc < 0) {
        trace_free(trace);
        return rc;
    }
    uint64_t idle_ms = trace->jobs[0].time_ms / HOUR_MS * HOUR_MS;
    for (size_t i = 0; i < trace->job_count; i++)
        trace->jobs[i].time_ms -= idle_ms;
    return 0;
}

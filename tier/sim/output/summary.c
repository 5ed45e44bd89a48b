#include "tier/sim/output/summary.h"

#include "base/alloc.h"

#include <inttypes.h>
#include <stdlib.h>

const struct figure_name figure_names[FIGURE_COUNT] = {
    [FIGURE_STORAGE] = {"Storage", "bytes stored over time, against three copies"},
    [FIGURE_NAS_JOBS] = {"NAS jobs", "jobs that read any block from the NAS"},
    [FIGURE_THROUGHPUT] = {"Throughput",
                           "read throughput against hdfs: the geometric mean over jobs"},
    [FIGURE_BYTE_THROUGHPUT] = {"By bytes", "the same for all bytes over all time spent reading"},
    [FIGURE_JOB_SPEED] = {"Job speed", "the same from submission to end, with waits for a slot"},
    [FIGURE_LOCAL_TASKS] = {"Local", "tasks that ran on a machine that holds their block"},
    [FIGURE_MOVED] = {"Moved", "bytes that the policy copied between machines or tiers"},
};

static struct units_text format(int decimals, double value, const char *unit)
{
    struct units_text text;
    snprintf(text.text, sizeof text.text, "%.*f%s", decimals, value, unit);
    return text;
}

struct units_text summary_figure(const struct sim_result *result, enum figure figure)
{
    switch (figure) {
    case FIGURE_STORAGE:
        return format(1, 100 * result->storage_ratio, "%");
    case FIGURE_NAS_JOBS:
        return format(2, 100 * result->nas_job_share, "%");
    case FIGURE_THROUGHPUT:
        return format(2, result->throughput_ratio, "x");
    case FIGURE_BYTE_THROUGHPUT:
        return format(2, result->byte_throughput_ratio, "x");
    case FIGURE_JOB_SPEED:
        return format(2, result->job_speedup, "x");
    case FIGURE_LOCAL_TASKS:
        return format(1, 100 * result->local_task_share, "%");
    default:
        return units_size(result->moved_bytes);
    }
}

static const char *plural(uint64_t count)
{
    return count == 1 ? "" : "s";
}

char *summary_of_trace(const struct comparison *comparison)
{
    const struct trace *trace = comparison->trace;
    double minutes =
        (double)(trace->jobs[trace->job_count - 1].time_ms - trace->jobs[0].time_ms) / 60000;
    struct units_text span = minutes < 2         ? format(1, minutes * 60, " s")
                             : minutes < 120     ? format(0, minutes, " min")
                             : minutes < 72 * 60 ? format(1, minutes / 60, " h")
                                                 : format(1, minutes / 1440, " days");
    return alloc_printf("%zu job%s in %s, reading %s from %zu file%s of %s in all",
                        trace->job_count, plural(trace->job_count), span.text,
                        units_size(trace->read_bytes).text, trace->file_count,
                        plural(trace->file_count), units_size(trace->stored_bytes).text);
}

char *summary_of_cluster(const struct comparison *comparison)
{
    const struct sim_params *params = comparison->params;
    char scaled[80] = "";
    if (comparison->results[0].scale > 1)
        snprintf(scaled, sizeof scaled, "; all bandwidths times %" PRIu64 " to carry the load",
                 comparison->results[0].scale);
    return alloc_printf("%" PRIu64 " rack%s of %" PRIu64 " machine%s, blocks of %s, period %s%s",
                        params->racks, plural(params->racks), params->machines_per_rack,
                        plural(params->machines_per_rack),
                        units_size(params->volume.block_size).text,
                        units_duration(params->volume.period_ms).text, scaled);
}

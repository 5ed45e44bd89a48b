#include "tier/sim/output/plots.h"

#include "base/alloc.h"
#include "base/plot.h"

#include <math.h>
#include <stdlib.h>

#define FULL_WIDTH 760U
#define HALF_WIDTH 540U

struct unit {
    const char *title;
    double size;
};

static struct plot_series series_of(const struct sim_result *result, const double *x,
                                    const double *y, size_t count)
{
    return (struct plot_series){
        policy_name_text(result->policy), plot_color(result->policy), x, y, count,
        result->policy == POLICY_TIERFS};
}

static double share(uint64_t part, uint64_t whole)
{
    return whole ? 100 * (double)part / (double)whole : 0;
}

/* The largest in which `value` is at least 2. `units` go from small to large. */
static struct unit unit_for(double value, const struct unit *units, size_t count)
{
    while (count > 1 && value < 2 * units[count - 1].size)
        count--;
    return units[count - 1];
}

void output_trade_off(FILE *out, const struct comparison *comparison)
{
    double x[POLICY_COUNT], y[POLICY_COUNT];
    struct plot_series series[POLICY_COUNT];
    for (size_t i = 0; i < comparison->result_count; i++) {
        x[i] = 100 * comparison->results[i].storage_ratio;
        y[i] = 100 * comparison->results[i].nas_job_share;
        series[i] = series_of(&comparison->results[i], &x[i], &y[i], 1);
    }
    plot_points(out, &(struct plot){"Storage against NAS reads: lower and further left is better",
                                    FULL_WIDTH,
                                    380,
                                    {"Storage, against three copies", "%", 110},
                                    {"Jobs that read from the NAS", "%", 0.5},
                                    series,
                                    comparison->result_count});
}

void output_storage(FILE *out, const struct comparison *comparison, enum storage_view view)
{
    static const struct unit times[] = {
        {"Seconds", 1}, {"Minutes", 60}, {"Hours", 3600}, {"Days", 86400}};
    static const struct unit sizes[] = {{"Bytes", 1},    {"KiB", 0x1p10}, {"MiB", 0x1p20},
                                        {"GiB", 0x1p30}, {"TiB", 0x1p40}, {"PiB", 0x1p50}};
    const struct trace *trace = comparison->trace;
    struct unit time = unit_for((double)trace->jobs[trace->job_count - 1].time_ms / 1000, times,
                                ARRAY_COUNT(times));
    struct unit size = unit_for(3 * (double)trace->stored_bytes, sizes, ARRAY_COUNT(sizes));
    bool in_bytes = view == STORAGE_IN_BYTES;

    struct plot_series series[POLICY_COUNT];
    double *values[POLICY_COUNT];
    for (size_t i = 0; i < comparison->result_count; i++) {
        const struct sim_result *result = &comparison->results[i];
        size_t room = result->sample_count + 1, count = in_bytes; /* from nothing at time 0 */
        double *x = values[i] = alloc_zeroed(2 * room, sizeof *x), *y = x + room;
        for (size_t j = 0; j < result->sample_count; j++) {
            const struct sim_sample *sample = &result->samples[j];
            uint64_t bytes = sample->das_bytes + sample->nas_bytes;
            x[count] = sample->time_s / time.size;
            y[count] =
                in_bytes ? (double)bytes / size.size : share(bytes, sample->three_copies_bytes);
            count += in_bytes || sample->three_copies_bytes > 0;
        }
        series[i] = series_of(result, x, y, count);
    }
    plot_lines(
        out, &(struct plot){in_bytes ? "Stored, on both tiers" : "The same, against three copies",
                            HALF_WIDTH,
                            360,
                            {.title = time.title},
                            {.title = in_bytes ? size.title : NULL, .unit = in_bytes ? NULL : "%"},
                            series,
                            comparison->result_count});
    for (size_t i = 0; i < comparison->result_count; i++)
        free(values[i]);
}

void output_replicas(FILE *out, const struct comparison *comparison, enum replica_view view)
{
    static const struct {
        const char *name, *color;
        unsigned end; /* the first count that belongs to the next group */
    } groups[] = {{"NAS only", "#4a86c5", 1}, {"1", "#fbe3a1", 2},
                  {"2", "#f6c063", 3},        {"3", "#ea9140", 4},
                  {"4 to 5", "#c9502b", 6},   {"6 or more", "#6f1a1a", REPLICAS_MAX + 1}};
    double shares[ARRAY_COUNT(groups)][POLICY_COUNT] = {0};
    const char *rows[POLICY_COUNT];
    for (size_t row = 0; row < comparison->result_count; row++) {
        const struct sim_result *result = &comparison->results[row];
        const uint64_t *amounts =
            view == REPLICAS_BY_FILES ? result->files_by_replicas : result->bytes_by_replicas;
        uint64_t total = 0;
        for (unsigned replicas = 0; replicas <= REPLICAS_MAX; replicas++)
            total += amounts[replicas];
        for (unsigned replicas = 0, group = 0; replicas <= REPLICAS_MAX; replicas++) {
            group += replicas == groups[group].end;
            shares[group][row] += share(amounts[replicas], total);
        }
        rows[row] = policy_name_text(result->policy);
    }
    struct plot_series series[ARRAY_COUNT(groups)];
    for (size_t i = 0; i < ARRAY_COUNT(groups); i++)
        series[i] = (struct plot_series){groups[i].name, groups[i].color, .y = shares[i],
                                         .count = comparison->result_count};
    plot_bars(
        out,
        &(struct plot){view == REPLICAS_BY_FILES ? "Share of the files" : "Share of the bytes",
                       HALF_WIDTH,
                       84 + 24 * (unsigned)comparison->result_count,
                       {.unit = "%", .reach = 100},
                       .series = series,
                       .series_count = ARRAY_COUNT(groups)},
        rows);
}

static int compare_descending(const void *left, const void *right)
{
    const double *a = left, *b = right;
    return (*a < *b) - (*a > *b);
}

/* Fills `loads` with each machine's against the mean, busiest first, and returns that one's. */
static double relative_loads(const struct sim_result *result, double *loads)
{
    double total = 0;
    for (size_t i = 0; i < result->machine_count; i++)
        total += (double)result->machines[i].read_bytes;
    for (size_t i = 0; i < result->machine_count; i++)
        loads[i] =
            (double)result->machines[i].read_bytes * (double)result->machine_count / fmax(total, 1);
    qsort(loads, result->machine_count, sizeof *loads, compare_descending);
    return loads[0];
}

void output_loads(FILE *out, const struct comparison *comparison)
{
    double *loads = alloc_zeroed(comparison->results[0].machine_count, sizeof *loads), reach = 1;
    for (size_t i = 0; i < comparison->result_count; i++)
        reach = fmax(reach, relative_loads(&comparison->results[i], loads));
    for (size_t i = 0; i < comparison->result_count; i++) {
        const struct sim_result *result = &comparison->results[i];
        char title[64];
        snprintf(title, sizeof title, "%s: at most %.1fx", policy_name_text(result->policy),
                 relative_loads(result, loads));
        struct plot_series series = series_of(result, NULL, loads, result->machine_count);
        plot_columns(out, &(struct plot){title, 264, 160, .y = {.unit = "x", .reach = 1.05 * reach},
                                         .series = &series, .series_count = 1});
    }
    free(loads);
}

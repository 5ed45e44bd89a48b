/* Dashboards and alerts rely on these names and labels: add, but never rename. */
#include "fs/metrics.h"

#include "base/alloc.h"
#include "base/text.h"
#include "base/version.h"
#include "fs/activity.h"
#include "fs/fields.h"

#include <inttypes.h>
#include <stdlib.h>

/* One series, from a field of the status. Rows of one name stand together, and the first has the
 * help. A name that ends in _total is a counter. */
struct metric {
    const char *name, *labels;
    const char *section, *field;
    const char *help;
};

static const struct metric volume_metrics[] = {
    {"read_only", NULL, NULL, "read_only", "Whether the mount is read-only."},
    {"inodes", NULL, NULL, "inodes", "Files, directories and other inodes."},
    {"data_bytes", NULL, NULL, "data_bytes", "File data, counted once."},
    {"inline_bytes", NULL, NULL, "inline_bytes", "File data that lives in the metadata."},
    {"damaged_blocks", NULL, NULL, "damaged_blocks", "Blocks that are known to be unreadable."},
    {"metadata_copies", NULL, NULL, "metadata_copies", "Copies of the metadata in use."},
    {"three_copies_bytes", NULL, "savings", "three_copies_bytes",
     "What three copies of all data would take."},
    {"read_bytes_total", NULL, "requests", "read_bytes", "Bytes that the kernel has read."},
    {"written_bytes_total", NULL, "requests", "written_bytes",
     "Bytes that the kernel has written."},
    {"request_errors_total", "error=\"io\"", "requests", "io_errors",
     "Requests for file data that failed with EIO or ENOSPC."},
    {"request_errors_total", "error=\"no_space\"", "requests", "no_space_errors", NULL},
    {"tier_read_bytes_total", "tier=\"das\"", "reads", "das_bytes",
     "File data that was served from the tier."},
    {"tier_read_bytes_total", "tier=\"nas\"", "reads", "nas_bytes", NULL},
    {"moved_bytes_total", "kind=\"demote\"", "mover", "demoted_bytes",
     "Bytes moved to the cold tier, to the hot tier, or copied within the hot tier."},
    {"moved_bytes_total", "kind=\"promote\"", "mover", "promoted_bytes", NULL},
    {"moved_bytes_total", "kind=\"copy\"", "mover", "copied_bytes", NULL},
    {"repairs_total", NULL, "mover", "repairs", "Replicas and shards that were rebuilt."},
    {"mover_queued_moves", NULL, "mover", "queued", "Moves that wait or are under way."},
    {"mover_stalled", NULL, "mover", "stalled", "Whether the last move of some kind failed."},
};

static const struct metric tier_metrics[] = {
    {"tier_data_bytes", .field = "data_bytes", "File data in the tier, counted once."},
    {"tier_used_bytes", .field = "used_bytes", "Room taken, with replicas, parity and checksums."},
    {"tier_free_bytes", .field = "free_bytes", "Room left. A shared device counts once."},
    {"tier_stores", .field = "stores", "Stores of the tier."},
    {"tier_tolerated_store_losses", .field = "survives_lost_stores",
     "How many more stores the tier can lose without losing data."},
};

static const struct metric store_metrics[] = {
    {"store_used_bytes", .field = "used_bytes", "Room taken on the store."},
    {"store_free_bytes", .field = "free_bytes", "Room left on the store, as last measured."},
    {"store_read_bytes_total", .field = "read_bytes", "Bytes read from the store for users."},
    {"store_errors_total", .field = "errors", "Calls to the store that failed."},
};

static void begin_family(FILE *out, const char *name, const char *type, const char *help)
{
    fprintf(out, "# HELP tierfs_%s %s\n# TYPE tierfs_%s %s\n", name, help, name, type);
}

static void begin_metric(FILE *out, const struct metric *metric)
{
    const char *suffix = strrchr(metric->name, '_');
    if (metric->help)
        begin_family(out, metric->name,
                     suffix && strcmp(suffix, "_total") == 0 ? "counter" : "gauge", metric->help);
}

/* True, and a text that gives a reason, are 1. */
static uint64_t value_of(const json_t *object, const struct metric *metric)
{
    const json_t *value = json_object_get(object, metric->field);
    return json_is_true(value) || json_is_string(value) ? 1 : field_number(object, metric->field);
}

static void print_label(FILE *out, const char *name, const char *bytes)
{
    char *printable = text_printable(bytes);
    fprintf(out, "%s=\"", name);
    for (const char *at = printable; *at; at++) {
        if (*at == '"' || *at == '\\')
            fputc('\\', out);
        fputc(*at, out);
    }
    fputc('"', out);
    free(printable);
}

static void print_volume(FILE *out, const json_t *status, const char *mount_point)
{
    static const char *const healths[] = {"ok", "degraded", "damaged"};
    begin_family(out, "build_info", "gauge", "The daemon's version.");
    fputs("tierfs_build_info{version=\"" TIERFS_VERSION "\"} 1\n", out);
    begin_family(out, "volume_info", "gauge", "Where the volume is mounted, and its policy.");
    fputs("tierfs_volume_info{", out);
    print_label(out, "mount_point", mount_point);
    fprintf(out, ",policy=\"%s\"} 1\n", field_text(status, "policy"));

    begin_family(out, "health", "gauge", "1 for the state that the volume is in.");
    for (size_t i = 0; i < ARRAY_COUNT(healths); i++)
        fprintf(out, "tierfs_health{state=\"%s\"} %d\n", healths[i],
                field_is(status, "health", healths[i]));

    for (size_t i = 0; i < ARRAY_COUNT(volume_metrics); i++) {
        const struct metric *metric = &volume_metrics[i];
        const json_t *object = metric->section ? json_object_get(status, metric->section) : status;
        begin_metric(out, metric);
        fprintf(out, "tierfs_%s", metric->name);
        if (metric->labels)
            fprintf(out, "{%s}", metric->labels);
        fprintf(out, " %" PRIu64 "\n", value_of(object, metric));
    }
}

static void print_tiers(FILE *out, const json_t *status)
{
    static const char *const tiers[] = {"das", "nas"};
    for (size_t i = 0; i < ARRAY_COUNT(tier_metrics); i++) {
        begin_metric(out, &tier_metrics[i]);
        for (size_t j = 0; j < ARRAY_COUNT(tiers); j++)
            fprintf(out, "tierfs_%s{tier=\"%s\"} %" PRIu64 "\n", tier_metrics[i].name, tiers[j],
                    value_of(json_object_get(status, tiers[j]), &tier_metrics[i]));
    }
}

static void begin_store_series(FILE *out, const char *name, const json_t *store)
{
    fprintf(out, "tierfs_%s{", name);
    print_label(out, "store", field_text(store, "name"));
    fprintf(out, ",tier=\"%s\"", field_text(store, "tier"));
}

static void print_stores(FILE *out, const json_t *stores)
{
    static const char *const states[] = {"ok", "slow", "missing", "failed", "draining"};
    const json_t *store;
    size_t index;
    begin_family(out, "store_state", "gauge", "1 for the state that the store is in.");
    json_array_foreach (stores, index, store) {
        for (size_t i = 0; i < ARRAY_COUNT(states); i++) {
            begin_store_series(out, "store_state", store);
            fprintf(out, ",state=\"%s\"} %d\n", states[i], field_is(store, "state", states[i]));
        }
    }
    for (size_t i = 0; i < ARRAY_COUNT(store_metrics); i++) {
        begin_metric(out, &store_metrics[i]);
        json_array_foreach (stores, index, store) {
            begin_store_series(out, store_metrics[i].name, store);
            fprintf(out, "} %" PRIu64 "\n", value_of(store, &store_metrics[i]));
        }
    }
}

static void print_latencies(FILE *out)
{
    static const char name[] = "request_duration_seconds";
    begin_family(out, name, "histogram", "How long the daemon took over the kernel's requests.");
    struct latencies row;
    for (unsigned index = 0; (row = activity_latencies(index)).operation; index++) {
        for (unsigned i = 0; i < LATENCY_BOUNDS; i++)
            fprintf(out, "tierfs_%s_bucket{operation=\"%s\",le=\"%g\"} %" PRIu64 "\n", name,
                    row.operation, (double)latency_bounds_us[i] / 1e6, row.within[i]);
        fprintf(out, "tierfs_%s_bucket{operation=\"%s\",le=\"+Inf\"} %" PRIu64 "\n", name,
                row.operation, row.count);
        fprintf(out, "tierfs_%s_sum{operation=\"%s\"} %.6f\n", name, row.operation,
                (double)row.sum_us / 1e6);
        fprintf(out, "tierfs_%s_count{operation=\"%s\"} %" PRIu64 "\n", name, row.operation,
                row.count);
    }
}

void metrics_print(FILE *out, const json_t *status, const char *mount_point)
{
    print_volume(out, status, mount_point);
    print_tiers(out, status);
    print_stores(out, json_object_get(status, "stores"));
    print_latencies(out);
}

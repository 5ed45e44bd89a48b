/* The JSON of `status`, `top` and `config`. Scripts rely on these fields: add, but never rename. */
#include "fs/commands.h"

#include "fs/activity.h"
#include "fs/busy_files.h"
#include "fs/channel.h"
#include "meta/names.h"
#include "tier/access_log.h"
#include "tier/configure.h"
#include "tier/report.h"
#include "tier/report_value.h"
#include "tier/store/transfer.h"

#include <unistd.h>

static void set(json_t *object, const char *name, json_t *value)
{
    json_object_set_new(object, name, value);
}

static void set_number(json_t *object, const char *name, uint64_t value)
{
    set(object, name, json_integer((json_int_t)value));
}

static void set_counter(json_t *object, const char *name, struct volume *volume,
                        enum counter counter)
{
    set_number(object, name, (uint64_t)txn_counter(meta_view(volume->meta), counter));
}

static json_t *describe_store(struct volume *volume, struct store *store,
                              const struct volume_report *report)
{
    struct stores *stores = &volume->stores;
    json_t *object = json_object(), *sharers = json_array();
    bool holds_metadata = false;
    for (unsigned i = 0; i < report->metadata_copies; i++)
        holds_metadata |= report->metadata_stores[i] == store->spec.id;
    for (unsigned i = 0; store_is_usable(store) && i < stores->count; i++) {
        struct store *other = stores->list[i];
        if (other != store && store_is_usable(other) && space_device(other) == space_device(store))
            json_array_append_new(sharers, json_text(other->spec.name));
    }
    set(object, "name", json_text(store->spec.name));
    set(object, "path", json_text(store->spec.path));
    set(object, "tier", json_string(store_tier_name(store->spec.tier)));
    set(object, "state", json_string(store_state_name(store)));
    set_number(object, "used_bytes", space_used(stores, store));
    set_number(object, "free_bytes", space_free(stores, store));
    set_number(object, "read_bytes", store->read_bytes);
    set_number(object, "errors", store->errors);
    set(object, "weight", json_real(store->spec.weight));
    set(object, "rack", store->spec.rack ? json_text(store->spec.rack) : json_null());
    set(object, "metadata", json_boolean(holds_metadata));
    set(object, "shares_device_with", sharers);
    return object;
}

static json_t *describe_tier(struct volume *volume, enum store_tier tier,
                             const struct volume_report *report)
{
    const struct settings *settings = volume->settings;
    json_t *object = json_object();
    set_number(object, "stores", stores_count(&volume->stores, tier));
    set_counter(object, "data_bytes", volume,
                tier == TIER_DAS ? COUNTER_HOT_BYTES : COUNTER_COLD_BYTES);
    set_number(object, "used_bytes", report->space[tier].used_bytes);
    set_number(object, "free_bytes", report->space[tier].free_bytes);
    set_number(object, "survives_lost_stores", report->survives[tier]);
    if (tier == TIER_DAS)
        set_number(object, "replicas", settings->replicas);
    else
        set(object, "erasure",
            settings->data_shards == 0
                ? json_null()
                : json_sprintf("%u+%u", settings->data_shards, settings->parity_shards));
    return object;
}

json_t *describe_settings(struct volume *volume)
{
    struct settings settings;
    configure_get(volume, &settings);
    json_t *values = json_object(), *defaults = json_object();
    struct setting_text text;
    for (size_t i = 0; settings_describe(&settings, i, &text); i++) {
        set(values, text.key, json_text(text.value));
        set(defaults, text.key, json_boolean(text.is_default));
        free(text.value);
    }
    return json_pack("{s:o, s:o}", "settings", values, "is_default", defaults);
}

static json_t *describe_mover(struct volume *volume)
{
    struct mover_status status;
    mover_status(volume->mover, &status);
    json_t *object = json_object();
    set(object, "engine", json_string(transfer_engine_name()));
    set_number(object, "queued", status.queued);
    set_number(object, "demoted_bytes", status.demoted_bytes);
    set_number(object, "promoted_bytes", status.promoted_bytes);
    set_number(object, "copied_bytes", status.copied_bytes);
    set_number(object, "repairs", status.repairs);
    set_number(object, "io_uring_bytes", transfer_ring_bytes());
    set_number(object, "fallback_bytes", transfer_fallback_bytes());
    set(object, "stalled", status.stalled.text[0] ? json_text(status.stalled.text) : json_null());
    return object;
}

static void add_value(json_t *object, struct volume *volume, const struct volume_report *report)
{
    struct savings savings = report_savings(volume, report);
    set(object, "savings",
        json_pack("{s:I, s:I, s:I, s:f, s:f, s:f}", "three_copies_bytes",
                  (json_int_t)savings.three_copies_bytes, "stored_bytes",
                  (json_int_t)savings.stored_bytes, "saved_bytes",
                  (json_int_t)savings.three_copies_bytes - (json_int_t)savings.stored_bytes,
                  "three_copies_watts", savings.three_copies_watts, "watts", savings.watts,
                  "saved_watts", savings.three_copies_watts - savings.watts));

    uint64_t hot = volume->served_bytes[TIER_DAS], cold = volume->served_bytes[TIER_NAS];
    set(object, "reads",
        json_pack("{s:I, s:I, s:f}", "das_bytes", (json_int_t)hot, "nas_bytes", (json_int_t)cold,
                  "nas_share", cold ? (double)cold / (double)(hot + cold) : 0.0));

    struct risk risk = report_risk(volume, report);
    set(object, "loss_chance_per_day",
        json_pack("{s:f, s:f, s:f, s:f}", "total", risk.total, "das", risk.tiers[TIER_DAS], "nas",
                  risk.tiers[TIER_NAS], "metadata", risk.metadata));
}

static json_t *describe_access_log(struct volume *volume)
{
    struct access_log_status status;
    access_log_status(volume->access_log, &status);
    if (!status.path[0])
        return json_null();
    return json_pack("{s:o, s:I, s:I, s:o}", "path", json_text(status.path), "written",
                     (json_int_t)status.written, "dropped", (json_int_t)status.dropped, "problem",
                     status.problem.text[0] ? json_text(status.problem.text) : json_null());
}

static json_t *describe_requests(void)
{
    struct activity totals = activity_totals();
    json_t *object = json_object();
    set_number(object, "count", totals.requests);
    set_number(object, "read_bytes", totals.bytes[DIRECTION_READ]);
    set_number(object, "written_bytes", totals.bytes[DIRECTION_WRITE]);
    set_number(object, "io_errors", totals.io_errors);
    set_number(object, "no_space_errors", totals.no_space_errors);
    return object;
}

json_t *describe_busy_files(struct volume *volume, size_t most)
{
    struct txn *view = meta_view(volume->meta);
    struct busy_file files[BUSY_FILES_MAX];
    size_t count = busy_files_list(files);
    json_t *list = json_array();
    for (size_t i = 0; i < count && json_array_size(list) < most; i++) {
        struct inode inode;
        if (inode_get(view, files[i].ino, &inode) < 0)
            continue; /* deleted since */
        char *path = names_path(view, inode.ino);
        json_t *object = json_object();
        set(object, "path", json_text(path));
        set_number(object, "inode", inode.ino);
        set_number(object, "read_bytes", files[i].uses[USE_READ]);
        set_number(object, "written_bytes", files[i].uses[USE_WRITE]);
        set_number(object, "opens", files[i].uses[USE_OPEN]);
        json_array_append_new(list, object);
        free(path);
    }
    return list;
}

json_t *describe_volume(struct volume *volume)
{
    static const char *const health_names[] = {"ok", "degraded", "damaged"};
    struct volume_report report;
    report_volume(volume, &report);
    json_t *object = json_object(), *stores = json_array();
    for (unsigned i = 0; i < volume->stores.count; i++)
        if (!volume->stores.list[i]->removed)
            json_array_append_new(stores, describe_store(volume, volume->stores.list[i], &report));
    set(object, "health", json_string(health_names[report.health]));
    set(object, "advice", report.advice ? json_string(report.advice) : json_null());
    set(object, "read_only", json_boolean(volume_is_read_only(volume)));
    set_number(object, "pid", (uint64_t)getpid());
    set_counter(object, "inodes", volume, COUNTER_INODES);
    set_number(object, "data_bytes", report_stored_bytes(volume));
    set_counter(object, "inline_bytes", volume, COUNTER_INLINE_BYTES);
    set_counter(object, "damaged_blocks", volume, COUNTER_DAMAGED_BLOCKS);
    set_number(object, "metadata_copies", report.metadata_copies);
    set(object, "das", describe_tier(volume, TIER_DAS, &report));
    set(object, "nas", describe_tier(volume, TIER_NAS, &report));
    set(object, "policy", json_string(policy_name_text(volume->settings->policy)));
    add_value(object, volume, &report);
    set(object, "requests", describe_requests());
    set(object, "access_log", describe_access_log(volume));
    set(object, "stores", stores);
    set(object, "mover", describe_mover(volume));
    return object;
}

void describe_damage(void *list, const char *path, uint64_t offset, uint64_t length)
{
    json_t *range = json_object();
    set(range, "path", json_text(path));
    set_number(range, "offset", offset);
    set_number(range, "length", length);
    json_array_append_new(list, range);
}

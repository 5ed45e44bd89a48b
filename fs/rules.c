/* Sets, removes and lists pins and schedules. Paths are from the volume's root. */
#include "fs/steering.h"

#include "base/clock.h"
#include "base/numbers.h"
#include "fs/channel.h"
#include "meta/names.h"
#include "meta/standing.h"
#include "tier/enforcer.h"
#include "tier/pins.h"
#include "tier/schedules.h"
#include "tier/when.h"

static json_t *describe_path(struct txn *view, uint64_t ino)
{
    char *path = names_path(view, ino);
    json_t *text = json_text(*path ? path : "/");
    free(path);
    return text;
}

static json_t *describe_pin(struct txn *view, uint64_t ino)
{
    struct pin_rule pin;
    if (pin_get(view, ino, &pin) < 0)
        return json_null();
    return json_pack("{s:o, s:s, s:o}", "path", describe_path(view, ino), "tier",
                     store_tier_name(pin.tier), "replicas",
                     pin.replicas ? json_integer(pin.replicas) : json_null());
}

static json_t *describe_job(const struct job *job)
{
    /* The search goes back to a start that is still being held for, and that is not the next. */
    time_t start = job_next_start(job, clock_wall().tv_sec + (job->at ? 0 : job->hold_s));
    return json_pack("{s:o, s:o, s:I, s:I}", "cron", job->at ? json_null() : json_text(job->cron),
                     "next", start == NEVER ? json_null() : json_string(when_show(start).text),
                     "lead_seconds", (json_int_t)job->lead_s, "hold_seconds",
                     (json_int_t)job->hold_s);
}

static json_t *describe_schedule(struct txn *view, uint64_t ino)
{
    struct schedule schedule;
    if (schedule_get(view, ino, &schedule) < 0)
        return json_null();
    json_t *jobs = json_array();
    for (unsigned i = 0; i < schedule.count; i++)
        json_array_append_new(jobs, describe_job(&schedule.jobs[i]));
    return json_pack("{s:o, s:b, s:o}", "path", describe_path(view, ino), "open", schedule.is_open,
                     "jobs", jobs);
}

int steering_add_standing(struct txn *view, uint64_t ino, json_t *object)
{
    struct inode inode;
    struct standing standing;
    int rc = inode_get(view, ino, &inode);
    if (rc == 0)
        rc = standing_get(view, &inode, &standing);
    if (rc < 0)
        return rc;
    json_object_set_new(object, "pin", describe_pin(view, standing.pin_ino));
    json_object_set_new(object, "schedule", describe_schedule(view, standing.schedule_ino));
    return 0;
}

static json_t *run_change(const struct call *call, rule_change_fn *change, const void *argument)
{
    struct tiering_outcome outcome;
    uint64_t ino = call_number(call, "inode");
    if (enforcer_change(call->volume->tiering->enforcer, ino, change, argument, call->watcher,
                        &outcome, call->error) < 0)
        return NULL;
    json_t *result = json_pack("{s:I, s:I}", "files", (json_int_t)outcome.files, "moved_bytes",
                               (json_int_t)outcome.moved_bytes);
    steering_add_standing(meta_view(call->volume->meta), ino, result);
    return result;
}

json_t *steering_pin(const struct call *call)
{
    const char *tier = json_string_value(json_object_get(call->request, "tier"));
    if (!tier || (strcmp(tier, "das") != 0 && strcmp(tier, "nas") != 0)) {
        error_format(call->error, "the request names no tier");
        return NULL;
    }
    struct pin_rule pin = {strcmp(tier, "das") == 0 ? TIER_DAS : TIER_NAS,
                           (unsigned)MIN(call_number(call, "replicas"), UINT_MAX)};
    return run_change(call, pins_add, &pin);
}

json_t *steering_unpin(const struct call *call)
{
    return run_change(call, pins_remove, NULL);
}

json_t *steering_schedule(const struct call *call)
{
    const char *cron = json_string_value(json_object_get(call->request, "cron"));
    struct job job = {
        .at = call_number(call, "at"),
        .lead_s = (uint32_t)MIN(call_number(call, "lead_seconds"), UINT32_MAX),
        .hold_s = (uint32_t)MIN(call_number(call, "hold_seconds"), UINT32_MAX),
    };
    if (snprintf(job.cron, sizeof job.cron, "%s", cron ? cron : "") > (int)CRON_BYTES_MAX) {
        error_format(call->error, "a cron expression may have %u characters", CRON_BYTES_MAX);
        return NULL;
    }
    return run_change(call, schedules_add, &job);
}

json_t *steering_unschedule(const struct call *call)
{
    return run_change(call, schedules_clear, NULL);
}

/* By the name that its path is given by. */
static bool lies_under(struct txn *view, uint64_t ino, uint64_t top)
{
    struct ring_check check = {0};
    struct inode inode;
    for (; ino != top; ino = inode.parent)
        if (ino == ROOT_INO || ring_is_closed(&check, ino) || inode_get(view, ino, &inode) < 0 ||
            inode.links == 0)
            return false;
    return true;
}

/* The one that reaches `top` comes first. */
static json_t *list_rules(struct txn *view, enum key_kind kind, uint64_t top, json_t *reaching,
                          json_t *(*describe)(struct txn *view, uint64_t ino))
{
    json_t *list = json_array();
    if (json_is_object(reaching))
        json_array_append(list, reaching);
    for (uint64_t ino = 0; cursor_next_id(view, kind, &ino) == 0;) {
        json_t *rule = ino != top && lies_under(view, ino, top) ? describe(view, ino) : NULL;
        if (json_is_object(rule))
            json_array_append_new(list, rule);
    }
    return list;
}

json_t *steering_rules(const struct call *call)
{
    struct txn *view = meta_view(call->volume->meta);
    uint64_t top = call_number(call, "inode");
    json_t *reaching = json_object(), *result = NULL;
    int rc = steering_add_standing(view, top, reaching);
    if (rc < 0)
        error_format(call->error, "its rules cannot be read: %s", strerror(-rc));
    else
        result = json_pack(
            "{s:o, s:o}", "pins",
            list_rules(view, KEY_PIN, top, json_object_get(reaching, "pin"), describe_pin),
            "schedules",
            list_rules(view, KEY_SCHEDULE, top, json_object_get(reaching, "schedule"),
                       describe_schedule));
    json_decref(reaching);
    return result;
}

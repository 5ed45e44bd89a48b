#include "fs/commands.h"

#include "base/clock.h"
#include "base/ids.h"
#include "base/numbers.h"
#include "fs/channel.h"
#include "fs/monitor.h"
#include "fs/steering.h"
#include "tier/balance.h"
#include "tier/configure.h"
#include "tier/damage.h"
#include "tier/membership.h"
#include "tier/scrub.h"
#include "tier/store/health.h"
#include "tier/store/space.h"

#include <errno.h>

#define TOP_FILES_MAX 100

static json_t *run_status(const struct call *call)
{
    health_check_all(&call->volume->stores);
    json_t *status = describe_volume(call->volume);
    struct http_address address =
        call->monitor ? monitor_address(call->monitor) : (struct http_address){0};
    json_object_set_new(status, "listen",
                        address.text[0] ? json_string(address.text) : json_null());
    return status;
}

static json_t *run_top(const struct call *call)
{
    json_t *sample = describe_volume(call->volume);
    json_object_set_new(sample, "time_us", json_integer((json_int_t)clock_us()));
    json_object_set_new(sample, "files", describe_busy_files(call->volume, TOP_FILES_MAX));
    return sample;
}

static json_t *run_move(const struct call *call, enum wish wish)
{
    const json_t *list = json_object_get(call->request, "inodes");
    struct ids inos = {0};
    for (size_t i = 0; i < json_array_size(list); i++)
        ids_add(&inos, (uint64_t)json_integer_value(json_array_get(list, i)));
    struct tiering_outcome outcome;
    int rc = tiering_move(call->volume->tiering, inos.at, inos.count, wish, call->watcher, &outcome,
                          call->error);
    ids_free(&inos);
    return rc < 0 ? NULL
                  : json_pack("{s:I, s:I}", "files", (json_int_t)outcome.files, "moved_bytes",
                              (json_int_t)outcome.moved_bytes);
}

static json_t *run_demote(const struct call *call)
{
    return run_move(call, WISH_COLD);
}

static json_t *run_promote(const struct call *call)
{
    return run_move(call, WISH_HOT);
}

static json_t *run_tick(const struct call *call)
{
    struct tiering_outcome outcome;
    int rc = tiering_tick(call->volume->tiering, call->watcher, &outcome, call->error);
    return rc < 0 ? NULL : json_pack("{s:I}", "moved_bytes", (json_int_t)outcome.moved_bytes);
}

static json_t *run_balance(const struct call *call)
{
    struct balance_outcome outcome;
    if (balancer_run(call->volume->balancer, call->watcher, &outcome, call->error) < 0)
        return NULL;
    return json_pack("{s:I, s:I}", "moved_bytes", (json_int_t)outcome.moved_bytes, "uneven_bytes",
                     (json_int_t)outcome.uneven_bytes);
}

static json_t *run_scrub(const struct call *call)
{
    struct scrub_outcome outcome;
    if (scrub_now(call->volume, call->watcher, &outcome, call->error) < 0)
        return NULL;
    json_t *damaged = json_array();
    damage_list_marked(call->volume, describe_damage, damaged);
    return json_pack("{s:I, s:I, s:o}", "checked_bytes", (json_int_t)outcome.checked_bytes,
                     "repairs", (json_int_t)outcome.repairs, "damaged", damaged);
}

struct emptying {
    const struct call *call;
    const char *name;
    uint64_t total_bytes;
};

/* The repairs that empty a store know no total, so progress is how much less the store holds. */
static bool report_emptying(void *context, uint64_t moved_bytes, uint64_t unknown)
{
    (void)moved_bytes, (void)unknown;
    struct emptying *emptying = context;
    const struct stores *stores = &emptying->call->volume->stores;
    uint64_t left_bytes = 0;
    for (unsigned i = 0; i < stores->count; i++)
        if (!stores->list[i]->removed && strcmp(stores->list[i]->spec.name, emptying->name) == 0)
            left_bytes = space_used(stores, stores->list[i]);
    emptying->total_bytes = MAX(emptying->total_bytes, left_bytes);
    return watcher_report(emptying->call->watcher, emptying->total_bytes - left_bytes,
                          emptying->total_bytes);
}

static json_t *run_store(const struct call *call)
{
    const char *action = json_string_value(json_object_get(call->request, "action"));
    char *operand = json_bytes_value(json_object_get(call->request, "operand"));
    struct watcher watcher = {report_emptying, &(struct emptying){call, operand, 0}};
    int rc = error_set(call->error, -EINVAL, "the request names no store, or no action");
    if (operand && action && strcmp(action, "drain") == 0)
        rc = membership_drain(call->volume, operand, &watcher, call->error);
    else if (operand && action && strcmp(action, "remove") == 0)
        rc = membership_remove(call->volume, operand, &watcher, call->error);
    else if (operand && action &&
             (strcmp(action, "add-das") == 0 || strcmp(action, "add-nas") == 0))
        rc = membership_add(call->volume, strcmp(action, "add-das") == 0 ? TIER_DAS : TIER_NAS,
                            operand, call->error);
    free(operand);
    return rc < 0 ? NULL : json_object();
}

static json_t *run_config(const struct call *call)
{
    const json_t *list = json_object_get(call->request, "changes");
    size_t count = json_array_size(list);
    struct setting_change *changes = alloc_zeroed(count, sizeof *changes);
    int rc = 0;
    for (size_t i = 0; i < count; i++) {
        const json_t *change = json_array_get(list, i);
        changes[i] = (struct setting_change){json_string_value(json_object_get(change, "key")),
                                             json_bytes_value(json_object_get(change, "value"))};
        if (!changes[i].key || !changes[i].value)
            rc = error_set(call->error, -EINVAL, "the request names no setting, or no value");
    }
    if (rc == 0 && count > 0)
        rc = call->monitor ? monitor_configure(call->monitor, changes, count, call->error)
                           : configure_change(call->volume, changes, count, call->error);
    for (size_t i = 0; i < count; i++)
        free((char *)changes[i].value);
    free(changes);
    return rc < 0 ? NULL : describe_settings(call->volume);
}

json_t *commands_run(const struct call *call)
{
    static const struct {
        const char *name;
        json_t *(*run)(const struct call *call);
    } commands[] = {
        {"status", run_status},
        {"top", run_top},
        {"where", steering_where},
        {"demote", run_demote},
        {"promote", run_promote},
        {"tick", run_tick},
        {"balance", run_balance},
        {"scrub", run_scrub},
        {"store", run_store},
        {"config", run_config},
        {"pin", steering_pin},
        {"unpin", steering_unpin},
        {"schedule", steering_schedule},
        {"unschedule", steering_unschedule},
        {"rules", steering_rules},
    };
    const char *name = json_string_value(json_object_get(call->request, "command"));
    for (size_t i = 0; name && i < ARRAY_COUNT(commands); i++)
        if (strcmp(name, commands[i].name) == 0)
            return commands[i].run(call);
    error_format(call->error, "the daemon does not understand the request: is it an older tierfs?");
    return NULL;
}

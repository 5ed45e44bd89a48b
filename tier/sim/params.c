/* One table names every parameter. The volume's settings keep their own parser and limits. */
#include "tier/sim/params.h"

#include "base/alloc.h"
#include "base/numbers.h"
#include "base/spelling.h"
#include "base/text.h"
#include "base/units.h"

#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#define KIB (UINT64_C(1) << 10)
#define MIB (UINT64_C(1) << 20)
#define GIB (UINT64_C(1) << 30)
#define PIB (UINT64_C(1) << 50)
#define MINUTE_MS UINT64_C(60000)
#define NAS_STORES 12 /* for which a volume's code is 10+2 */

enum kind {
    COUNT,
    SIZE,
    BANDWIDTH,
    DURATION,
    SHARE, /* its limits are in percent */
    SCHEDULER,
    WRITER,
    BLOCK_SIZE,
    VOLUME,
};

#define FIELD(name) offsetof(struct sim_params, name)

static const struct param {
    const char *key;
    enum kind kind;
    size_t offset;
    uint64_t least, most;
    const char *zero; /* the word for 0, where that is allowed besides */
} table[] = {
    {"racks", COUNT, FIELD(racks), 1, SIM_MACHINES_MAX, NULL},
    {"machines_per_rack", COUNT, FIELD(machines_per_rack), 1, SIM_MACHINES_MAX, NULL},
    {"slots", COUNT, FIELD(slots), 1, 256, NULL},
    {"slow_share", SHARE, FIELD(slow_share), 0, 100, NULL},
    {"slow_speed", SHARE, FIELD(slow_speed), 1, 100, NULL},
    {"disk_bandwidth", BANDWIDTH, FIELD(disk_bandwidth), MIB, PIB, NULL},
    {"network_bandwidth", BANDWIDTH, FIELD(network_bandwidth), MIB, PIB, "unlimited"},
    {"rack_bandwidth", BANDWIDTH, FIELD(rack_bandwidth), MIB, PIB, "unlimited"},
    {"nas_bandwidth", BANDWIDTH, FIELD(nas_bandwidth), MIB, PIB, NULL},
    {"nas_link_bandwidth", BANDWIDTH, FIELD(nas_link_bandwidth), MIB, PIB, "unlimited"},
    {"scale", COUNT, FIELD(scale), 1, 1000000, "auto"},
    {"read_overhead", SIZE, FIELD(read_overhead), KIB, GIB, NULL},
    {"das_capacity", SIZE, FIELD(das_capacity), MIB, PIB, "unlimited"},
    {"mover_share", SHARE, FIELD(mover_share), 1, 100, NULL},
    {"scheduler", SCHEDULER, 0, 0, 0, NULL},
    {"heartbeat", DURATION, FIELD(heartbeat_ms), 100, MINUTE_MS, NULL},
    {"locality_delay", DURATION, FIELD(locality_delay_ms), 0, 10 * MINUTE_MS, NULL},
    {"writer", WRITER, 0, 0, 0, NULL},
    {"seed", COUNT, FIELD(seed), 0, UINT64_MAX, NULL},
    {"aurora_epsilon", SHARE, FIELD(aurora_epsilon), 0, 99, NULL},
    {"aurora_moves", COUNT, FIELD(aurora_moves), 1, 1000000, NULL},
    {"dare_probability", SHARE, FIELD(dare_probability), 0, 100, NULL},
    {"dare_threshold", COUNT, FIELD(dare_threshold), 1, 1000, NULL},
    {"dare_budget", SHARE, FIELD(dare_budget), 0, 100, NULL},
    {"block_size", BLOCK_SIZE, 0, BLOCK_SIZE_MIN, GIB, NULL},
    {.key = "replicas", VOLUME},
    {.key = "max_replicas", VOLUME},
    {.key = "replica_budget", VOLUME},
    {.key = "erasure", VOLUME},
    {.key = "period", VOLUME},
    {.key = "min_age", VOLUME},
    {.key = "demote_when", VOLUME},
    {.key = "high_watermark", VOLUME},
    {.key = "low_watermark", VOLUME},
    {.key = "mover_bandwidth", VOLUME},
};

static const char *const schedulers[] = {
    [SCHEDULER_FIFO] = "fifo", [SCHEDULER_FAIR] = "fair", [SCHEDULER_ONE_HOST] = "one-host"};
static const char *const writers[] = {"any", "one"};

void sim_params_init(struct sim_params *params)
{
    *params = (struct sim_params){
        .racks = 13,
        .machines_per_rack = 65,
        .slots = 14,
        .slow_share = 0.73,
        .slow_speed = 0.5,
        .disk_bandwidth = 150 * MIB,
        .network_bandwidth = 112 * MIB,
        .rack_bandwidth = 2400 * MIB,
        .nas_bandwidth = 100 * GIB,
        .nas_link_bandwidth = 56 * MIB,
        .read_overhead = MIB,
        .mover_share = 0.1,
        .scheduler = SCHEDULER_FAIR,
        .heartbeat_ms = 3000,
        .locality_delay_ms = 4500,
        .seed = 1,
        .aurora_epsilon = 0.1,
        .aurora_moves = 20000,
        .dare_probability = 0.3,
        .dare_threshold = 1,
        .dare_budget = 0.2,
    };
    settings_init(&params->volume);
    params->volume.block_size = 512 * MIB;
}

static struct units_text number_text(enum kind kind, uint64_t number)
{
    if (kind == DURATION)
        return units_duration(number);
    if (kind != COUNT && kind != SHARE)
        return units_exact_size(number);
    struct units_text text;
    snprintf(text.text, sizeof text.text, "%" PRIu64 "%s", number, kind == SHARE ? "%" : "");
    return text;
}

static int refuse(const struct param *param, const char *value, struct error *error)
{
    static const char *const nouns[] = {
        [COUNT] = "a whole number", [SIZE] = "a size",   [BANDWIDTH] = "bytes a second",
        [DURATION] = "a duration",  [SHARE] = "a share", [BLOCK_SIZE] = "a power of two",
    };
    return error_set(error, -EINVAL, "%s cannot be '%s'; use %s from %s to %s%s%s", param->key,
                     text_show(value).text, nouns[param->kind],
                     number_text(param->kind, param->least).text,
                     number_text(param->kind, param->most).text, param->zero ? ", or " : "",
                     param->zero ? param->zero : "");
}

/* May cut `text` short. */
static bool parse_number(const struct param *param, char *text, uint64_t *number)
{
    if (param->zero && strcasecmp(text, param->zero) == 0) {
        *number = 0;
        return true;
    }
    char *slash = strchrnul(text, '/');
    if (param->kind == BANDWIDTH && strcasecmp(slash, "/s") == 0)
        *slash = '\0';
    int rc = param->kind == COUNT      ? units_parse_count(text, number)
             : param->kind == DURATION ? units_parse_duration(text, number)
                                       : units_parse_size(text, number);
    return rc == 0 && *number >= param->least && *number <= param->most;
}

static int assign(struct sim_params *params, const struct param *param, char *value,
                  struct error *error)
{
    void *field = (char *)params + param->offset;
    uint64_t number;
    double share;
    int choice;
    switch (param->kind) {
    case VOLUME:
        return settings_set(&params->volume, param->key, value, error);
    case SCHEDULER:
        choice = spelling_find(param->key, value, schedulers, ARRAY_COUNT(schedulers), error);
        if (choice >= 0)
            params->scheduler = (enum sim_scheduler)choice;
        return MIN(choice, 0);
    case WRITER:
        choice = spelling_find(param->key, value, writers, ARRAY_COUNT(writers), error);
        if (choice >= 0)
            params->has_one_writer = choice == 1;
        return MIN(choice, 0);
    case SHARE:
        if (units_parse_share(value, &share) < 0 || share < (double)param->least / 100 ||
            share > (double)param->most / 100)
            return refuse(param, value, error);
        *(double *)field = share;
        return 0;
    case BLOCK_SIZE:
        if (!parse_number(param, value, &number) || !powerof2(number))
            return refuse(param, value, error);
        params->volume.block_size = (uint32_t)number;
        return 0;
    default:
        if (!parse_number(param, value, &number))
            return refuse(param, value, error);
        *(uint64_t *)field = number;
        return 0;
    }
}

int sim_params_set(struct sim_params *params, const char *key, const char *value,
                   struct error *error)
{
    const char *keys[ARRAY_COUNT(table)];
    for (size_t i = 0; i < ARRAY_COUNT(table); i++)
        keys[i] = table[i].key;
    char *trimmed = text_trimmed(key, strlen(key));
    int index = spelling_find("parameter", trimmed, keys, ARRAY_COUNT(keys), error);
    free(trimmed);
    if (index < 0)
        return index;
    trimmed = text_trimmed(value, strlen(value));
    int rc = assign(params, &table[index], trimmed, error);
    free(trimmed);
    return rc;
}

int sim_params_resolve(struct sim_params *params, struct error *error)
{
    uint64_t machines = params->racks * params->machines_per_rack;
    if (machines > SIM_MACHINES_MAX)
        return error_set(error, -EINVAL,
                         "racks and machines_per_rack make %" PRIu64 " machines, and the limit is "
                         "%u; lower one of them",
                         machines, SIM_MACHINES_MAX);
    return settings_resolve(&params->volume, (unsigned)machines, NAS_STORES, error);
}

static void print_setting(const struct settings *settings, const char *key, FILE *out)
{
    struct setting_text text;
    for (size_t i = 0; settings_describe(settings, i, &text); i++) {
        if (strcmp(text.key, key) == 0)
            fputs(text.value, out);
        free(text.value);
    }
}

bool sim_params_describe(const struct sim_params *params, size_t index, struct sim_param_text *text)
{
    if (index >= ARRAY_COUNT(table))
        return false;
    const struct param *param = &table[index];
    const void *field = (const char *)params + param->offset;
    *text = (struct sim_param_text){.key = param->key};
    FILE *out = fmemopen(text->value, sizeof text->value, "w");
    if (!out)
        abort(); /* only for want of memory */
    if (param->kind == VOLUME)
        print_setting(&params->volume, param->key, out);
    else if (param->kind == SCHEDULER)
        fputs(schedulers[params->scheduler], out);
    else if (param->kind == WRITER)
        fputs(writers[params->has_one_writer], out);
    else if (param->kind == SHARE)
        fprintf(out, "%g%%", *(const double *)field * 100);
    else if (param->kind == BLOCK_SIZE)
        fputs(units_exact_size(params->volume.block_size).text, out);
    else if (param->zero && *(const uint64_t *)field == 0)
        fputs(param->zero, out);
    else
        fputs(number_text(param->kind, *(const uint64_t *)field).text, out);
    fclose(out);
    return true;
}

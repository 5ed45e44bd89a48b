/* One table names every setting. Each kind of value has a parser and a printer, and what is
 * printed parses back to the same value. */
#include "base/settings.h"

#include "base/alloc.h"
#include "base/inifile.h"
#include "base/spelling.h"
#include "base/text.h"
#include "base/units.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <sys/param.h>

#define SECOND_MS UINT64_C(1000)
#define MINUTE_MS (60 * SECOND_MS)
#define HOUR_MS (60 * MINUTE_MS)
#define DAY_MS (24 * HOUR_MS)
#define DURATION_MAX_MS (3650 * DAY_MS) /* a deadline in nanoseconds still fits 63 bits */
#define ZSTD_LEVEL_DEFAULT 3
#define ZSTD_LEVEL_MAX 22
#define LOG_BYTES_MIN (64U << 10) /* half of it holds the longest line */

/* `field` points into struct settings. A parser that fails may leave anything there. */
struct kind {
    bool (*parse)(const char *text, void *field);
    void (*print)(const void *field, FILE *out);
    const char *expected;
};

static bool is(const char *text, const char *word)
{
    return strcasecmp(text, word) == 0;
}

static bool parse_from_one_to(unsigned max, const char *text, unsigned *number)
{
    uint64_t count;
    if (units_parse_count(text, &count) < 0 || count < 1 || count > max)
        return false;
    *number = (unsigned)count;
    return true;
}

static bool parse_block_size(const char *text, void *field)
{
    uint64_t bytes;
    if (units_parse_size(text, &bytes) < 0)
        return false;
    *(uint32_t *)field = (uint32_t)bytes;
    return bytes >= BLOCK_SIZE_MIN && bytes <= BLOCK_SIZE_MAX && powerof2(bytes);
}

static void print_block_size(const void *field, FILE *out)
{
    fputs(units_exact_size(*(const uint32_t *)field).text, out);
}

static bool parse_copies(const char *text, void *field)
{
    return parse_from_one_to(REPLICAS_MAX, text, field);
}

static void print_copies(const void *field, FILE *out)
{
    fprintf(out, "%u", *(const unsigned *)field);
}

static bool parse_share(const char *text, void *field)
{
    return units_parse_share(text, field) == 0;
}

static void print_share(const void *field, FILE *out)
{
    char percent[32];
    int length = snprintf(percent, sizeof percent, "%.9f", *(const double *)field * 100);
    while (percent[length - 1] == '0') /* %g would do this, but may write an exponent */
        length--;
    fprintf(out, "%.*s%%", length - (percent[length - 1] == '.'), percent);
}

/* The code spans two fields, so its `field` is the whole struct. */
static bool parse_erasure(const char *text, void *field)
{
    struct settings *settings = field;
    const char *plus = strchr(text, '+');
    if (!plus)
        return false;
    char *data = text_trimmed(text, (size_t)(plus - text));
    unsigned k = 0, m = 0;
    bool valid = parse_from_one_to(DATA_SHARDS_MAX, data, &k) &&
                 parse_from_one_to(PARITY_SHARDS_MAX, plus + 1, &m);
    settings->data_shards = k;
    settings->parity_shards = m;
    free(data);
    return valid;
}

static void print_erasure(const void *field, FILE *out)
{
    const struct settings *settings = field;
    fprintf(out, "%u+%u", settings->data_shards, settings->parity_shards);
}

static bool parse_compression(const char *text, void *field)
{
    unsigned level = ZSTD_LEVEL_DEFAULT;
    if (is(text, "none") || is(text, "off"))
        level = 0;
    else if (!is(text, "zstd") &&
             (strncasecmp(text, "zstd:", strlen("zstd:")) != 0 ||
              !parse_from_one_to(ZSTD_LEVEL_MAX, text + strlen("zstd:"), &level)))
        return false;
    *(int *)field = (int)level;
    return true;
}

static void print_compression(const void *field, FILE *out)
{
    int level = *(const int *)field;
    if (level == 0)
        fputs("none", out);
    else
        fprintf(out, "zstd:%d", level);
}

static bool parse_delay(const char *text, void *field)
{
    return units_parse_duration(text, field) == 0 && *(uint64_t *)field <= DURATION_MAX_MS;
}

static bool parse_interval(const char *text, void *field)
{
    return parse_delay(text, field) && *(uint64_t *)field > 0;
}

static void print_duration(const void *field, FILE *out)
{
    fputs(units_duration(*(const uint64_t *)field).text, out);
}

static bool parse_demote_when(const char *text, void *field)
{
    *(enum demote_when *)field = is(text, "full") ? DEMOTE_WHEN_FULL : DEMOTE_WHEN_UNPOPULAR;
    return is(text, "full") || is(text, "unpopular");
}

static void print_demote_when(const void *field, FILE *out)
{
    fputs(*(const enum demote_when *)field == DEMOTE_WHEN_FULL ? "full" : "unpopular", out);
}

static const char *const policy_names[POLICY_COUNT] = {
    [POLICY_HDFS] = "hdfs",
    [POLICY_IDLE] = "idle",
    [POLICY_SCARLETT] = "scarlett",
    [POLICY_APTSTORE] = "aptstore",
    [POLICY_APTSTORE_PERF] = "aptstore-perf",
    [POLICY_AURORA] = "aurora",
    [POLICY_DARE] = "dare",
    [POLICY_DARE_LRU] = "dare-lru",
    [POLICY_IDPM] = "idpm",
    [POLICY_HADAPS] = "hadaps",
    [POLICY_TIERFS] = "tierfs",
};

const char *policy_name_text(enum policy_name policy)
{
    return policy_names[policy];
}

int policy_name_parse(const char *text, enum policy_name *policy, struct error *error)
{
    int index = spelling_find("policy", text, policy_names, POLICY_COUNT, error);
    if (index < 0)
        return index;
    *policy = (enum policy_name)index;
    return 0;
}

static bool parse_policy(const char *text, void *field)
{
    struct error unused;
    return policy_name_parse(text, field, &unused) == 0;
}

static void print_policy(const void *field, FILE *out)
{
    fputs(policy_name_text(*(const enum policy_name *)field), out);
}

static bool parse_bandwidth(const char *text, void *field)
{
    const char *slash = strchrnul(text, '/');
    char *size = text_trimmed(text, (size_t)(slash - text));
    *(uint64_t *)field = 0;
    bool valid = is(text, "unlimited") ||
                 ((!*slash || is(slash, "/s")) && units_parse_size(size, field) == 0);
    free(size);
    return valid;
}

static void print_bandwidth(const void *field, FILE *out)
{
    uint64_t bytes = *(const uint64_t *)field;
    fputs(bytes ? units_exact_size(bytes).text : "unlimited", out);
}

static bool parse_auto_or_off(const char *text, void *field)
{
    *(bool *)field = is(text, "auto");
    return is(text, "auto") || is(text, "off");
}

static void print_auto_or_off(const void *field, FILE *out)
{
    fputs(*(const bool *)field ? "auto" : "off", out);
}

static bool parse_switch(const char *text, void *field)
{
    *(bool *)field = is(text, "on") || is(text, "yes") || is(text, "true");
    return *(bool *)field || is(text, "off") || is(text, "no") || is(text, "false");
}

static void print_switch(const void *field, FILE *out)
{
    fputs(*(const bool *)field ? "on" : "off", out);
}

/* Steps over a host name, an IPv4 address or a bracketed IPv6 address, if one is there. */
static const char *skip_host(const char *text)
{
    if (*text != '[')
        return text +
               strspn(text, "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789.-_");
    size_t length = strspn(text + 1, "abcdefABCDEF0123456789:.");
    return length > 0 && text[length + 1] == ']' ? text + length + 2 : text;
}

static bool parse_address(const char *text, void *field)
{
    const int room = sizeof((struct settings *)NULL)->listen;
    if (is(text, "off")) {
        *(char *)field = '\0';
        return true;
    }
    bool is_bare = !strchr(text, ':');
    const char *host = is_bare ? "127.0.0.1:" : text, *colon = skip_host(host);
    uint64_t port;
    return colon > host && *colon == ':' &&
           units_parse_count(is_bare ? text : colon + 1, &port) == 0 && port <= UINT16_MAX &&
           snprintf(field, (size_t)room, "%.*s:%u", (int)(colon - host), host, (unsigned)port) <
               room;
}

static bool parse_path(const char *text, void *field)
{
    bool is_off = is(text, "off");
    return (is_off || (*text == '/' && text[strlen(text) - 1] != '/')) &&
           snprintf(field, PATH_MAX, "%s", is_off ? "" : text) < PATH_MAX;
}

static void print_text_or_off(const void *field, FILE *out)
{
    const char *text = field;
    fputs(*text ? text : "off", out);
}

static bool parse_log_size(const char *text, void *field)
{
    return units_parse_size(text, field) == 0 && *(uint64_t *)field >= LOG_BYTES_MIN;
}

static void print_size(const void *field, FILE *out)
{
    fputs(units_exact_size(*(const uint64_t *)field).text, out);
}

static const struct kind block_size = {parse_block_size, print_block_size,
                                       "a power of two from 64K to 64M, such as 4M"};
static const struct kind copies = {parse_copies, print_copies, "a whole number from 1 to 16"};
static const struct kind share = {parse_share, print_share, "a share from 0% to 100%, such as 80%"};
static const struct kind erasure = {parse_erasure, print_erasure,
                                    "K+M with 1 to 24 data and 1 to 8 parity shards, such as 4+2"};
static const struct kind compression = {parse_compression, print_compression,
                                        "none, or zstd:LEVEL with a level from 1 to 22"};
static const struct kind delay = {parse_delay, print_duration,
                                  "a duration with its unit, from 0s to 3650d, such as 30s or 10m"};
static const struct kind interval = {
    parse_interval, print_duration,
    "a duration with its unit, from 1ms to 3650d, such as 30s or 1h"};
static const struct kind demote_when = {parse_demote_when, print_demote_when, "unpopular or full"};
static const struct kind policy = {parse_policy, print_policy,
                                   "tierfs, hdfs, idle, scarlett, aptstore, aptstore-perf, aurora, "
                                   "dare, dare-lru, idpm or hadaps"};
static const struct kind bandwidth = {parse_bandwidth, print_bandwidth,
                                      "bytes a second, such as 100M, or unlimited"};
static const struct kind auto_or_off = {parse_auto_or_off, print_auto_or_off, "auto or off"};
static const struct kind address = {parse_address, print_text_or_off,
                                    "a port for loopback, such as 9788, or HOST:PORT, or off"};
static const struct kind on_or_off = {parse_switch, print_switch, "on or off"};
static const struct kind path = {parse_path, print_text_or_off, "a file's absolute path, or off"};
static const struct kind log_size = {parse_log_size, print_size, "a size of 64K or more"};

#define FIELD(name) offsetof(struct settings, name), sizeof((struct settings *)NULL)->name

/* A setting's bit in `given` is its place here. */
static const struct setting {
    const char *key;
    const struct kind *kind;
    size_t offset, size;
} table[] = {
    {"block_size", &block_size, FIELD(block_size)},
    {"replicas", &copies, FIELD(replicas)},
    {"max_replicas", &copies, FIELD(max_replicas)},
    {"replica_budget", &share, FIELD(replica_budget)},
    {"erasure", &erasure, 0, 0},
    {"compression", &compression, FIELD(zstd_level)},
    {"policy", &policy, FIELD(policy)},
    {"period", &interval, FIELD(period_ms)},
    {"min_age", &delay, FIELD(min_age_ms)},
    {"demote_when", &demote_when, FIELD(demote_when)},
    {"high_watermark", &share, FIELD(high_watermark)},
    {"low_watermark", &share, FIELD(low_watermark)},
    {"repair_delay", &delay, FIELD(repair_delay_ms)},
    {"store_timeout", &interval, FIELD(store_timeout_ms)},
    {"checkpoint_interval", &interval, FIELD(checkpoint_interval_ms)},
    {"commit_interval", &interval, FIELD(commit_interval_ms)},
    {"scrub_interval", &interval, FIELD(scrub_interval_ms)},
    {"mover_bandwidth", &bandwidth, FIELD(mover_bandwidth)},
    {"io_uring", &auto_or_off, FIELD(io_uring)},
    {"access_log", &path, FIELD(access_log)},
    {"access_log_size", &log_size, FIELD(access_log_bytes)},
    {"listen", &address, FIELD(listen)},
    {"show_file_names", &on_or_off, FIELD(show_file_names)},
};
_Static_assert(ARRAY_COUNT(table) <= 32, "each setting needs a bit in `given`");

static uint32_t bit_of(const char *key)
{
    for (size_t i = 0; i < ARRAY_COUNT(table); i++)
        if (is(key, table[i].key))
            return 1U << i;
    abort();
}

static bool is_given(const struct settings *settings, const char *key)
{
    return settings->given & bit_of(key);
}

void settings_init(struct settings *settings)
{
    *settings = (struct settings){
        .block_size = 4U << 20,
        .replicas = 3,
        .max_replicas = REPLICAS_MAX,
        .replica_budget = 0.10,
        .zstd_level = ZSTD_LEVEL_DEFAULT,
        .policy = POLICY_TIERFS,
        .period_ms = HOUR_MS,
        .min_age_ms = HOUR_MS,
        .demote_when = DEMOTE_WHEN_UNPOPULAR,
        .high_watermark = 0.85,
        .low_watermark = 0.70,
        .repair_delay_ms = 10 * MINUTE_MS,
        .store_timeout_ms = 30 * SECOND_MS,
        .checkpoint_interval_ms = HOUR_MS,
        .commit_interval_ms = 5 * SECOND_MS,
        .scrub_interval_ms = 30 * DAY_MS,
        .io_uring = true,
        .access_log_bytes = 64U << 20,
    };
}

int settings_find(const char *key, struct error *error)
{
    const char *keys[ARRAY_COUNT(table)];
    for (size_t i = 0; i < ARRAY_COUNT(table); i++)
        keys[i] = table[i].key;
    char *trimmed = text_trimmed(key, strlen(key));
    int index = spelling_find("setting", trimmed, keys, ARRAY_COUNT(keys), error);
    free(trimmed);
    return index;
}

const char *settings_key(size_t index)
{
    return table[index].key;
}

/* settings_resolve() sees to the defaults that depend on something. */
static void reset(struct settings *settings, const struct setting *setting)
{
    struct settings defaults;
    settings_init(&defaults);
    memcpy((char *)settings + setting->offset, (char *)&defaults + setting->offset, setting->size);
    settings->given &= ~bit_of(setting->key);
}

int settings_set(struct settings *settings, const char *key, const char *value, struct error *error)
{
    int index = settings_find(key, error);
    if (index < 0)
        return index;

    const struct setting *setting = &table[index];
    struct settings changed = *settings;
    char *trimmed = text_trimmed(value, strlen(value));
    bool valid = true;
    changed.given |= 1U << index;
    if (is(trimmed, "default"))
        reset(&changed, setting);
    else
        valid = setting->kind->parse(trimmed, (char *)&changed + setting->offset);
    free(trimmed);
    if (!valid)
        return error_set(error, -EINVAL, "%s cannot be '%s'; use %s", setting->key,
                         text_show(value).text, setting->kind->expected);
    *settings = changed;
    return 0;
}

static void choose_erasure(struct settings *settings, unsigned nas_count)
{
    /* Inside a single store the code only guards against rot, so it may as well be cheap. */
    static const unsigned few_stores[][2] = {{0, 0}, {10, 2}, {1, 1}, {2, 1}};
    bool few = nas_count < ARRAY_COUNT(few_stores);
    settings->data_shards = few ? few_stores[nas_count][0] : MIN(nas_count - 2, 10);
    settings->parity_shards = few ? few_stores[nas_count][1] : 2;
}

static int check(const struct settings *settings, unsigned das_count, unsigned nas_count,
                 struct error *error)
{
    if (settings->replicas > das_count)
        return error_set(error, -EINVAL,
                         "replicas is %u, but each needs a DAS store of its own and the volume has "
                         "%u; lower replicas or add DAS stores",
                         settings->replicas, das_count);
    if (settings->max_replicas < settings->replicas)
        return error_set(error, -EINVAL,
                         "max_replicas (%u) is below replicas (%u); raise it or lower replicas",
                         settings->max_replicas, settings->replicas);
    if (nas_count == 0 && settings->data_shards > 0)
        return error_set(error, -EINVAL,
                         "erasure is set, but the volume has no NAS store to hold the shards; add "
                         "NAS stores or leave erasure out");

    double high = settings->high_watermark * 100, low = settings->low_watermark * 100;
    if (low >= high && is_given(settings, "low_watermark"))
        return error_set(error, -EINVAL,
                         "low_watermark (%g%%) must be below high_watermark (%g%%); lower it or "
                         "raise high_watermark",
                         low, high);
    if (low >= high)
        return error_set(error, -EINVAL,
                         "high_watermark (%g%%) must be above low_watermark (%g%% by default); "
                         "raise it or set low_watermark too",
                         high, low);
    return 0;
}

int settings_resolve(struct settings *settings, unsigned das_count, unsigned nas_count,
                     struct error *error)
{
    if (das_count == 0)
        return error_set(error, -EINVAL,
                         "the volume has no DAS store, and new data and the metadata need one; "
                         "add at least one (--das DIR)");
    if (!is_given(settings, "replicas"))
        settings->replicas = MIN(das_count, 3);
    if (!is_given(settings, "max_replicas"))
        settings->max_replicas = MIN(das_count, REPLICAS_MAX);
    if (!is_given(settings, "min_age"))
        settings->min_age_ms = settings->period_ms;
    if (!is_given(settings, "erasure"))
        choose_erasure(settings, nas_count);
    return check(settings, das_count, nas_count, error);
}

void settings_follow_stores(struct settings *settings, const struct settings *resolved)
{
    settings->replicas = resolved->replicas;
    settings->max_replicas = resolved->max_replicas;
    settings->parity_shards = resolved->parity_shards;
    settings->data_shards = resolved->data_shards;
    uint32_t bits = bit_of("replicas") | bit_of("max_replicas") | bit_of("erasure");
    settings->given = (settings->given & ~bits) | (resolved->given & bits);
}

static void publish_field(void *to, const void *from, size_t size)
{
    if (size == sizeof(uint64_t))
        *(_Atomic uint64_t *)to = *(const _Atomic uint64_t *)from;
    else if (size == sizeof(uint32_t))
        *(_Atomic uint32_t *)to = *(const _Atomic uint32_t *)from;
    else if (size == sizeof(bool))
        *(_Atomic bool *)to = *(const _Atomic bool *)from;
    else
        memcpy(to, from, size);
}

void settings_publish(struct settings *settings, const struct settings *resolved)
{
    settings_follow_stores(settings, resolved); /* for the two fields of the erasure code */
    for (const struct setting *setting = table; setting < table + ARRAY_COUNT(table); setting++)
        if (setting->kind != &block_size)
            publish_field((char *)settings + setting->offset,
                          (const char *)resolved + setting->offset, setting->size);
    settings->given = resolved->given;
}

bool settings_describe(const struct settings *settings, size_t index, struct setting_text *text)
{
    if (index >= ARRAY_COUNT(table))
        return false;
    const struct setting *setting = &table[index];
    *text = (struct setting_text){setting->key, .is_default = !is_given(settings, setting->key)};
    size_t size;
    FILE *out = open_memstream(&text->value, &size);
    if (!out)
        abort(); /* out of memory, as in alloc.h */
    if (setting->kind == &erasure && settings->data_shards == 0)
        fputs("default", out);
    else
        setting->kind->print((const char *)settings + setting->offset, out);
    if (fclose(out) != 0)
        abort();
    return true;
}

void settings_print(const struct settings *settings, FILE *out)
{
    struct setting_text text;
    for (size_t i = 0; settings_describe(settings, i, &text); i++) {
        /* The stored data depends on the block size, so it must not follow a later default. */
        bool active = !text.is_default || table[i].kind == &block_size;
        char *quoted = inifile_quote(text.value);
        if (table[i].kind != &erasure || settings->data_shards > 0)
            fprintf(out, "%s%s = %s\n", active ? "" : "# ", text.key, quoted);
        free(quoted);
        free(text.value);
    }
}

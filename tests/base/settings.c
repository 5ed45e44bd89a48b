#include "base/settings.h"

#include "base/alloc.h"
#include "tests/base/expect.h"

static struct settings settings;
static struct error error;

static void reset(void)
{
    settings_init(&settings);
}

TestSuite(settings, .init = reset);

static void set(const char *key, const char *value)
{
    cr_assert_eq(settings_set(&settings, key, value, &error), 0, "%s", error.text);
}

static void resolve(unsigned das_count, unsigned nas_count)
{
    cr_assert_eq(settings_resolve(&settings, das_count, nas_count, &error), 0, "%s", error.text);
}

static char *printed(void)
{
    char *text;
    size_t size;
    FILE *out = open_memstream(&text, &size);
    settings_print(&settings, out);
    fclose(out);
    return text;
}

Test(settings, prints_defaults_as_comments_except_the_block_size)
{
    resolve(4, 6);
    expect_text(printed(), "block_size = 4M\n# replicas = 3\n# max_replicas = 4\n"
                           "# replica_budget = 10%\n# erasure = 4+2\n# compression = zstd:3\n"
                           "# policy = tierfs\n"
                           "# period = 1h\n# min_age = 1h\n# demote_when = unpopular\n"
                           "# high_watermark = 85%\n# low_watermark = 70%\n# repair_delay = 10m\n"
                           "# store_timeout = 30s\n# checkpoint_interval = 1h\n"
                           "# commit_interval = 5s\n# scrub_interval = 30d\n"
                           "# mover_bandwidth = unlimited\n# io_uring = auto\n"
                           "# access_log = off\n# access_log_size = 64M\n# listen = off\n"
                           "# show_file_names = off\n");
}

Test(settings, prints_what_was_set)
{
    const char *text =
        "block_size = 64K\nreplicas = 2\nmax_replicas = 5\n"
        "replica_budget = 0.00001%\nerasure = 24+8\ncompression = none\n"
        "policy = dare-lru\n"
        "period = 250ms\nmin_age = 0s\ndemote_when = full\nhigh_watermark = 100%\n"
        "low_watermark = 0%\nrepair_delay = 90s\nstore_timeout = 2s\n"
        "checkpoint_interval = 3h\ncommit_interval = 1ms\nscrub_interval = 3650d\n"
        "mover_bandwidth = 100M\nio_uring = off\n"
        "access_log = /var/log/reads.csv\naccess_log_size = 64K\nlisten = [::1]:9100\n"
        "show_file_names = on\n";
    char *copy = alloc_string(text), *rest = copy;
    while (*rest) {
        const char *key = strsep(&rest, "=");
        set(key, strsep(&rest, "\n"));
    }
    free(copy);
    resolve(5, 2);
    expect_text(printed(), text);
}

Test(settings, each_can_be_published_and_set_back_to_its_default)
{
    static const char *const changes[][2] = {
        {"replicas", "1"}, {"replica_budget", "5%"}, {"erasure", "3+1"},    {"policy", "idle"},
        {"period", "1s"},  {"io_uring", "off"},      {"access_log", "/a b"}};
    resolve(4, 6);
    char *defaults = printed();
    struct settings live = settings;
    for (size_t i = 0; i < ARRAY_COUNT(changes); i++)
        set(changes[i][0], changes[i][1]);
    resolve(4, 6);
    char *changed = printed();
    settings_publish(&live, &settings);
    settings = live;
    expect_text(printed(), changed);
    cr_expect(strstr(changed, "\naccess_log = \"/a b\"\n"));

    for (size_t i = 0; i < ARRAY_COUNT(changes); i++)
        set(changes[i][0], "default");
    resolve(4, 6);
    expect_text(printed(), defaults);
    free(defaults);
    free(changed);
}

Test(settings, every_policy_has_a_name_that_selects_it)
{
    for (enum policy_name policy = 0; policy < POLICY_COUNT; policy++) {
        set("policy", policy_name_text(policy));
        cr_expect_eq(settings.policy, policy);
    }
    expect_refusal(settings_set(&settings, "policy", "lru", &error), &error, "dare-lru");
}

Test(settings, ignores_letter_case_and_spaces)
{
    set("ERASURE", " 6 + 3 ");
    set("Compression", "ZSTD:9");
    set("demote_when", "Full");
    set("mover_bandwidth", "2 mb/s");
    cr_expect(settings.data_shards == 6 && settings.parity_shards == 3);
    cr_expect_eq(settings.zstd_level, 9);
    cr_expect_eq(settings.demote_when, DEMOTE_WHEN_FULL);
    cr_expect_eq(settings.mover_bandwidth, 2 << 20);
}

Test(settings, default_code_follows_the_nas_count)
{
    const unsigned cases[][3] = {{1, 10, 2}, {2, 1, 1},   {3, 2, 1},   {4, 2, 2},
                                 {6, 4, 2},  {12, 10, 2}, {40, 10, 2}, {0, 0, 0}};
    for (size_t i = 0; i < ARRAY_COUNT(cases); i++) {
        resolve(1, cases[i][0]);
        cr_expect(settings.data_shards == cases[i][1] && settings.parity_shards == cases[i][2],
                  "with %u NAS stores", cases[i][0]);
    }
}

Test(settings, default_replicas_follow_the_das_count)
{
    resolve(2, 0);
    cr_expect(settings.replicas == 2 && settings.max_replicas == 2);
    resolve(40, 0);
    cr_expect(settings.replicas == 3 && settings.max_replicas == REPLICAS_MAX);
}

Test(settings, default_min_age_follows_the_period)
{
    set("period", "7s");
    resolve(1, 0);
    cr_expect_eq(settings.min_age_ms, 7000);
}

Test(settings, a_refused_value_is_named_and_changes_nothing)
{
    const char *cases[][2] = {
        {"block_size", "3M"},
        {"block_size", "32K"},
        {"block_size", "4100M"},
        {"replicas", "0"},
        {"replicas", "17"},
        {"replicas", ""},
        {"erasure", "0+2"},
        {"erasure", "4+0"},
        {"erasure", "25+2"},
        {"erasure", "4+9"},
        {"erasure", "4"},
        {"erasure", "4+2+1"},
        {"compression", "gzip"},
        {"compression", "zstd:0"},
        {"compression", "zstd:23"},
        {"period", "0s"},
        {"period", "10"},
        {"min_age", "3651d"},
        {"commit_interval", "0"},
        {"store_timeout", "0ms"},
        {"scrub_interval", "0d"},
        {"demote_when", "never"},
        {"high_watermark", "101%"},
        {"mover_bandwidth", "1M/h"},
        {"io_uring", "maybe"},
        {"listen", ":9100"},
        {"listen", "host"},
        {"listen", "65536"},
        {"show_file_names", "some"},
        {"listen", "host:65536"},
        {"listen", "::1:9100"},
        {"listen", "a b:1"},
        {"checkpoint_interval", "0"},
        {"access_log", "log.csv"},
        {"access_log", "/var/log/"},
        {"access_log_size", "63K"},
    };
    char *before = printed();
    for (size_t i = 0; i < ARRAY_COUNT(cases); i++) {
        expect_refusal(settings_set(&settings, cases[i][0], cases[i][1], &error), &error,
                       cases[i][0]);
        expect_text(printed(), before);
    }
    free(before);
}

Test(settings, a_misspelt_key_gets_a_suggestion)
{
    const char *cases[][2] = {{"replica", "did you mean 'replicas'?"},
                              {"Peroid", "did you mean 'period'?"},
                              {"block-size", "did you mean 'block_size'?"},
                              {"bandwidth", "did you mean 'mover_bandwidth'?"},
                              {"colour", "use one of block_size, replicas,"}};
    for (size_t i = 0; i < ARRAY_COUNT(cases); i++)
        expect_refusal(settings_set(&settings, cases[i][0], "1", &error), &error, cases[i][1]);
}

Test(settings, refuses_what_the_stores_cannot_do)
{
    expect_refusal(settings_resolve(&settings, 0, 6, &error), &error, "no DAS store");
    set("erasure", "4+2");
    expect_refusal(settings_resolve(&settings, 3, 0, &error), &error, "no NAS store");
    set("replicas", "4");
    expect_refusal(settings_resolve(&settings, 3, 6, &error), &error, "replicas is 4");
}

Test(settings, refuses_settings_that_contradict_each_other)
{
    set("high_watermark", "70%");
    expect_refusal(settings_resolve(&settings, 3, 6, &error), &error, "set low_watermark too");
    set("low_watermark", "80%");
    expect_refusal(settings_resolve(&settings, 3, 6, &error), &error, "must be below");
    set("max_replicas", "2");
    expect_refusal(settings_resolve(&settings, 3, 6, &error), &error, "below replicas (3)");
}

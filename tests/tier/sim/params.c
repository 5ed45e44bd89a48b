#include "tests/base/expect.h"
#include "tests/tier/sim/runs.h"

Test(sim_params, what_is_described_parses_back)
{
    struct sim_params params = params_of("racks=2 slow_speed=0.125 rack_bandwidth=unlimited "
                                         "disk_bandwidth=1.5G/s scheduler=ONE-HOST writer=one "
                                         "block_size=1G heartbeat=250ms erasure=4+2 period=10m");
    struct sim_params again;
    struct sim_param_text text, text_again;
    struct error error;
    sim_params_init(&again);
    for (size_t i = 0; sim_params_describe(&params, i, &text); i++) {
        cr_assert_eq(sim_params_set(&again, text.key, text.value, &error), 0, "%s", error.text);
        sim_params_describe(&again, i, &text_again);
        cr_expect_str_eq(text.value, text_again.value);
    }
    cr_expect(again.racks == 2 && again.slow_speed == 0.125 && again.rack_bandwidth == 0);
    cr_expect(again.disk_bandwidth == 1536U << 20 && again.scheduler == SCHEDULER_ONE_HOST);
    cr_expect(again.has_one_writer && again.volume.block_size == 1U << 30);
    cr_expect_eq(again.volume.min_age_ms, 600000);
}

Test(sim_params, a_bad_value_is_refused_with_the_range)
{
    static const char *const cases[][3] = {
        {"racks", "0", "from 1 to 10000"},
        {"slots", "many", "a whole number"},
        {"disk_bandwidth", "unlimited", "bytes a second from 1M"},
        {"slow_speed", "0%", "from 1% to 100%"},
        {"block_size", "3M", "a power of two"},
        {"scheduler", "fiar", "fair"},
        {"replicas", "17", "from 1 to 16"},
        {"rakcs", "2", "racks"},
    };
    struct sim_params params;
    struct error error;
    sim_params_init(&params);
    for (size_t i = 0; i < ARRAY_COUNT(cases); i++)
        expect_refusal(sim_params_set(&params, cases[i][0], cases[i][1], &error), &error,
                       cases[i][2]);
    cr_assert_eq(sim_params_set(&params, "racks", "200", &error), 0);
    expect_refusal(sim_params_resolve(&params, &error), &error, "13000 machines");
}

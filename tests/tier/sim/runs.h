/* Short ways to set up and run the simulator. */
#pragma once

#include "base/alloc.h"
#include "tier/sim/sim.h"

#include <criterion/criterion.h>
#include <stdlib.h>
#include <string.h>

/* Splits "KEY=VALUE KEY=VALUE"; the words live in `text`. */
static inline bool next_setting(char **text, char **key, char **value)
{
    *key = strsep(text, "=");
    *value = strsep(text, " ");
    return *value != NULL;
}

static inline struct sim_params params_of(const char *settings)
{
    struct sim_params params;
    struct error error;
    char *copy = alloc_string(settings), *rest = copy, *key, *value;
    sim_params_init(&params);
    while (next_setting(&rest, &key, &value))
        cr_assert_eq(sim_params_set(&params, key, value, &error), 0, "%s", error.text);
    cr_assert_eq(sim_params_resolve(&params, &error), 0, "%s", error.text);
    free(copy);
    return params;
}

static inline struct trace zipf_of(const char *settings)
{
    struct trace_zipf zipf = trace_zipf_defaults();
    struct trace trace;
    struct error error;
    char *copy = alloc_string(settings), *rest = copy, *key, *value;
    while (next_setting(&rest, &key, &value))
        cr_assert_eq(trace_zipf_set(&zipf, key, value, &error), 0, "%s", error.text);
    cr_assert_eq(trace_generate(&zipf, &trace, &error), 0, "%s", error.text);
    free(copy);
    return trace;
}

/* The figures, compared with those of `hdfs`. The lists are gone, so there is nothing to free. */
static inline struct sim_result figures_of(const char *settings, const struct trace *trace,
                                           enum policy_name policy)
{
    struct sim_params params = params_of(settings);
    struct sim_result result, hdfs;
    struct error error;
    cr_assert_eq(sim_run(&params, trace, policy, &result, &error), 0, "%s", error.text);
    cr_assert_eq(sim_run(&params, trace, POLICY_HDFS, &hdfs, &error), 0);
    sim_compare(&result, &hdfs);
    struct sim_result figures = result;
    figures.samples = NULL;
    figures.machines = NULL;
    figures.read_time_s = NULL;
    sim_result_free(&result);
    sim_result_free(&hdfs);
    return figures;
}

/* Runs several policies on one trace, side by side, and compares each with hdfs. */
#pragma once

#include "tier/sim/sim.h"

struct runs {
    struct sim_result results[POLICY_COUNT]; /* in the order asked for, then hdfs if it was not */
    size_t count;
};

/* Called by one thread at a time, before the first run and after each. */
typedef void runs_progress_fn(size_t done, size_t total);

/* No policy may be listed twice. Free `runs` whatever the result. */
int runs_perform(struct runs *runs, const struct sim_params *params, const struct trace *trace,
                 const enum policy_name *policies, size_t count, runs_progress_fn *progress,
                 struct error *error);
void runs_free(struct runs *runs);

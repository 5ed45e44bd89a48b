/* A comparison of policies on one trace, for a terminal, a script or a browser. */
#pragma once

#include "tier/sim/sim.h"

#include <jansson.h>

struct comparison {
    const char *trace_name;
    const struct trace *trace;
    const struct sim_params *params;
    const struct sim_result *results; /* at least one; each has been through sim_compare() */
    size_t result_count;
};

void output_table(FILE *out, const struct comparison *comparison);
json_t *output_json(const struct comparison *comparison);

/* One page that loads nothing else. */
void output_report(FILE *out, const struct comparison *comparison);

/* The page's plot of storage against NAS reads, as SVG. */
void output_trade_off(FILE *out, const struct comparison *comparison);

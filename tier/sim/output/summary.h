/* The words and figures that the table and the report share. */
#pragma once

#include "base/units.h"
#include "tier/sim/output/output.h"

enum figure {
    FIGURE_STORAGE,
    FIGURE_NAS_JOBS,
    FIGURE_THROUGHPUT,
    FIGURE_BYTE_THROUGHPUT,
    FIGURE_JOB_SPEED,
    FIGURE_LOCAL_TASKS,
    FIGURE_MOVED,
    FIGURE_COUNT,
};

struct figure_name {
    const char *heading, *meaning;
};

extern const struct figure_name figure_names[FIGURE_COUNT];

struct units_text summary_figure(const struct sim_result *result, enum figure figure);

/* One line each. The caller frees them. */
char *summary_of_trace(const struct comparison *comparison);
char *summary_of_cluster(const struct comparison *comparison);

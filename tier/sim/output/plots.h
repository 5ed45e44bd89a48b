/* The report's plots. A policy has the same colour in all of them. */
#pragma once

#include "tier/sim/output/output.h"

enum storage_view {
    STORAGE_IN_BYTES,
    STORAGE_AGAINST_THREE_COPIES
};
enum replica_view {
    REPLICAS_BY_FILES,
    REPLICAS_BY_BYTES
};

void output_storage(FILE *out, const struct comparison *comparison, enum storage_view view);
void output_replicas(FILE *out, const struct comparison *comparison, enum replica_view view);

/* A small plot for each policy, all on one scale. */
void output_loads(FILE *out, const struct comparison *comparison);

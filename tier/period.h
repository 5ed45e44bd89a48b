/* The decisions at the end of a period. They cost what is due, not what is stored. */
#pragma once

#include "tier/volume.h"

#define POPULAR_FILES_MAX 1024U

struct popular_file {
    uint64_t ino, size_bytes;
    double predicted;
    double load;    /* decide_load() */
    unsigned reads; /* in the period that has just ended */
};

struct period_result {
    uint64_t reviewed;  /* files */
    uint64_t next_from; /* no file is due before this; 0 if some may be */
    size_t popular_count;
    struct popular_file popular[POPULAR_FILES_MAX]; /* hot and just read, the most popular first */
};

/* Reviews the files that are due, shares out the budget for replicas, and gives the mover its
 * orders. One bad record does not stop the rest. `from` is the last result's next_from, or 0. */
int period_decide(struct volume *volume, uint64_t from, const atomic_bool *stopping,
                  struct period_result *result);

/* What promotion may still take of the hot tier, up to its high watermark. */
uint64_t period_headroom_bytes(const struct volume *volume);

/* How many replicas each item gets within a budget: Aurora's optimal factors, and Scarlett's. An
 * item is a block or a whole file. */
#pragma once

#include <stddef.h>
#include <stdint.h>

struct factor_item {
    double popularity;    /* of each of its blocks. Scarlett: the most readers at one time. */
    uint64_t size_bytes;  /* of one replica */
    unsigned least, most; /* 1 <= least; a `most` below it counts as `least` */
    unsigned count;       /* what it has (or 0), and afterwards what it should have */
};

struct factor_rules {
    uint64_t budget_bytes;   /* for all replicas above `least` */
    uint64_t copy_bytes_max; /* for those of them that are new: Algorithm 5's K. 0: no limit. */
    double enough;  /* an item with no more popularity a replica than this gets no further one */
    double epsilon; /* from 0 to below 1: a replica that exists yields only to one that is needed
                       more by this share, and outlasts `enough` by as much */
};

/* Aurora's Algorithm 3: makes the highest popularity a replica as low as the budget allows, then
 * the next highest, and so on. A second call with the same input changes nothing. Costs O(log
 * count) for each replica above `least`. Returns the bytes of the budget in use. */
uint64_t factors_aurora(const struct factor_rules *rules, struct factor_item *items, size_t count);

/* Scarlett's priority scheme: a replica for each concurrent reader and one more, for the largest
 * items first, while the budget lasts. Returns the bytes of the budget in use. */
uint64_t factors_scarlett(uint64_t budget_bytes, struct factor_item *items, size_t count);

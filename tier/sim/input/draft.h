/* A trace while it is being read: reads by file name, in any order. Holds it to the limits. */
#pragma once

#include "tier/sim/input/lines.h"
#include "tier/sim/input/timestamp.h"
#include "tier/sim/trace.h"

#define DRAFT_NAMES_BYTES_MAX (1U << 30)
#define DRAFT_TO_THE_END UINT64_MAX

struct draft_read {
    struct timestamp timestamp;
    const char *name; /* NULL: a file that no other job reads */
    uint64_t offset;
    uint64_t size_bytes; /* or DRAFT_TO_THE_END */
};

struct draft;

/* Errors name the current line of `lines`. `orders` has a bit for each date order allowed. */
struct draft *draft_new(struct lines *lines, unsigned orders);
void draft_free(struct draft *draft);

int draft_add(struct draft *draft, const struct draft_read *read);

/* Says that a file is at least this large. False if no job has read it. */
bool draft_set_size(struct draft *draft, const char *name, uint64_t size_bytes);

int draft_finish(struct draft *draft, struct trace *trace);

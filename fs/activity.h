/* What the kernel has asked of this process's mount. Noting is on the path of every request, so it
 * takes no lock. */
#pragma once

#include <stdint.h>

#define LATENCY_BOUNDS 13U

enum direction {
    DIRECTION_READ,
    DIRECTION_WRITE,
};

void activity_note_request(uint32_t opcode, uint64_t took_us);
void activity_note_bytes(uint64_t ino, enum direction direction, uint64_t size_bytes);

/* A read, write or sync ends with this errno, or 0. */
void activity_note_outcome(int code);

struct activity {
    uint64_t requests;
    uint64_t bytes[2]; /* by direction */
    uint64_t io_errors, no_space_errors;
};

struct activity activity_totals(void);

struct latencies {
    const char *operation;
    uint64_t within[LATENCY_BOUNDS]; /* the requests that took no longer than each bound */
    uint64_t count, sum_us;
};

extern const uint64_t latency_bounds_us[LATENCY_BOUNDS];

/* Lists the operations, for `index` from 0 until `operation` is NULL. */
struct latencies activity_latencies(unsigned index);

/* When the mover must rest: to stay within mover_bandwidth, and to leave the disks and the
 * processors to users. Pure arithmetic; times are in microseconds. */
#pragma once

#include <stdint.h>

struct pace {
    uint64_t bandwidth;
    uint64_t allowed_from_us; /* by the bandwidth */
    uint64_t owed_us;         /* the rest that users are owed, for each unit of courtesy */
    uint64_t worked_until_us;
};

/* Users count as gone when they have asked for nothing for this long. */
#define PACE_QUIET_US 50000U

/* Takes in a piece of work. `bandwidth` is in bytes a second, and 0 means no limit. */
void pace_note_work(struct pace *pace, uint64_t start_us, uint64_t end_us, uint64_t moved_bytes,
                    uint64_t bandwidth);

/* How long to rest before asking again; 0 to work. While users are busy, the mover rests `courtesy`
 * times as long as it has worked. `user_us` is the time of their last request. */
uint64_t pace_rest_us(struct pace *pace, uint64_t now_us, uint64_t user_us, unsigned courtesy,
                      uint64_t bandwidth);

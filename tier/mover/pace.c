#include "tier/mover/pace.h"

#include "base/numbers.h"

/* Shorter rests are saved up, since a sleep is only exact to a millisecond. */
#define REST_MIN_US 2000U

/* A step that waited for a slow store has not kept users from anything for that long. */
#define OWED_MAX_US 500000U

/* A change of mover_bandwidth is noticed within this time. */
#define RECHECK_US 200000U

void pace_note_work(struct pace *pace, uint64_t start_us, uint64_t end_us, uint64_t moved_bytes,
                    uint64_t bandwidth)
{
    pace->bandwidth = bandwidth;
    if (bandwidth)
        pace->allowed_from_us =
            MAX(pace->allowed_from_us, start_us) + div_up(moved_bytes * 1000000, bandwidth);
    pace->owed_us = MIN(pace->owed_us + (end_us - start_us), OWED_MAX_US);
    pace->worked_until_us = end_us;
}

uint64_t pace_rest_us(struct pace *pace, uint64_t now_us, uint64_t user_us, unsigned courtesy,
                      uint64_t bandwidth)
{
    if (bandwidth != pace->bandwidth)
        pace->allowed_from_us = 0;
    uint64_t for_bandwidth_us = excess(pace->allowed_from_us, now_us);
    if (for_bandwidth_us >= REST_MIN_US)
        return MIN(for_bandwidth_us, RECHECK_US);

    uint64_t until_quiet_us = excess(user_us + PACE_QUIET_US, now_us);
    uint64_t due_us = pace->owed_us * courtesy;
    if (until_quiet_us > 0 && courtesy > 0 && due_us < REST_MIN_US)
        return 0;
    uint64_t rest_us = MIN(excess(pace->worked_until_us + due_us, now_us), until_quiet_us);
    if (rest_us == 0)
        pace->owed_us = 0;
    return rest_us;
}

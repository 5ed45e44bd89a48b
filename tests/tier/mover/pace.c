#include "tier/mover/pace.h"

#include <criterion/criterion.h>

#define SECOND_US 1000000U

/* Runs the mover's loop on a made-up clock for ten seconds, and returns the steps that it did. */
static unsigned count_steps(uint64_t step_us, uint64_t step_bytes, uint64_t bandwidth,
                            bool users_are_busy, unsigned courtesy)
{
    struct pace pace = {0};
    unsigned steps = 0;
    for (uint64_t now_us = SECOND_US; now_us < 11ULL * SECOND_US;) {
        uint64_t rest_us =
            pace_rest_us(&pace, now_us, users_are_busy ? now_us : 0, courtesy, bandwidth);
        if (rest_us == 0) {
            pace_note_work(&pace, now_us, now_us + step_us, step_bytes, bandwidth);
            steps++;
        }
        now_us += rest_us ? rest_us : step_us;
    }
    return steps;
}

Test(pace, an_unlimited_mover_never_rests_on_a_quiet_volume)
{
    cr_expect_eq(count_steps(10000, 4 << 20, 0, false, 3), 1000);
}

Test(pace, the_bandwidth_holds_for_large_blocks_and_for_small)
{
    cr_expect_eq(count_steps(10000, 4 << 20, 40 << 20, false, 3), 100);
    unsigned steps = count_steps(20, 8 << 10, 40 << 20, false, 3);
    cr_expect(steps > 50000 && steps < 51300, "%u steps", steps);
}

Test(pace, busy_users_get_three_quarters_of_the_time)
{
    cr_expect_eq(count_steps(10000, 4 << 20, 0, true, 3), 250);
    unsigned steps = count_steps(20, 8 << 10, 0, true, 3);
    cr_expect(steps > 124000 && steps < 126000, "%u steps", steps);
}

Test(pace, urgent_work_does_not_yield)
{
    cr_expect_eq(count_steps(10000, 4 << 20, 0, true, 0), 1000);
}

Test(pace, a_rest_ends_when_the_users_go_quiet_or_the_limit_is_lifted)
{
    struct pace pace = {0};
    pace_note_work(&pace, 0, SECOND_US, 0, 0);
    cr_expect_eq(pace_rest_us(&pace, SECOND_US, SECOND_US, 3, 0), PACE_QUIET_US);
    cr_expect_eq(pace_rest_us(&pace, SECOND_US + PACE_QUIET_US, SECOND_US, 3, 0), 0);

    pace_note_work(&pace, 0, SECOND_US, 4 << 20, 1024);
    cr_expect_gt(pace_rest_us(&pace, SECOND_US, 0, 3, 1024), 0);
    cr_expect_eq(pace_rest_us(&pace, SECOND_US, 0, 3, 0), 0);
}

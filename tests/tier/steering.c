#include "tests/tier/steering.h"

#include "base/numbers.h"
#include "tier/enforcer.h"
#include "tier/fsck.h"
#include "tier/heat.h"
#include "tier/pins.h"
#include "tier/schedules.h"

#include <inttypes.h>

struct error steering_error;

static int change(uint64_t ino, rule_change_fn *run, const void *argument)
{
    fixture_await_mover();
    int rc = enforcer_change(fixture.volume->tiering->enforcer, ino, run, argument, NULL,
                             &(struct tiering_outcome){0}, &steering_error);
    fixture_await_mover();
    return rc;
}

int steering_set_pin(uint64_t ino, const struct pin_rule *pin)
{
    return change(ino, pin ? pins_add : pins_remove, pin);
}

int steering_set_job(uint64_t ino, const struct job *job)
{
    return change(ino, job ? schedules_add : schedules_clear, job);
}

void steering_tick(unsigned count)
{
    fixture_await_mover();
    while (count-- > 0)
        cr_assert_eq(tiering_tick(fixture.volume->tiering, NULL, &(struct tiering_outcome){0},
                                  &steering_error),
                     0, "%s", steering_error.text);
}

void steering_read(uint64_t ino, unsigned times)
{
    while (times-- > 0) {
        heat_note_open(fixture.volume->heat, ino, 1);
        cr_assert_eq(fixture_read(ino, 0, fixture_inode(ino).size), 0);
    }
}

void steering_expect_replicas(uint64_t ino, unsigned replicas)
{
    for (uint64_t index = 0; index < div_up(fixture_inode(ino).size, BLOCK_BYTES); index++)
        cr_assert_eq(fixture_block(ino, index).replica_count, replicas,
                     "block %" PRIu64 " of inode %" PRIu64 " has %u replicas, not %u%s", index, ino,
                     fixture_block(ino, index).replica_count, replicas, machine.scene);
}

uint64_t steering_moved_bytes(void)
{
    struct mover_status status;
    mover_status(fixture.volume->mover, &status);
    return status.demoted_bytes + status.promoted_bytes + status.copied_bytes;
}

static void note_problem(void *context, const char *problem)
{
    (void)context;
    error_format(&steering_error, "%s", problem);
}

uint64_t steering_check_records(void)
{
    struct fsck fsck = {fixture.volume, .report = note_problem};
    fsck_records(&fsck);
    return fsck.problems;
}

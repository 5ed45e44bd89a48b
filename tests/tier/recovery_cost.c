/* What a mount after a power cut looks at follows what was in flight, not what the volume holds. */
#include "base/clock.h"
#include "base/numbers.h"
#include "tests/support/fixture.h"
#include "tests/support/story.h"
#include "tier/reaper.h"

#define BLOCK_BYTES (64U << 10)
#define REPLICAS 3U
#define SETTLED_BLOCKS 200U
#define OPEN_BLOCKS 2U
#define PATIENCE_MS 60000

TestSuite(recovery_cost, .init = fixture_begin_plain, .fini = fixture_end);

/* The sweep after a crash looks at the objects from this serial on. */
static uint64_t lowest_sweep_mark(void)
{
    struct cursor cursor;
    struct object mark;
    uint64_t lowest = UINT64_MAX;
    for (sweep_mark_list(&cursor, fixture.view); sweep_mark_next(&cursor, &mark);)
        lowest = MIN(lowest, mark.serial);
    cr_assert_eq(cursor_close(&cursor, 0), 0);
    return lowest;
}

static void let_the_sweep_marks_pass(uint64_t serial)
{
    uint64_t deadline_ms = clock_ms() + PATIENCE_MS;
    reaper_start(fixture.volume->reaper);
    while (lowest_sweep_mark() < serial && clock_ms() < deadline_ms) {
        reaper_wake(fixture.volume->reaper);
        clock_sleep_ms(1);
    }
    reaper_stop(fixture.volume->reaper);
    cr_assert_geq(lowest_sweep_mark(), serial, "a sweep would list the settled objects");
}

static int count_opened_replicas(void *count, const struct call *call)
{
    bool opens = !call->is_commit && (call->op == STORE_OPEN || call->op == STORE_OPEN_READ);
    *(unsigned *)count += opens && strncmp(call->name, "data/", 5) == 0;
    return 0;
}

Test(recovery_cost, only_the_blocks_that_were_open_are_looked_at)
{
    uint64_t settled = fixture_file("settled", (size_t)SETTLED_BLOCKS * BLOCK_BYTES);
    hot_seal_idle(fixture.volume->hot, true);
    let_the_sweep_marks_pass(fixture_block(settled, SETTLED_BLOCKS - 1).replicas[0].serial);
    uint64_t open = fixture_file("open", (size_t)OPEN_BLOCKS * BLOCK_BYTES);

    struct media *cut = machine_snapshot();
    fixture_abandon();
    machine_reboot(cut, UNSYNCED_LOST, 0);
    media_free(cut);
    unsigned opened = 0;
    machine.context = &opened;
    machine.intercept = count_opened_replicas;
    fixture_mount(META_OPEN);
    story_recover(fixture.volume);
    machine.intercept = NULL;

    cr_expect_eq(opened, OPEN_BLOCKS * REPLICAS, "%u replicas were opened", opened);
    cr_expect_eq(fixture_read(settled, 0, (size_t)SETTLED_BLOCKS * BLOCK_BYTES), 0);
    cr_expect_eq(fixture_read(open, 0, (size_t)OPEN_BLOCKS * BLOCK_BYTES), 0);
}

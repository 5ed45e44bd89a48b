#include "tier/heal.h"

#include "base/numbers.h"
#include "tests/support/fixture.h"

#define BLOCK_BYTES (64U << 10)
#define BLOCKS 30U

TestSuite(heal, .fini = fixture_end);

static unsigned replicas_in_reach(const struct block *block)
{
    unsigned count = 0;
    for (unsigned i = 0; i < block->replica_count; i++)
        count += !machine.is_away[block->replicas[i].store];
    return count;
}

/* Serials count up within a mount, so they tell in which order its replicas were made. */
static uint64_t last_serial_of_this_mount(const struct block *block)
{
    uint64_t serial = 0;
    for (unsigned i = 0; i < block->replica_count; i++)
        if (block->replicas[i].epoch == fixture.volume->stores.epoch)
            serial = MAX(serial, block->replicas[i].serial);
    return serial;
}

Test(heal, blocks_with_one_replica_left_are_rebuilt_before_those_with_two)
{
    fixture_begin(5, 0, (const char *[]){"repair_delay=0s", NULL});
    uint64_t ino = fixture_file("a", (size_t)BLOCKS * BLOCK_BYTES);
    fixture_unmount();
    machine.is_away[4] = machine.is_away[5] = true;
    fixture_mount(META_OPEN);
    unsigned left[BLOCKS];
    for (unsigned i = 0; i < BLOCKS; i++) {
        struct block block = fixture_block(ino, i);
        left[i] = replicas_in_reach(&block);
    }

    struct error error;
    fixture_await_mover();
    cr_assert_eq(healer_run(fixture.volume->healer, NULL, &error), 0, "%s", error.text);
    uint64_t last_with_one = 0, first_with_two = UINT64_MAX;
    for (unsigned i = 0; i < BLOCKS; i++) {
        struct block block = fixture_block(ino, i);
        cr_expect_eq(replicas_in_reach(&block), 3, "block %u", i);
        if (left[i] == 1)
            last_with_one = MAX(last_with_one, last_serial_of_this_mount(&block));
        if (left[i] == 2)
            first_with_two = MIN(first_with_two, last_serial_of_this_mount(&block));
    }
    cr_assert(last_with_one > 0 && first_with_two < UINT64_MAX, "both kinds must occur");
    cr_expect_lt(last_with_one, first_with_two);
}

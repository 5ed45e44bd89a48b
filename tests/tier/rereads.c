#include "tier/rereads.h"

#include <criterion/criterion.h>

#define STEP (128U << 10)

static struct rereads rereads;
static struct cold_access last = {.ino = 5, .period = 1, .time_ms = 1000000};

static void clear(void)
{
    rereads_clear(&rereads);
}

TestSuite(rereads, .fini = clear);

static bool read_at(uint32_t offset, uint32_t size)
{
    last.offset = offset;
    last.size = size;
    return rereads_note(&rereads, &last);
}

Test(rereads, one_pass_is_one_read_even_out_of_order)
{
    for (uint32_t i = 0; i < 32; i++)
        cr_assert_not(read_at((i ^ 5) * STEP, STEP), "request %u", i);
}

Test(rereads, one_pass_is_one_read_however_slow)
{
    for (uint32_t i = 0; i < 32; i++, last.time_ms += 10ULL * REREADS_PAUSE_MS)
        cr_assert_not(read_at(i * STEP, STEP));
}

Test(rereads, a_pass_that_skips_holes_is_one_read)
{
    for (uint32_t i = 0; i < 100; i++)
        cr_assert_not(read_at(i * 8192, 4096));
}

Test(rereads, a_second_pass_counts_once)
{
    unsigned count = 0;
    for (uint32_t i = 0; i < 3 * 32; i++)
        count += read_at(i % 32 * STEP, STEP);
    cr_expect_eq(count, 2);
}

Test(rereads, a_later_read_of_another_page_counts)
{
    cr_expect_not(read_at(0, 4096));
    last.time_ms += REREADS_PAUSE_MS;
    cr_expect(read_at(STEP, 4096));
}

Test(rereads, reads_that_jump_about_count)
{
    unsigned count = 0;
    for (uint32_t i = 0; i < 32; i++)
        count += read_at(i * 13 % 32 * STEP, 4096);
    cr_expect_gt(count, 0);
}

Test(rereads, other_periods_blocks_and_files_do_not_count)
{
    cr_expect_not(read_at(0, STEP));
    last.period++;
    cr_expect_not(read_at(0, STEP));
    last.index++;
    cr_expect_not(read_at(0, STEP));
    last.ino++;
    cr_expect_not(read_at(0, STEP));
}

Test(rereads, forgets_the_block_read_longest_ago)
{
    for (last.index = 0; last.index <= REREADS_BLOCKS_MAX; last.index++)
        cr_assert_not(read_at(0, STEP));
    last.index = 1;
    cr_expect(read_at(0, STEP));
    last.index = 0;
    cr_expect_not(read_at(0, STEP));
}

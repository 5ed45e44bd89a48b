/* The balancer's plans, carried out by the mover on the simulated machine. */
#include "tier/balance_plan.h"

#include "tests/support/fixture.h"
#include "tier/store/space.h"

#define BLOCK_BYTES (64U << 10)

static struct planner *planner;
static struct balance_plan plan;
static unsigned plans;

static void end(void)
{
    planner_free(planner);
    fixture_end();
}

TestSuite(balance_plan, .fini = end);

static struct store *store(unsigned id)
{
    return fixture.volume->stores.by_id[id];
}

static uint64_t used_bytes(unsigned id)
{
    return space_used(&fixture.volume->stores, store(id));
}

/* A file that is written while the last store takes nothing. Its blocks are `size` long. */
static uint64_t begin(unsigned das_count, const char *const *changes, unsigned blocks, size_t size)
{
    static const uint8_t data[BLOCK_BYTES] = {1};
    fixture_begin(das_count, 0, changes);
    planner = planner_new(fixture.volume);
    uint64_t ino = fixture_file("a", 0);
    store(das_count)->draining = true;
    for (uint64_t i = 0; i < blocks; i++)
        cr_assert_eq(file_write(fixture.volume, ino, data, size, i * BLOCK_BYTES), 0);
    store(das_count)->draining = false;
    cr_assert_eq(meta_commit(fixture.meta), 0);
    fixture_await_mover();
    return ino;
}

static uint64_t carry_out(void)
{
    struct move_batch batch = {0};
    for (size_t i = 0; i < plan.count; i++)
        mover_submit(fixture.volume->mover, &plan.orders[i], &batch);
    fixture_await_mover();
    return mover_await(fixture.volume->mover, &batch, 0).moved_bytes;
}

/* Returns the moves, and counts the plans. */
static size_t balance_space(bool is_thorough)
{
    size_t moves = 0;
    planner_begin_space(planner, is_thorough);
    for (plans = 0; planner_plan_space(planner, &plan); plans++) {
        moves += plan.count;
        planner_note_moved(planner, carry_out());
    }
    return moves;
}

static size_t balance_load(const struct popular_file *files, size_t count)
{
    planner_plan_load(planner, files, count, true, &plan);
    carry_out();
    return plan.count;
}

Test(balance_plan, a_store_of_several_windows_gives_from_all_of_them)
{
    uint64_t ino = begin(2, (const char *[]){"replicas=1", "1,weight=4", NULL}, 1024, 8192);
    size_t moves = balance_space(false);
    cr_expect(moves >= 200 && moves <= 205, "%zu", moves);
    unsigned in_second_half = 0;
    for (unsigned index = 512; index < 1024; index++)
        in_second_half += fixture_block(ino, index).replicas[0].store == 2;
    cr_expect_geq(in_second_half, moves / 4);
    cr_expect(balance_space(false) == 0 && plans == 0);
}

Test(balance_plan, what_cannot_be_evened_out_is_not_looked_at_again)
{
    begin(3, (const char *[]){"replicas=2", "3,weight=9", NULL}, 20, BLOCK_BYTES);
    balance_space(false);
    cr_expect_eq(used_bytes(3), used_bytes(1) + used_bytes(2)); /* it has every block */
    cr_expect_gt(balance_uneven_bytes(fixture.volume), 0);
    cr_expect(balance_space(false) == 0 && plans == 0);
    cr_expect(balance_space(true) == 0 && plans > 0);
}

Test(balance_plan, a_block_or_two_starts_nothing_unless_asked)
{
    begin(2, (const char *[]){"replicas=1", NULL}, 2, BLOCK_BYTES);
    cr_expect_eq(balance_space(false), 0);
    cr_expect_eq(balance_space(true), 1);
}

Test(balance_plan, periods_move_nothing_while_a_store_is_away)
{
    begin(3, (const char *[]){"replicas=1", NULL}, 24, BLOCK_BYTES);
    store_set_state(store(1), STORE_MISSING, NULL);
    cr_expect_eq(balance_space(false), 0);
    store_set_state(store(1), STORE_OK, NULL);
    cr_expect_eq(balance_space(false), 8);
}

Test(balance_plan, a_small_store_is_filled_to_the_high_watermark_only)
{
    begin(2, (const char *[]){"replicas=1", "2,capacity=1M", NULL}, 60, BLOCK_BYTES);
    cr_expect_eq(balance_space(true), 12); /* of 68 KiB each, in 85% of 1 MiB */
}

Test(balance_plan, moves_for_space_do_not_undo_moves_for_load)
{
    uint64_t ino = begin(2, (const char *[]){"replicas=1", NULL}, 12, BLOCK_BYTES);
    store(2)->draining = true;
    struct popular_file files[] = {
        {.ino = fixture_file("b", BLOCK_BYTES), .size_bytes = BLOCK_BYTES, .load = 99, .reads = 99},
        {.ino = ino, .size_bytes = 12 * BLOCK_BYTES, .load = 2, .reads = 2},
    };
    store(2)->draining = false;
    cr_expect_eq(balance_load(files, 2), 12); /* the busiest block gets a store to itself */
    for (unsigned period = 0; period < 5; period++)
        cr_expect_eq(balance_space(false) + balance_load(files, 2), 0, "period %u", period);
    for (unsigned period = 0; period < 24; period++)
        cr_expect_eq(balance_load(NULL, 0) + balance_space(false), 0, "idle period %u", period);
    cr_expect_eq(balance_load(NULL, 0) + balance_space(false), 5);
}

Test(balance_plan, a_file_read_once_is_not_moved_for_load)
{
    uint64_t ino = begin(2, (const char *[]){"replicas=1", NULL}, 4, BLOCK_BYTES);
    struct popular_file file = {.ino = ino, .size_bytes = 4 * BLOCK_BYTES, .load = 1, .reads = 1};
    cr_expect_eq(balance_load(&file, 1), 0);
    file.reads = 2;
    cr_expect_eq(balance_load(&file, 1), 2);
}

Test(balance_plan, loads_that_differ_by_little_start_no_moves)
{
    uint64_t ino = begin(2, (const char *[]){"replicas=1", NULL}, 12, BLOCK_BYTES);
    store(1)->draining = true;
    struct popular_file files[] = {
        {.ino = ino, .size_bytes = 12 * BLOCK_BYTES, .load = 10, .reads = 10},
        {.ino = fixture_file("b", BLOCK_BYTES), .size_bytes = BLOCK_BYTES, .load = 90, .reads = 90},
    };
    store(1)->draining = false;
    cr_expect_eq(balance_load(files, 2), 0); /* 120 against 90 */
    files[1].load = 70;
    cr_expect_eq(balance_load(files, 2), 2);
}

/* The policy at work on a volume, period by period. */
#include "base/clock.h"
#include "tests/support/audit.h"
#include "tests/support/replay.h"
#include "tests/support/seeded.h"
#include "tests/tier/steering.h"
#include "tier/heat.h"
#include "tier/pressure.h"
#include "tier/tiering.h"

#include <stdio.h>
#include <sys/resource.h>

#define WAKEUPS_PER_SECOND_MAX 100U

#define SMALL_STORES "1,capacity=2M", "2,capacity=2M", "3,capacity=2M", "4,capacity=2M"
#define BEGIN(...) fixture_begin(4, 3, (const char *[]){__VA_ARGS__, NULL})

static void end(void)
{
    if (fixture.volume)
        audit_metadata(fixture.volume);
    fixture_end();
}

TestSuite(period, .fini = end);

static uint64_t new_file(size_t size)
{
    static unsigned count;
    char name[16];
    snprintf(name, sizeof name, "%u", count++);
    return fixture_file(name, size);
}

static uint64_t cold_file(size_t size)
{
    uint64_t ino = new_file(size);
    cr_assert_eq(fixture_move(ino, WISH_COLD), 0);
    return ino;
}

static void open_often(uint64_t ino, unsigned times)
{
    while (times-- > 0)
        heat_note_open(fixture.volume->heat, ino, 1 + times % 8);
}

static void set_policy(enum policy_name policy)
{
    fixture.volume->settings->policy = policy;
    tiering_note_settings(fixture.volume->tiering);
}

static unsigned count_hot_blocks(uint64_t ino)
{
    unsigned count = 0;
    for (uint64_t index = 0; index < fixture_inode(ino).size / BLOCK_BYTES; index++)
        count += fixture_block(ino, index).replica_count > 0;
    return count;
}

Test(period, reviews_what_was_touched_and_not_what_is_stored)
{
    uint64_t inos[100];
    BEGIN("demote_when=full");
    for (size_t i = 0; i < ARRAY_COUNT(inos); i++)
        inos[i] = new_file(2 * PAGE_BYTES);
    steering_tick(3);
    cr_expect_eq(fixture.volume->tiering->last.reviewed, 0);
    for (unsigned i = 0; i < 10; i++)
        open_often(inos[i * 10], 1 + i);
    steering_tick(1);
    cr_expect_eq(fixture.volume->tiering->last.reviewed, 10);

    const struct popular_file *popular = fixture.volume->tiering->last.popular;
    cr_assert_eq(fixture.volume->tiering->last.popular_count, 10);
    for (unsigned i = 0; i < 3; i++)
        cr_expect_eq(popular[i].ino, inos[(9 - i) * 10]);
    steering_tick(30);
    cr_expect_eq(fixture.volume->tiering->last.reviewed, 0);
}

static int count_nas_calls(void *count, const struct call *call)
{
    *(atomic_uint *)count += call->store > 4;
    return 0;
}

static long count_sleeps(void)
{
    struct rusage all, own;
    getrusage(RUSAGE_SELF, &all);
    getrusage(RUSAGE_THREAD, &own);
    return all.ru_nvcsw - own.ru_nvcsw;
}

/* What a mount leaves to do may come late, so this looks for three quiet periods in a row. */
Test(period, a_volume_at_rest_leaves_the_nas_alone_and_seldom_wakes)
{
    static atomic_uint nas_calls;
    BEGIN("period=1s", "checkpoint_interval=1s", "commit_interval=1s");
    cold_file(BLOCK_BYTES);
    uint64_t pinned = new_file(BLOCK_BYTES);
    cr_assert_eq(steering_set_pin(pinned, &(struct pin_rule){.tier = TIER_DAS}), 0);
    cr_assert_eq(steering_set_job(pinned, &(struct job){JOB_TIME_MAX, .hold_s = 1}), 0);
    fixture_unmount();
    fixture_mount(META_OPEN);
    machine.context = &nas_calls;
    machine.intercept = count_nas_calls;
    volume_start(fixture.volume);
    fixture.has_mover = true;
    bool is_quiet = false;
    for (unsigned tries = 0; !is_quiet && tries < 5; tries++) {
        uint32_t first = heat_period(fixture.volume->heat);
        uint64_t start_ms = clock_ms();
        long sleeps = count_sleeps();
        nas_calls = 0;
        while (heat_period(fixture.volume->heat) < first + 3)
            clock_sleep_ms(50);
        uint64_t each_second = (uint64_t)(count_sleeps() - sleeps) * 1000 / (clock_ms() - start_ms);
        is_quiet = nas_calls == 0 && each_second < WAKEUPS_PER_SECOND_MAX;
    }
    cr_expect(is_quiet, "%u calls to the NAS", nas_calls);
    fixture_abandon();
}

/* More is read in each period than the hot tier can hold, some of it only every third. */
Test(period, a_steady_workload_comes_to_rest_under_every_policy)
{
    for (enum policy_name policy = 0; policy < POLICY_COUNT; policy++) {
        if (!replay_wants(policy * REPLAY_STRIDE / 2) && policy != POLICY_TIERFS)
            continue;
        uint64_t inos[10], moved_bytes = 0;
        BEGIN(SMALL_STORES);
        set_policy(policy);
        for (size_t i = 0; i < ARRAY_COUNT(inos); i++)
            inos[i] = cold_file((i < 2 ? 1 : 13) * BLOCK_BYTES);
        pressure_start(fixture.volume->pressure);
        for (unsigned period = 0; period < 36; period++) {
            for (unsigned i = 0; i < ARRAY_COUNT(inos); i++)
                open_often(inos[i],
                           i < 9 ? 20 / (i + 1) : policy == POLICY_TIERFS && period % 3 == 0);
            moved_bytes = period <= 27 ? steering_moved_bytes() : moved_bytes;
            steering_tick(1);
        }
        cr_expect_gt(count_hot_blocks(inos[0]), 0, "%s", policy_name_text(policy));
        cr_expect_eq(steering_moved_bytes(), moved_bytes, "%s", policy_name_text(policy));
        end();
    }
}

Test(period, hdfs_keeps_three_copies_and_a_change_of_policy_reaches_every_file)
{
    BEGIN("policy=hdfs");
    uint64_t idle = new_file(BLOCK_BYTES), busy = new_file(BLOCK_BYTES);
    for (unsigned i = 0; i < 5; i++) {
        open_often(busy, 40);
        steering_tick(1);
    }
    steering_expect_replicas(idle, 3);
    steering_expect_replicas(busy, 3);
    set_policy(POLICY_TIERFS);
    open_often(busy, 40);
    steering_tick(1);
    steering_expect_replicas(idle, 0);
    steering_expect_replicas(busy, 4);
}

Test(period, fewer_replicas_in_the_settings_reach_old_and_new_files)
{
    BEGIN("policy=hdfs");
    uint64_t old = new_file(BLOCK_BYTES);
    steering_tick(3);
    uint64_t new = new_file(BLOCK_BYTES);
    fixture.volume->settings->replicas = 2;
    tiering_note_settings(fixture.volume->tiering);
    steering_tick(1);
    steering_expect_replicas(old, 2);
    steering_expect_replicas(new, 2);
}

Test(period, the_budget_goes_to_the_files_in_most_demand)
{
    BEGIN(SMALL_STORES, "replica_budget=4%", "demote_when=full");
    uint64_t less = new_file(4 * BLOCK_BYTES), most = new_file(4 * BLOCK_BYTES);
    uint64_t unread = new_file(BLOCK_BYTES);
    open_often(less, 2);
    open_often(most, 40);
    steering_tick(1);
    steering_expect_replicas(most, 4);
    steering_expect_replicas(less, 3);
    steering_expect_replicas(unread, 3);
}

Test(period, extra_replicas_give_way_before_any_file_does)
{
    BEGIN(SMALL_STORES, "replica_budget=30%", "demote_when=full", "high_watermark=70%",
          "low_watermark=65%");
    uint64_t popular = new_file(16 * BLOCK_BYTES), idle = new_file(4 * BLOCK_BYTES);
    open_often(popular, 40);
    steering_tick(1);
    steering_expect_replicas(popular, 4);
    uint64_t later = new_file(4 * BLOCK_BYTES);
    pressure_start(fixture.volume->pressure);
    pressure_relieve(fixture.volume->pressure);
    steering_expect_replicas(popular, 3);
    steering_expect_replicas(idle, 3);
    steering_expect_replicas(later, 3);
}

Test(period, a_writer_goes_on_before_all_of_a_victim_with_a_cold_copy_has_gone)
{
    BEGIN(SMALL_STORES);
    uint64_t victim = cold_file(20 * BLOCK_BYTES);
    cr_assert_eq(fixture_move(victim, WISH_HOT), 0);
    fixture.volume->settings->mover_bandwidth = BLOCK_BYTES / 2;
    pressure_start(fixture.volume->pressure);
    cr_expect(pressure_await_room(fixture.volume->pressure));
    cr_expect_gt(count_hot_blocks(victim), 0);
    fixture.volume->settings->mover_bandwidth = 0;
    pressure_relieve(fixture.volume->pressure);
}

static void read_block(uint64_t ino, uint64_t index)
{
    cr_assert_eq(fixture_read(ino, index * BLOCK_BYTES, BLOCK_BYTES), 0);
}

/* Each read after the first draws with p = 0.3, so 100 all fail once in 10^15 runs. */
static void read_until_hot(uint64_t ino, uint64_t index)
{
    for (unsigned i = 0; i < 100 && fixture_block(ino, index).replica_count == 0; i++) {
        read_block(ino, index);
        fixture_await_mover();
    }
    cr_assert_eq(fixture_block(ino, index).replica_count, 1);
}

Test(period, reading_an_archive_once_brings_nothing_back_and_evicts_nothing)
{
    uint64_t archive[8];
    BEGIN(SMALL_STORES);
    for (size_t i = 0; i < ARRAY_COUNT(archive); i++)
        archive[i] = cold_file(20 * BLOCK_BYTES);
    uint64_t popular = new_file(8 * BLOCK_BYTES);
    pressure_start(fixture.volume->pressure);
    uint64_t demoted_bytes = mover_demoted_bytes(fixture.volume->mover);
    for (size_t i = 0; i < ARRAY_COUNT(archive); i++) {
        steering_read(popular, 3);
        steering_read(archive[i], 1);
        steering_tick(1);
        cr_expect_eq(count_hot_blocks(archive[i]), 0);
    }
    cr_expect_eq(mover_demoted_bytes(fixture.volume->mover), demoted_bytes);
}

static int count_nas_bytes(void *total, const struct call *call)
{
    *(size_t *)total += call->store > 4 && call->op == STORE_READ ? call->size : 0;
    return 0;
}

Test(period, a_cold_block_read_again_comes_back_alone_and_is_fetched_once)
{
    size_t fetched_bytes = 0;
    BEGIN("replicas=3");
    uint64_t ino = cold_file(8 * BLOCK_BYTES);
    steering_tick(1);
    machine.context = &fetched_bytes;
    machine.intercept = count_nas_bytes;
    read_until_hot(ino, 5);
    machine.intercept = NULL;
    cr_expect_eq(count_hot_blocks(ino), 1);
    cr_expect_lt(fetched_bytes, 2 * BLOCK_BYTES);
}

Test(period, blocks_that_came_back_go_when_idle_even_after_a_remount)
{
    BEGIN("replicas=3");
    uint64_t ino = cold_file(8 * BLOCK_BYTES);
    steering_tick(1);
    read_until_hot(ino, 1);
    read_until_hot(ino, 2);
    fixture_unmount();
    fixture_mount(META_OPEN);
    for (unsigned i = 0; i < 4; i++) {
        read_block(ino, 1);
        steering_tick(1);
    }
    cr_expect_eq(fixture_block(ino, 1).replica_count, 1);
    cr_expect_eq(count_hot_blocks(ino), 1);
    steering_tick(4);
    cr_expect_eq(count_hot_blocks(ino), 0);
    steering_tick(1);
    cr_expect_eq(fixture.volume->tiering->last.reviewed, 0);
}

Test(period, blocks_that_came_back_take_at_most_a_fifth_of_the_hot_tier)
{
    static const enum policy_name policies[] = {POLICY_TIERFS, POLICY_DARE, POLICY_DARE_LRU};
    for (size_t p = 0; p < ARRAY_COUNT(policies); p++) {
        BEGIN(SMALL_STORES);
        uint64_t inos[] = {cold_file(20 * BLOCK_BYTES), cold_file(20 * BLOCK_BYTES)};
        set_policy(policies[p]);
        for (uint64_t i = 0; i < 40 * 30; i++) {
            if (fixture_block(inos[i / 600], i / 30 % 20).replica_count > 0)
                continue;
            read_block(inos[i / 600], i / 30 % 20);
            fixture_await_mover();
        }
        unsigned hot = count_hot_blocks(inos[0]) + count_hot_blocks(inos[1]);
        cr_expect_eq(hot, (8U << 20) / 5 / BLOCK_BYTES, "%s has %u", policy_name_text(policies[p]),
                     hot);
        end();
    }
}

Test(period, a_block_that_came_back_and_was_then_written_is_not_evicted)
{
    static const uint8_t page[PAGE_BYTES] = {1};
    BEGIN("replicas=3");
    uint64_t ino = cold_file(2 * BLOCK_BYTES);
    steering_tick(1);
    read_until_hot(ino, 0);
    read_until_hot(ino, 1);
    cr_assert_eq(file_write(fixture.volume, ino, page, sizeof page, 0), 0);
    cr_assert_eq(meta_commit(fixture.meta), 0);
    hot_seal_idle(fixture.volume->hot, true);
    cr_assert_eq(heat_flush(fixture.volume->heat), 0);
    set_policy(POLICY_HDFS); /* which evicts all */
    fixture_await_mover();
    cr_expect_eq(fixture_block(ino, 0).replica_count, 3);
    cr_expect_eq(fixture_block(ino, 1).replica_count, 0);
}

Test(period, a_policy_without_dare_keeps_no_block)
{
    BEGIN("policy=aptstore");
    uint64_t ino = cold_file(2 * BLOCK_BYTES);
    steering_tick(1);
    for (unsigned i = 0; i < 100; i++)
        read_block(ino, 0);
    fixture_await_mover();
    cr_expect_eq(count_hot_blocks(ino), 0);
}

/* A period of a machine that reads one block of its image and writes another. */
static void run_machine(uint64_t image, uint64_t read, uint64_t written)
{
    static uint8_t bytes[8 * BLOCK_BYTES];
    seeded_fill(image, bytes, sizeof bytes);
    for (unsigned i = 0; i < 4; i++)
        heat_note_read(fixture.volume->heat, image);
    read_block(image, read);
    cr_assert_eq(file_write(fixture.volume, image, bytes + written * BLOCK_BYTES, PAGE_BYTES,
                            written * BLOCK_BYTES),
                 0);
    cr_assert_eq(meta_commit(fixture.meta), 0);
    hot_seal_idle(fixture.volume->hot, true);
    steering_tick(1);
}

Test(period, a_file_that_stays_open_keeps_only_its_busy_blocks_hot)
{
    BEGIN("max_replicas=3");
    uint64_t image = new_file(8 * BLOCK_BYTES);
    open_often(image, 1);
    for (unsigned i = 0; i < 5; i++)
        run_machine(image, 0, 1);
    cr_expect_eq(count_hot_blocks(image), 2);
    cr_expect_eq(fixture_block(image, 0).pack + fixture_block(image, 1).pack, 0);

    read_until_hot(image, 6);
    for (unsigned i = 0; i < 5; i++)
        run_machine(image, 6, 7);
    cr_expect_eq(count_hot_blocks(image), 2);
    cr_expect(fixture_block(image, 6).replica_count && fixture_block(image, 7).replica_count);

    uint64_t moved_bytes = steering_moved_bytes();
    for (unsigned i = 0; i < 5; i++)
        run_machine(image, 6, 7);
    cr_expect_eq(steering_moved_bytes(), moved_bytes);
    steering_tick(30);
    cr_expect_eq(count_hot_blocks(image), 0);
    cr_expect_eq(fixture_read(image, 0, 8 * BLOCK_BYTES), 0);
}

Test(period, min_age_holds_the_blocks_of_a_file_that_stays_open)
{
    BEGIN("min_age=8h");
    uint64_t image = new_file(8 * BLOCK_BYTES);
    for (unsigned i = 0; i < 10; i++) {
        cr_expect_eq(count_hot_blocks(image), i < 9 ? 8 : 2, "after %u periods", i);
        run_machine(image, 0, 1);
    }
}

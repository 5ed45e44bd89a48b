/* What pins and schedules do to the data. */
#include "base/clock.h"
#include "tests/support/audit.h"
#include "tests/tier/steering.h"
#include "tier/enforcer.h"
#include "tier/pressure.h"
#include "tier/schedules.h"

#include <errno.h>
#include <stdio.h>
#include <sys/stat.h>

#define FILE_BYTES (2 * BLOCK_BYTES)
#define HOUR 3600

static const struct pin_rule hot = {.tier = TIER_DAS}, cold = {.tier = TIER_NAS};
static uint64_t dir, file, orphan;

static void move(uint64_t from, uint64_t to, const char *name)
{
    cr_assert_eq(META_WRITE(fixture.meta, names_rename, (struct name){from, name},
                            (struct name){to, name}, 0, &orphan),
                 0);
}

/* Each DAS store holds 30 blocks. */
static void begin(void)
{
    fixture_begin(
        4, 3,
        (const char *[]){"1,capacity=2M", "2,capacity=2M", "3,capacity=2M", "4,capacity=2M", NULL});
    dir = fixture_create(ROOT_INO, "dir", S_IFDIR);
    file = fixture_file("file", FILE_BYTES);
    move(ROOT_INO, dir, "file");
    steering_tick(3);
    steering_expect_replicas(file, 0);
}

static void end(void)
{
    audit_metadata(fixture.volume);
    cr_expect_eq(steering_check_records(), 0, "%s", steering_error.text);
    fixture_end();
}

TestSuite(rules, .init = begin, .fini = end);

static void pin(uint64_t ino, const struct pin_rule *rule)
{
    cr_assert_eq(steering_set_pin(ino, rule), 0, "%s", steering_error.text);
}

static void expect_refusal(int rc, int expected, const char *text)
{
    cr_expect_eq(rc, expected);
    cr_expect(strstr(steering_error.text, text), "%s", steering_error.text);
}

static void overwrite_first_page(void)
{
    static const uint8_t page[PAGE_BYTES] = {1};
    cr_assert_eq(file_write(fixture.volume, file, page, sizeof page, 0), 0);
}

static void catch_up(void)
{
    enforcer_catch_up(fixture.volume->tiering->enforcer);
    fixture_await_mover();
}

Test(rules, a_pin_sets_the_count_and_unpin_gives_the_file_back)
{
    for (unsigned replicas = 4; replicas > 0; replicas--) {
        pin(dir, &(struct pin_rule){TIER_DAS, replicas});
        steering_expect_replicas(file, replicas);
        steering_read(file, 30);
        steering_tick(1);
        steering_expect_replicas(file, replicas);
    }
    steering_tick(30);
    steering_expect_replicas(file, 1);
    pin(dir, NULL);
    steering_tick(1);
    steering_expect_replicas(file, 0);
}

Test(rules, new_blocks_get_the_pins_count_and_a_cold_copy_if_that_is_low)
{
    for (unsigned replicas = 1; replicas <= 4; replicas += 3) {
        pin(dir, &(struct pin_rule){TIER_DAS, replicas});
        overwrite_first_page();
        steering_tick(1);
        steering_expect_replicas(file, replicas);
        cr_expect_eq(fixture_block(file, 0).pack != 0, replicas == 1);
    }
}

Test(rules, a_write_does_not_multiply_the_other_blocks_but_a_count_then_does)
{
    pin(dir, &hot);
    overwrite_first_page();
    steering_tick(1);
    cr_expect_eq(fixture_block(file, 0).replica_count, 3);
    cr_expect_eq(fixture_block(file, 1).replica_count, 1);
    pin(dir, &hot);
    cr_expect_eq(fixture_block(file, 1).replica_count, 1);
    pin(dir, &(struct pin_rule){TIER_DAS, 3});
    steering_expect_replicas(file, 3);
}

Test(rules, a_pins_count_is_made_up_after_a_drain)
{
    pin(dir, &(struct pin_rule){TIER_DAS, 2});
    unsigned drained = fixture_block(file, 0).replicas[0].store;
    fixture.volume->stores.by_id[drained]->draining = true;
    steering_tick(1);
    steering_expect_replicas(file, 2);
    struct block block = fixture_block(file, 0);
    cr_expect(block.replicas[0].store != drained && block.replicas[1].store != drained);
}

Test(rules, no_amount_of_reading_warms_a_file_pinned_to_the_nas)
{
    pin(dir, &cold);
    uint64_t moved_bytes = steering_moved_bytes();
    steering_read(file, 60);
    steering_tick(2);
    cr_expect_eq(fixture_move(file, WISH_HOT), -EPERM);
    cr_expect_eq(steering_moved_bytes(), moved_bytes);
}

Test(rules, a_rename_into_a_pinned_directory_takes_hold_after_a_power_cut)
{
    uint64_t pinned = fixture_create(ROOT_INO, "pinned", S_IFDIR);
    pin(pinned, &(struct pin_rule){TIER_DAS, 2});
    move(ROOT_INO, pinned, "dir");
    cr_assert_eq(meta_commit(fixture.meta), 0);
    struct media *snapshot = machine_snapshot();
    fixture_abandon();
    machine_reboot(snapshot, UNSYNCED_LOST, 0);
    media_free(snapshot);
    fixture_mount(META_OPEN);
    steering_expect_replicas(file, 0);
    catch_up();
    steering_expect_replicas(file, 2);
    move(dir, ROOT_INO, "file");
    steering_tick(1);
    steering_expect_replicas(file, 0);
}

Test(rules, moves_that_an_unmount_cut_short_go_on_before_any_period_ends)
{
    machine.is_dead[5] = machine.is_dead[6] = true;
    expect_refusal(steering_set_pin(dir, &hot), -EIO, "the rule is set, but");
    machine.is_dead[5] = machine.is_dead[6] = false;
    fixture_unmount();
    fixture_mount(META_OPEN);
    fixture_await_mover();
    enforcer_start(fixture.volume->tiering->enforcer);
    for (unsigned i = 0; i < 3000 && fixture_block(file, 1).replica_count == 0; i++)
        clock_sleep_ms(10);
    steering_expect_replicas(file, 1);
    fixture_unmount();
    fixture_mount(META_OPEN);
}

Test(rules, a_pin_is_refused_if_it_does_not_fit_beside_the_others)
{
    uint64_t first = fixture_file("first", 16 * BLOCK_BYTES);
    cr_assert_eq(fixture_move(first, WISH_COLD), 0);
    uint64_t second = fixture_file("second", 16 * BLOCK_BYTES);
    cr_assert_eq(
        META_WRITE(fixture.meta, names_link, (struct name){dir, "link"}, first, &(struct inode){0}),
        0);
    expect_refusal(steering_set_pin(first, &(struct pin_rule){TIER_DAS, 5}), -ENOSPC, "has 4");
    pin(ROOT_INO, &(struct pin_rule){TIER_DAS, 2}); /* only if the link counts once */
    pin(ROOT_INO, NULL);
    pin(first, &(struct pin_rule){TIER_DAS, 4});
    expect_refusal(steering_set_pin(second, &(struct pin_rule){TIER_DAS, 3}), -ENOSPC,
                   "other pins need 4.");
    cr_expect_eq(pin_get(fixture.view, second, &(struct pin_rule){0}), -ENOENT);
    pin(second, &(struct pin_rule){TIER_DAS, 2});
}

Test(rules, a_pin_makes_room_for_itself)
{
    uint64_t large = fixture_file("large", 24 * BLOCK_BYTES);
    cr_assert_eq(fixture_move(large, WISH_COLD), 0);
    uint64_t filler = fixture_file("filler", 30 * BLOCK_BYTES);
    pressure_start(fixture.volume->pressure);
    pin(large, &(struct pin_rule){TIER_DAS, 4});
    steering_expect_replicas(large, 4);
    steering_expect_replicas(filler, 0);
    pressure_relieve(fixture.volume->pressure);
}

Test(rules, pressure_spares_a_pinned_file_that_no_period_has_seen_and_then_writers_get_enospc)
{
    static uint8_t bytes[BLOCK_BYTES] = {1};
    memset(bytes, 1, sizeof bytes);
    pin(dir, &hot);
    uint64_t loose = fixture_file("loose", FILE_BYTES), grown = fixture_create(dir, "a", S_IFREG);
    pressure_start(fixture.volume->pressure);
    uint64_t count = 0;
    int rc;
    while ((rc = file_write(fixture.volume, grown, bytes, sizeof bytes, count * BLOCK_BYTES)) == 0)
        cr_assert_lt(count++, 50);
    cr_expect_eq(rc, -ENOSPC);
    steering_expect_replicas(grown, 3);
    steering_expect_replicas(file, 1);
    steering_expect_replicas(loose, 0);
    pin(dir, NULL);
    cr_expect_eq(file_write(fixture.volume, grown, bytes, sizeof bytes, count * BLOCK_BYTES), 0);
    steering_tick(1);
}

/* The enforcer would go by the true clock. */
static void advance_to(time_t now, time_t next_change)
{
    cr_expect_eq(schedules_advance(fixture.meta, now), next_change);
    steering_tick(1);
}

Test(rules, a_job_has_its_data_hot_from_the_lead_until_the_hold_ends)
{
    time_t start = clock_wall().tv_sec + 100 * HOUR;
    pin(dir, &cold);
    cr_assert_eq(steering_set_job(dir, &(struct job){(uint64_t)start, "", HOUR, 2 * HOUR}), 0);
    steering_tick(1);
    advance_to(start - HOUR - 1, start - HOUR);
    steering_expect_replicas(file, 0);
    advance_to(start - HOUR, start + 2 * HOUR);
    steering_tick(5);
    steering_expect_replicas(file, 1);
    advance_to(start + 2 * HOUR, NEVER);
    steering_expect_replicas(file, 0);
    cr_expect_eq(txn_counter(fixture.view, COUNTER_SCHEDULES), 0);
}

Test(rules, a_recurring_job_opens_again)
{
    time_t now = clock_wall().tv_sec;
    struct job job = {0, "0 0 29 2 *", 1, 1};
    cr_assert_eq(steering_set_job(file, &job), 0);
    steering_tick(1);
    for (unsigned round = 0; round < 2; round++) {
        time_t start = job_next_start(&job, now + HOUR);
        advance_to(start, start + 1);
        steering_expect_replicas(file, 1);
        now = start + 1;
        advance_to(now, job_next_start(&job, now) - 1);
        steering_expect_replicas(file, 0);
    }
}

Test(rules, schedules_are_limited_in_jobs_and_size)
{
    struct job job = {(uint64_t)clock_wall().tv_sec + 100 * HOUR, .hold_s = 1};
    for (unsigned i = 0; i < SCHEDULE_JOBS_MAX; i++, job.at++) {
        cr_assert_eq(steering_set_job(dir, &job), 0);
        cr_assert_eq(steering_set_job(dir, &job), 0); /* replaces itself */
    }
    expect_refusal(steering_set_job(dir, &job), -E2BIG, "16 jobs");
    expect_refusal(steering_set_job(file, NULL), -EINVAL, "inherits that of /dir");
    for (char name[] = "a"; name[0] < 'd'; name[0]++)
        cr_assert_eq(fixture_move(fixture_file(name, 32 * BLOCK_BYTES), WISH_COLD), 0);
    expect_refusal(steering_set_job(ROOT_INO, &job), -ENOSPC, "cannot be hot at once");
}

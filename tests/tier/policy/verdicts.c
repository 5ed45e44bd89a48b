/* The decision engine, driven through the periods of one file's life. Unless a test says otherwise,
 * the volume has eight disks and a thousand files of 1 GiB on average. */
#include "tier/policy/decide.h"

#include "base/alloc.h"
#include "base/seeded.h"

#include <criterion/criterion.h>
#include <math.h>

#define MIB (UINT64_C(1) << 20)
#define GIB (UINT64_C(1) << 30)
#define LIFE_MAX 100U

static const struct ppa *const ppa = &ppa_defaults;
static struct ruleset rules;
static struct file_facts file;
static struct verdict verdict;

static void create(enum policy_name policy, uint64_t size_bytes)
{
    struct settings settings;
    struct error error;
    settings_init(&settings);
    settings.policy = policy;
    cr_assert_eq(settings_resolve(&settings, 8, 12, &error), 0);
    rules = ruleset_from(&settings, 8, true);
    rules.file_count = 1000;
    rules.file_bytes = 1000 * GIB;
    file = (struct file_facts){ppa_history_new(ppa->lowest, 0.01), size_bytes, .replicas = 3};
}

/* One period with so many reads, and a budget that grants whatever is asked. */
static enum wish live(unsigned read_count)
{
    struct ppa_reads reads = {0};
    for (unsigned i = 0; i < read_count; i++)
        ppa_note_read(&reads, rules.now + (i + 0.5) / read_count);
    ppa_history_read(ppa, &file.history, &reads, ppa->lowest, 1);
    rules.now++;
    rules.last_drop = ppa->idle_drop;
    file.history.popularity -= ppa->idle_drop;
    verdict = decide_file(&rules, &file);
    file.wish = verdict.wish;
    file.replicas = verdict.replicas_max;
    file.has_cold_copy |= verdict.wish == WISH_COLD || verdict.wish == WISH_BOTH;
    return verdict.wish;
}

static unsigned periods_until_cold(void)
{
    unsigned periods = 1;
    while (live(0) != WISH_COLD && periods < LIFE_MAX)
        periods++;
    return periods;
}

Test(verdicts, an_unread_file_of_any_size_goes_cold_after_min_age)
{
    static const enum policy_name policies[] = {POLICY_TIERFS, POLICY_IDLE, POLICY_APTSTORE};
    for (size_t i = 0; i < ARRAY_COUNT(policies); i++) {
        create(policies[i], 4096);
        cr_expect_eq(periods_until_cold(), 2);
        cr_expect_eq(verdict.reason, REASON_UNPOPULAR);
        create(policies[i], 100 * GIB);
        rules.min_age = 6;
        cr_expect_eq(periods_until_cold(), 7);
    }
}

Test(verdicts, after_a_read_the_smaller_file_stays_longer_but_none_for_ever)
{
    static const uint64_t cases[][2] = {{100 * GIB, 1}, {GIB / 4, 5}, {GIB / 8, 12}, {1, 24}};
    for (size_t i = 0; i < ARRAY_COUNT(cases); i++) {
        create(POLICY_TIERFS, cases[i][0]);
        live(1);
        cr_expect_eq(periods_until_cold(), cases[i][1], "case %zu", i);
    }
}

Test(verdicts, a_file_that_waits_leans_on_a_cold_copy_only_where_that_saves_room)
{
    create(POLICY_TIERFS, GIB);
    cr_expect(live(1) == WISH_BOTH && verdict.replicas_max == 1);
    create(POLICY_TIERFS, GIB);
    cr_expect_eq(live(40), WISH_HOT, "it would need its replicas back");
    create(POLICY_TIERFS, MIB);
    cr_expect(live(1) == WISH_STAY && verdict.replicas_min == 3);
    create(POLICY_TIERFS, GIB);
    rules.replicas = 2;
    cr_expect_eq(live(1), WISH_STAY);
}

Test(verdicts, a_file_that_is_written_every_period_is_not_copied_every_period)
{
    create(POLICY_TIERFS, GIB);
    live(0);
    for (unsigned i = 0; i < 5; i++) {
        ppa_history_write(&file.history, rules.now + 0.5);
        file.wish = WISH_STAY;
        file.has_cold_copy = false;
        cr_expect_eq(live(0), WISH_STAY);
        cr_expect_eq(verdict.reason, REASON_WRITTEN);
    }
}

Test(verdicts, a_nightly_backup_brings_nothing_back_and_two_reads_do)
{
    for (uint64_t size_bytes = 1; size_bytes < 1000 * GIB; size_bytes *= 32) {
        create(POLICY_TIERFS, size_bytes);
        periods_until_cold();
        for (unsigned hour = 0; hour < 24 * 7; hour++)
            cr_assert_eq(live(hour % 24 == 0), WISH_COLD);
        cr_expect(live(2) == WISH_HOT && verdict.replicas_min == 1);
    }
}

Test(verdicts, idle_brings_back_what_was_read_once_with_all_its_replicas)
{
    create(POLICY_IDLE, GIB);
    periods_until_cold();
    cr_expect(live(1) == WISH_HOT && verdict.replicas_min == 3 && verdict.replicas_max == 3);
    cr_expect_eq(live(0), WISH_COLD);
}

Test(verdicts, regular_reads_at_any_interval_settle)
{
    for (uint64_t size_bytes = MIB; size_bytes < 1000 * GIB; size_bytes *= 2) {
        for (unsigned gap = 1; gap <= 30; gap++) {
            create(POLICY_TIERFS, size_bytes);
            unsigned changes = 0;
            for (unsigned period = 0; period < 300; period++) {
                struct file_facts before = file;
                live(period % gap == 0);
                changes +=
                    period > 150 && (file.wish != before.wish || file.replicas != before.replicas);
            }
            cr_expect_eq(changes, 0, "%lu bytes, read every %u periods", size_bytes, gap);
        }
    }
}

Test(verdicts, extra_replicas_need_reads_in_proportion_to_size_and_go_with_them)
{
    static const uint64_t cases[][3] = {{GIB, 40, 5}, {GIB, 400, 8}, {MIB, 40, 8}, {MIB, 1, 3}};
    for (size_t i = 0; i < ARRAY_COUNT(cases); i++) {
        create(POLICY_TIERFS, cases[i][0]);
        rules.demote_when = DEMOTE_WHEN_FULL;
        live((unsigned)cases[i][1]);
        cr_expect_eq(verdict.replicas_max, cases[i][2], "case %zu: %u", i, verdict.replicas_max);
        live(0);
        live(0);
        cr_expect(verdict.replicas_min == 3 && verdict.replicas_max == 3, "case %zu", i);
    }
}

Test(verdicts, a_count_of_reads_that_wavers_changes_no_replica)
{
    create(POLICY_TIERFS, GIB);
    live(33);
    for (unsigned period = 0; period < 10; period++) {
        live(period % 2 ? 33 : 31);
        cr_expect_eq(file.replicas, 5);
    }
}

Test(verdicts, aptstore_perf_adds_replicas_and_never_demotes)
{
    create(POLICY_APTSTORE_PERF, GIB);
    live(40);
    cr_expect_eq(file.replicas, 8);
    cr_expect_eq(periods_until_cold(), LIFE_MAX);
    cr_expect_eq(file.replicas, 3);
}

Test(verdicts, pins_and_schedules_overrule_every_policy)
{
    for (enum policy_name policy = 0; policy < POLICY_COUNT; policy++) {
        create(policy, GIB);
        file.pin = PIN_NAS;
        cr_expect(live(40) == WISH_COLD && verdict.reason == REASON_PINNED);
        file.is_scheduled = true;
        cr_expect(live(0) == WISH_HOT && verdict.reason == REASON_SCHEDULED);
        file.is_scheduled = false;
        file.pin = PIN_DAS;
        file.pin_replicas = 6;
        cr_expect_eq(periods_until_cold(), LIFE_MAX);
        cr_expect(verdict.replicas_min == 6 && verdict.replicas_max == 6);
    }
}

Test(verdicts, what_was_made_cold_stays_so_until_it_is_read_again)
{
    for (enum policy_name policy = 0; policy < POLICY_COUNT; policy++) {
        create(policy, GIB);
        live(40);
        file.wish = WISH_COLD;
        file.has_cold_copy = true;
        ppa_history_dismiss(&file.history);
        cr_expect_eq(decide_file(&rules, &file).wish, WISH_COLD);
        cr_expect_eq(live(3), WISH_HOT);
    }
}

Test(verdicts, nothing_leaves_without_a_cold_tier_or_while_there_is_room)
{
    create(POLICY_TIERFS, GIB);
    rules.cold_cost = 0;
    cr_expect(periods_until_cold() == LIFE_MAX && verdict.reason == REASON_NO_TIERING);
    create(POLICY_TIERFS, GIB);
    rules.demote_when = DEMOTE_WHEN_FULL;
    cr_expect(periods_until_cold() == LIFE_MAX && verdict.reason == REASON_ROOM);
    cr_expect_not(file.has_cold_copy);
}

Test(verdicts, a_file_too_large_for_the_hot_tier_stays_cold)
{
    create(POLICY_TIERFS, GIB);
    rules.promotable_bytes = GIB - 1;
    periods_until_cold();
    cr_expect(live(40) == WISH_COLD && verdict.reason == REASON_TOO_LARGE);
}

/* The daemon does not look at a file before then, so it would miss an earlier change. */
Test(verdicts, a_verdict_stands_for_as_long_as_it_says)
{
    uint64_t seed = 1;
    for (unsigned life = 0; life < 3000; life++) {
        create(life % 2 ? POLICY_TIERFS : seeded_below(&seed, POLICY_COUNT),
               UINT64_C(1) << (22 + seeded_below(&seed, 12)));
        rules.min_age = seeded_share(&seed) * 8;
        rules.demote_when = life % 7 ? DEMOTE_WHEN_UNPOPULAR : DEMOTE_WHEN_FULL;
        double stands_for_drop = 0;
        for (unsigned period = 0; period < 60; period++) {
            unsigned reads = seeded_below(&seed, 12) ? 0 : 1U << seeded_below(&seed, 7);
            struct file_facts before = file;
            live(reads);
            stands_for_drop -= ppa->idle_drop;
            if (reads > 0 || stands_for_drop < 0)
                stands_for_drop = verdict.stands_for_drop;
            else if (file.wish != before.wish || file.replicas != before.replicas)
                cr_assert_fail("life %u changed early, in period %u", life, period);
        }
    }
}

Test(verdicts, the_budget_goes_to_the_most_wanted_and_is_never_passed)
{
    static const enum policy_name policies[] = {POLICY_TIERFS, POLICY_APTSTORE};
    static const unsigned expected[][3] = {{3, 2, 1}, {4, 1, 1}};
    for (size_t i = 0; i < ARRAY_COUNT(policies); i++) {
        struct candidate candidates[3];
        for (unsigned id = 0; id < 3; id++)
            candidates[2 - id] = (struct candidate){
                id, GIB,
                .verdict = {.replicas_min = 1, .replicas_max = 4, .demand = 30 - 11.0 * id}};
        create(policies[i], GIB);
        decide_replicas(&rules, candidates, 3, 4 * GIB - 1);
        for (unsigned j = 0; j < 3; j++)
            cr_expect_eq(candidates[j].replicas, expected[i][candidates[j].id]);
    }
}

Test(verdicts, every_reason_has_words)
{
    for (unsigned reason = 0; reason < 256; reason++)
        cr_assert(*reason_name(reason) && *reason_text(reason));
}

/* Fails each call of a story in turn. One failure leaves enough redundancy, so every step must
 * succeed, every read be right, and what was acknowledged afterwards survive a power cut. */
#include "tests/support/audit.h"
#include "tests/support/fixture.h"
#include "tests/support/replay.h"
#include "tests/support/seeded.h"
#include "tests/support/story.h"

#include <errno.h>

/* One to spare in each tier: a volume that is full refuses to keep fewer copies. */
#define DAS_COUNT 4
#define NAS_COUNT 3

enum fault {
    FAULT_IO_ERROR,
    FAULT_NO_SPACE,
    FAULT_DEATH, /* this call and all later ones to the store */
};

struct trial {
    enum fault fault;
    unsigned number; /* of the call to fail, among those that can */
    unsigned seen;
    unsigned step;
};

TestSuite(failing_calls, .fini = machine_free, .timeout = 900);

static bool can_fail(enum fault fault, const struct call *call)
{
    if (fault == FAULT_NO_SPACE)
        return call->op == STORE_CREATE || call->op == STORE_MKDIR || call->op == STORE_WRITE ||
               call->op == STORE_SYNC;
    return fault == FAULT_IO_ERROR || call_changes_media(call);
}

static int fail_one(void *context, const struct call *call)
{
    static const char *const outcomes[] = {"EIO", "ENOSPC", "EIO, as did all after it"};
    struct trial *trial = context;
    if (!can_fail(trial->fault, call) || trial->seen++ != trial->number)
        return 0;
    char text[128];
    call_describe(call, text, sizeof text);
    replay_set_scene(trial->number, "In step %u, '%s' gave %s.", trial->step, text,
                     outcomes[trial->fault]);
    if (trial->fault == FAULT_DEATH)
        machine.is_dead[call->store] = true;
    return trial->fault == FAULT_NO_SPACE ? -ENOSPC : -EIO;
}

/* A store that died comes back with whatever it held then. */
static void check_after_cut(const struct telling *telling, struct media *media, unsigned step)
{
    machine_reboot(media, UNSYNCED_LOST, 0);
    media_free(media);
    struct volume *volume = machine_mount(META_OPEN);
    machine_assert(!volume_is_read_only(volume), "the volume comes back read-only");
    story_recover(volume);
    telling_check(telling, (struct moment){step, true}, volume);
    audit_metadata(volume);
    audit_nothing_missing(volume);
    audit_nothing_leaked(volume);
    audit_replicas_equal(volume);
    machine_unmount(volume);
}

static bool promises_more(const struct telling *telling, unsigned step)
{
    return telling->states[step].files[telling->story->steps[step].file].floor == step;
}

/* Returns false if the story has no such call. */
static bool run_trial(struct telling *telling, struct trial *trial)
{
    struct media *promised = NULL; /* at the first acknowledgement after the failure */
    unsigned promised_step = 0;
    machine.context = trial;
    machine.intercept = fail_one;
    for (trial->step = 0; trial->step < telling->step_count; trial->step++) {
        telling_step(telling, trial->step);
        if (!promised && trial->seen > trial->number && promises_more(telling, trial->step)) {
            promised = machine_snapshot();
            promised_step = trial->step;
        }
    }
    machine.intercept = NULL;
    if (!promised)
        return false;

    check_after_cut(telling, machine_snapshot(), telling->step_count - 1);
    check_after_cut(telling, promised, promised_step);
    return true;
}

static void fail_everywhere(const struct story *story, enum fault fault)
{
    struct telling telling;
    machine_format(DAS_COUNT, NAS_COUNT, NULL);
    telling_init(&telling, story);
    struct media *formatted = machine_snapshot();

    struct trial clean = {fault, .number = UINT_MAX};
    run_trial(&telling, &clean);
    cr_assert_gt(clean.seen, telling.step_count);
    for (unsigned number = 0; number < clean.seen; number++) {
        if (!replay_wants(number))
            continue;
        machine_reboot(formatted, UNSYNCED_KEPT, 0);
        cr_assert(run_trial(&telling, &(struct trial){fault, .number = number}),
                  "the story made %u calls once, and fewer when it was repeated", clean.seen);
    }
    cr_log_info("%u calls", clean.seen);
    media_free(formatted);
    telling_free(&telling);
}

static int fail_replica(void *trial, const struct call *call)
{
    return call->is_commit ? 0 : fail_one(trial, call);
}

/* Ends at the first step that fails, or else leaves the volume mounted after the last one. */
static struct moment run_until_failure(struct telling *telling, struct trial *trial)
{
    struct moment moment = {0, true};
    telling_step(telling, 0);
    machine.context = trial;
    machine.intercept = fail_replica;
    while (moment.has_returned && telling->story->steps[moment.step + 1].act != ACT_UNMOUNT) {
        trial->step = ++moment.step;
        moment.has_returned = telling_try(telling, moment.step) == 0;
    }
    machine.intercept = NULL;
    return moment;
}

/* With a single replica a failure may cost data. That must show as an error. */
static void fail_the_only_replica(const struct story *story)
{
    struct telling telling;
    machine_format(1, 1, (const char *[]){"erasure=1+1", NULL});
    telling_init(&telling, story);
    telling.may_lose_data = true;
    struct media *formatted = machine_snapshot();

    struct trial trial = {.seen = 1};
    for (unsigned number = 0; trial.seen > trial.number; number += REPLAY_STRIDE) {
        trial = (struct trial){FAULT_IO_ERROR, .number = number};
        machine_reboot(formatted, UNSYNCED_KEPT, 0);
        struct moment moment = run_until_failure(&telling, &trial);
        struct media *cut = machine_snapshot();
        telling.may_lose_overwrites = false;
        if (replay_wants(number))
            telling_check(&telling, moment, fixture.volume);
        audit_metadata(fixture.volume);
        fixture_abandon();

        machine_reboot(cut, UNSYNCED_LOST, 0);
        media_free(cut);
        fixture_mount(META_OPEN);
        telling.may_lose_overwrites = true;
        if (replay_wants(number))
            telling_check(&telling, moment, fixture.volume);
        fixture_abandon();
    }
    cr_assert_gt(trial.seen, 10);
    media_free(formatted);
    telling_free(&telling);
}

static int fail_syncs_on_store_1(void *context, const struct call *call)
{
    (void)context;
    return call->store == 1 && call->op == STORE_SYNC ? -EIO : 0;
}

Test(failing_calls, a_replica_that_misses_a_sync_leaves_the_record_in_that_same_commit)
{
    fixture_begin_plain();
    machine.intercept = fail_syncs_on_store_1;
    uint64_t ino = fixture_file("a", 10000);
    struct media *cut = machine_snapshot();
    machine.intercept = NULL;
    fixture_abandon();

    machine_reboot(cut, UNSYNCED_LOST, 0);
    media_free(cut);
    fixture_mount(META_OPEN);
    cr_expect_eq(fixture_block(ino, 0).replica_count, 2);
    fixture_unmount();
}

Test(failing_calls, a_write_to_a_cold_block_that_cannot_be_synced_leaves_the_old_block)
{
    fixture_begin(1, 1, (const char *[]){"erasure=1+1", NULL});
    uint64_t ino = fixture_file("a", 10000);
    cr_assert_eq(fixture_move(ino, WISH_COLD), 0);
    machine.intercept = fail_syncs_on_store_1;
    cr_expect_eq(file_write(fixture.volume, ino, "x", 1, 0), -EIO);
    meta_commit(fixture.meta);
    machine.intercept = NULL;
    cr_expect_eq(fixture_read(ino, 0, 10000), 0);
    fixture_unmount();
}

Test(failing_calls, a_store_that_keeps_failing_its_syncs_gets_no_new_blocks)
{
    fixture_begin(4, 0, NULL);
    machine.intercept = fail_syncs_on_store_1;
    uint64_t ino = 0;
    for (unsigned i = 0; i < 4 * WRITE_FAILURES_MAX; i++)
        ino = fixture_file((char[]){(char)('A' + i), '\0'}, 10000);
    cr_expect_str_eq(store_state_name(fixture.volume->stores.by_id[1]), "failed");
    cr_expect_eq(fixture_block(ino, 0).replica_count, 3);
    machine.intercept = NULL;
    fixture_unmount();
}

static int fail_a_tenth_on_two_stores(void *seed, const struct call *call)
{
    bool is_flaky = call->store == 1 || call->store == DAS_COUNT + 1;
    return is_flaky && seeded_below(seed, 10) == 0 ? -EIO : 0;
}

Test(failing_calls, a_store_in_each_tier_that_fails_a_tenth_of_its_calls_is_hidden)
{
    struct telling telling;
    uint64_t seed = replay_seed();
    machine_format(DAS_COUNT, NAS_COUNT, NULL);
    telling_init(&telling, story_invent(seed));
    machine.context = &seed;
    machine.intercept = fail_a_tenth_on_two_stores;
    for (unsigned step = 0; step < telling.step_count; step++)
        telling_step(&telling, step);
    machine.intercept = NULL;
    check_after_cut(&telling, machine_snapshot(), telling.step_count - 1);
    telling_free(&telling);
}

#define FAULT_TESTS(name, story)                                                                   \
    Test(failing_calls, name##_is_never_wrong_without_redundancy)                                  \
    {                                                                                              \
        fail_the_only_replica(story);                                                              \
    }                                                                                              \
    Test(failing_calls, name##_hides_an_io_error)                                                  \
    {                                                                                              \
        fail_everywhere(story, FAULT_IO_ERROR);                                                    \
    }                                                                                              \
    Test(failing_calls, name##_hides_a_full_disk)                                                  \
    {                                                                                              \
        fail_everywhere(story, FAULT_NO_SPACE);                                                    \
    }                                                                                              \
    Test(failing_calls, name##_hides_a_dying_store)                                                \
    {                                                                                              \
        fail_everywhere(story, FAULT_DEATH);                                                       \
    }

FAULT_TESTS(inline_data, &story_small_files)
FAULT_TESTS(append, &story_append)
FAULT_TESTS(overwrite, &story_overwrite)
FAULT_TESTS(truncation, &story_truncate)
FAULT_TESTS(hole_punch, &story_punch)
FAULT_TESTS(rename_and_unlink, &story_rename)
FAULT_TESTS(demotion_and_promotion, &story_demote)
FAULT_TESTS(write_to_cold_block, &story_cold_write)
FAULT_TESTS(compaction, &story_compact)
FAULT_TESTS(random_work, story_invent(replay_seed()))

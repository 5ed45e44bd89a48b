/* Cuts the power at every call of a story, and checks what comes back. A story runs once, and
 * leaves a snapshot before each call that can change the media and after each step; a cut at any
 * other call would leave the same as one of those. */
#include "base/alloc.h"
#include "tests/support/audit.h"
#include "tests/support/replay.h"
#include "tests/support/story.h"

#define DAS_COUNT 3
#define NAS_COUNT 3

struct cut {
    struct media *media;
    struct moment moment;
    char where[128];
};

struct film {
    struct moment now;
    unsigned count;
    struct cut *cuts;
};

typedef void trial_fn(const struct telling *telling, const struct cut *cut, unsigned number);

TestSuite(power_cut, .fini = machine_free, .timeout = 900);

static struct cut *add_cut(struct film *film)
{
    film->cuts = alloc_resize(film->cuts, film->count + 1, sizeof *film->cuts);
    film->cuts[film->count] = (struct cut){machine_snapshot(), film->now, "the next step"};
    return &film->cuts[film->count++];
}

static int film_call(void *film, const struct call *call)
{
    if (call_changes_media(call)) {
        struct cut *cut = add_cut(film);
        call_describe(call, cut->where, sizeof cut->where);
    }
    return 0;
}

static void start_filming(struct film *film)
{
    machine.context = film;
    machine.intercept = film_call;
}

static void film_story(struct film *film, struct telling *telling)
{
    start_filming(film);
    for (unsigned step = 0; step < telling->step_count; step++) {
        film->now = (struct moment){step, false};
        telling_step(telling, step);
        film->now.has_returned = true;
        add_cut(film);
    }
    machine.intercept = NULL;
}

static void free_film(struct film *film)
{
    for (unsigned i = 0; i < film->count; i++)
        media_free(film->cuts[i].media);
    free(film->cuts);
}

static void reboot(const struct cut *cut, unsigned number, enum unsynced unsynced, const char *then)
{
    static const char *const fates[] = {"lost", "kept", "kept in part"};
    replay_set_scene(number, "The power was cut in step %u, before: %s. Unsynced data was %s. %s",
                     cut->moment.step, cut->where, fates[unsynced], then);
    machine_reboot(cut->media, unsynced, replay_seed() << 32 | number);
}

/* Returns a checksum of the files. Blocks are recovered by the first read or before it, in turn. */
static uint32_t mount_and_check(const struct telling *telling, struct moment moment,
                                bool read_first)
{
    struct volume *volume = machine_mount(META_OPEN);
    machine_assert(!volume_is_read_only(volume), "the volume comes back read-only");
    audit_metadata(volume);
    uint32_t before = read_first ? telling_check(telling, moment, volume) : 0;

    story_recover(volume);
    uint32_t after = telling_check(telling, moment, volume);
    machine_assert(!read_first || before == after, "the files change after they have been read");
    audit_metadata(volume);
    audit_nothing_missing(volume);
    audit_nothing_leaked(volume);
    audit_replicas_equal(volume);
    machine_unmount(volume);
    return after;
}

static void all_stores_return(const struct telling *telling, const struct cut *cut, unsigned number)
{
    for (enum unsynced unsynced = UNSYNCED_LOST; unsynced <= UNSYNCED_MIXED; unsynced++) {
        reboot(cut, number, unsynced, "");
        mount_and_check(telling, cut->moment, (number + unsynced) % 2);
    }
}

static void one_das_store_returns(const struct telling *telling, const struct cut *cut,
                                  unsigned number)
{
    for (unsigned survivor = 1; survivor <= DAS_COUNT; survivor++) {
        char then[64];
        snprintf(then, sizeof then, "DAS store %u came back first.", survivor);
        reboot(cut, number, (number + survivor) % 3, then);
        for (unsigned id = 1; id <= DAS_COUNT; id++)
            machine.is_away[id] = id != survivor;
        uint32_t alone = mount_and_check(telling, cut->moment, number % 2);

        memset(machine.is_away, 0, sizeof machine.is_away);
        machine_assert(mount_and_check(telling, cut->moment, false) == alone,
                       "the files change when the other stores return");
    }
}

static void mounted_read_only(const struct telling *telling, const struct cut *cut, unsigned number)
{
    struct film film = {0};
    reboot(cut, number, UNSYNCED_MIXED, "It was mounted read-only.");
    start_filming(&film);
    struct volume *volume = machine_mount(META_READ_ONLY);
    telling_check(telling, cut->moment, volume);
    machine_unmount(volume);
    machine.intercept = NULL;
    machine_assert(film.count == 0, "a read-only mount tries to %s", film.cuts[0].where);
}

/* Every call of the recovery, after a sample of the first cuts. */
static void cut_again(const struct telling *telling, const struct cut *first, unsigned number)
{
    if ((number + replay_seed()) % 24 != 0)
        return;
    struct film film = {.now = first->moment};
    reboot(first, number, UNSYNCED_MIXED, "");
    start_filming(&film);
    struct volume *volume = machine_mount(META_OPEN);
    story_recover(volume);
    machine.intercept = NULL;
    machine_unmount(volume);

    for (unsigned i = 0; i < film.count; i++) {
        replay_set_scene(number, "The power was cut in step %u, before: %s; and again before: %s.",
                         first->moment.step, first->where, film.cuts[i].where);
        machine_reboot(film.cuts[i].media, UNSYNCED_MIXED, replay_seed() << 32 | i);
        mount_and_check(telling, first->moment, false);
    }
    free_film(&film);
}

static void cut_on_machine(const struct story *story, trial_fn *trial)
{
    struct telling telling;
    struct film film = {0};
    telling_init(&telling, story);
    replay_set_scene(0, "%s", "The power had not been cut yet.");
    film_story(&film, &telling);
    cr_assert_gt(film.count, 2 * telling.step_count);
    for (unsigned i = 0; i < film.count; i++)
        if (replay_wants(i))
            trial(&telling, &film.cuts[i], i);
    cr_log_info("%u cuts", film.count);
    free_film(&film);
    telling_free(&telling);
}

static void cut_everywhere(const struct story *story, trial_fn *trial)
{
    machine_format(DAS_COUNT, NAS_COUNT, NULL);
    cut_on_machine(story, trial);
}

/* With no other replica to outvote it, more of the ways in which a file can tear matter. */
static void tear_many_ways(const struct telling *telling, const struct cut *cut, unsigned number)
{
    replay_set_scene(number, "The power was cut in step %u, before: %s.", cut->moment.step,
                     cut->where);
    for (uint64_t way = 0; way < 12; way++) {
        machine_reboot(cut->media, UNSYNCED_MIXED, replay_seed() << 32 | way << 16 | number);
        mount_and_check(telling, cut->moment, way % 2);
    }
}

Test(power_cut, random_work_survives_with_a_single_replica)
{
    machine_format(1, 1, (const char *[]){"erasure=1+1", NULL});
    cut_on_machine(story_invent(replay_seed()), tear_many_ways);
}

Test(power_cut, punched_data_stays_gone_on_a_store_that_cannot_punch)
{
    machine_format(1, 0, NULL);
    machine.cannot_punch = true;
    cut_on_machine(&story_punch, tear_many_ways);
}

#define CUT_TESTS(name, story)                                                                     \
    Test(power_cut, name##_survives)                                                               \
    {                                                                                              \
        cut_everywhere(story, all_stores_return);                                                  \
    }                                                                                              \
    Test(power_cut, name##_survives_on_one_das_store)                                              \
    {                                                                                              \
        cut_everywhere(story, one_das_store_returns);                                              \
    }                                                                                              \
    Test(power_cut, name##_survives_a_second_cut_in_recovery)                                      \
    {                                                                                              \
        cut_everywhere(story, cut_again);                                                          \
    }                                                                                              \
    Test(power_cut, name##_can_be_read_without_writing)                                            \
    {                                                                                              \
        cut_everywhere(story, mounted_read_only);                                                  \
    }

CUT_TESTS(inline_data, &story_small_files)
CUT_TESTS(append, &story_append)
CUT_TESTS(overwrite, &story_overwrite)
CUT_TESTS(truncation, &story_truncate)
CUT_TESTS(hole_punch, &story_punch)
CUT_TESTS(rename_and_unlink, &story_rename)
CUT_TESTS(demotion_and_promotion, &story_demote)
CUT_TESTS(write_to_cold_block, &story_cold_write)
CUT_TESTS(compaction, &story_compact)
CUT_TESTS(random_work, story_invent(replay_seed()))

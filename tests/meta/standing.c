/* Which rules reach a file, and the records that hold them. */
#include "meta/standing.h"

#include "base/seeded.h"
#include "tests/support/audit.h"
#include "tests/support/replay.h"
#include "tests/tier/steering.h"

#include <errno.h>
#include <sys/stat.h>

#define IN(dir, text) ((struct name){dir, text})

static const struct pin_rule hot = {.tier = TIER_DAS}, cold = {.tier = TIER_NAS};
static const struct schedule open_schedule = {true, 2, {{.at = 1}, {.cron = "@daily"}}};

/* Every test starts with /outer/inner/file and /other/. */
static uint64_t outer, inner, other, file, orphan;

static void plant(void)
{
    fixture_begin_plain();
    outer = fixture_create(ROOT_INO, "outer", S_IFDIR);
    inner = fixture_create(outer, "inner", S_IFDIR);
    other = fixture_create(ROOT_INO, "other", S_IFDIR);
    file = fixture_file("file", BLOCK_BYTES);
    META_WRITE(fixture.meta, names_rename, IN(ROOT_INO, "file"), IN(inner, "file"), 0, &orphan);
}

TestSuite(standing, .init = plant, .fini = fixture_end);

#define MUST(...) cr_assert_eq(META_WRITE(fixture.meta, __VA_ARGS__), 0)

static struct standing standing_of(uint64_t ino)
{
    struct inode inode = fixture_inode(ino);
    struct standing standing;
    cr_assert_eq(standing_get(fixture.view, &inode, &standing), 0);
    return standing;
}

/* Returns how many there were. */
static unsigned clear_marks(void)
{
    unsigned count = 0;
    struct mark mark;
    for (uint64_t ino = 0; cursor_next_id(fixture.view, KEY_MARK, &ino) == 0; count++) {
        mark_get(fixture.view, ino, &mark);
        MUST(mark_clear, &mark);
    }
    return count;
}

Test(standing, the_nearest_pin_wins)
{
    cr_expect_eq(standing_of(file).pin_ino, 0);
    const uint64_t nearer[] = {ROOT_INO, outer, inner, file};
    for (size_t i = 0; i < ARRAY_COUNT(nearer); i++) {
        MUST(pin_set, nearer[i], i % 2 ? &hot : &cold);
        cr_expect_eq(standing_of(file).pin_ino, nearer[i]);
        cr_expect_eq(standing_of(file).pin.tier, i % 2 ? TIER_DAS : TIER_NAS);
    }
    cr_expect_eq(standing_of(other).pin_ino, ROOT_INO);
}

Test(standing, only_a_nearer_pin_to_the_nas_holds_back_a_schedule)
{
    MUST(schedule_set, inner, &open_schedule);
    MUST(pin_set, outer, &cold);
    MUST(pin_set, inner, &cold);
    cr_expect(standing_of(file).is_needed);
    MUST(pin_set, file, &cold);
    cr_expect_not(standing_of(file).is_needed);
}

Test(standing, a_file_with_several_names_gets_the_hottest_rule)
{
    MUST(pin_set, outer, &cold);
    MUST(names_link, IN(other, "link"), file, &(struct inode){0});
    cr_expect_eq(standing_of(file).pin_ino, 0);
    MUST(pin_set, other, &hot);
    cr_expect_eq(standing_of(file).pin_ino, other);
    MUST(pin_set, outer, &(struct pin_rule){TIER_DAS, 2});
    cr_expect_eq(standing_of(file).pin_ino, outer);
    MUST(names_remove, IN(inner, "file"), false, &orphan);
    cr_expect_eq(standing_of(file).pin_ino, other);
}

Test(standing, a_rename_leaves_a_mark_only_if_it_changes_the_rules)
{
    MUST(pin_set, outer, &hot);
    cr_expect_eq(clear_marks(), 1);
    MUST(names_rename, IN(inner, "file"), IN(outer, "file"), 0, &orphan);
    cr_expect_eq(clear_marks(), 0);
    MUST(names_rename, IN(outer, "file"), IN(other, "file"), 0, &orphan);
    cr_expect_eq(clear_marks(), 1);
}

Test(standing, a_mark_that_is_set_again_during_its_walk_stays)
{
    struct mark mark;
    MUST(mark_set, outer, true);
    mark_get(fixture.view, outer, &mark);
    MUST(mark_set, outer, false);
    MUST(mark_clear, &mark);
    cr_assert_eq(mark_get(fixture.view, outer, &mark), 0);
    cr_expect(mark.redo);
}

Test(standing, rules_go_with_their_inode)
{
    MUST(pin_set, other, &hot);
    MUST(schedule_set, other, &open_schedule);
    MUST(names_remove, IN(ROOT_INO, "other"), true, &orphan);
    cr_assert_eq(file_delete(fixture.volume, other), 0);
    cr_expect_not(rules_are_in_use(fixture.view));
    cr_expect_eq(steering_check_records(), 0, "%s", steering_error.text);
}

static int set_parent(struct txn *txn, uint64_t ino, uint64_t parent)
{
    struct inode inode = fixture_inode(ino);
    inode.parent = parent;
    inode_put(txn, &inode);
    return 0;
}

Test(standing, damaged_parents_are_an_io_error)
{
    struct inode inode = fixture_inode(file);
    MUST(pin_set, other, &hot);
    MUST(set_parent, outer, inner);
    cr_expect_eq(standing_get(fixture.view, &inode, &(struct standing){0}), -EIO);
    MUST(set_parent, outer, 0);
    cr_expect_eq(standing_get(fixture.view, &inode, &(struct standing){0}), -EIO);
}

static int (*plain_get)(void *db, struct span key, engine_visit_fn *visit, void *context);
static unsigned rule_lookups;

static int counting_get(void *db, struct span key, engine_visit_fn *visit, void *context)
{
    rule_lookups += key.bytes[0] == KEY_PIN || key.bytes[0] == KEY_SCHEDULE ||
                    key.bytes[0] == KEY_MARK || key.bytes[0] == KEY_LINK;
    return plain_get(db, key, visit, context);
}

static void create_write_rename_and_delete(void)
{
    uint64_t ino = fixture_file("new", BLOCK_BYTES);
    MUST(names_rename, IN(ROOT_INO, "new"), IN(inner, "new"), 0, &orphan);
    MUST(names_remove, IN(inner, "new"), false, &orphan);
    cr_assert_eq(file_delete(fixture.volume, ino), 0);
}

Test(standing, a_volume_without_rules_looks_none_up)
{
    plain_get = machine.engine.get;
    machine.engine.get = counting_get;
    create_write_rename_and_delete();
    cr_expect_eq(rule_lookups, 0);
    cr_expect_eq(clear_marks(), 0);
    MUST(pin_set, other, &hot);
    rule_lookups = 0;
    create_write_rename_and_delete();
    cr_expect_gt(rule_lookups, 0);
}

static int is_file(void *found, uint64_t ino, uint32_t type)
{
    (void)type;
    *(bool *)found |= ino == file;
    return 0;
}

static bool holds_file(uint64_t top)
{
    bool found = false;
    names_walk(fixture.view, top, is_file, &found);
    return found;
}

static bool is_file_marked(void)
{
    for (uint64_t ino = 0; cursor_next_id(fixture.view, KEY_MARK, &ino) == 0;)
        if (holds_file(ino))
            return true;
    return false;
}

static struct name draw_name(uint64_t *seed)
{
    static const char *const texts[] = {"file", "twin", "inner"};
    const uint64_t dirs[] = {ROOT_INO, outer, inner, other};
    uint64_t dir = dirs[seeded_next(seed) % 4];
    return IN(dir, texts[seeded_next(seed) % 3]);
}

Test(standing, follows_random_links_renames_and_unlinks)
{
    uint64_t seed = replay_seed(), twin = fixture_file("twin", BLOCK_BYTES);
    MUST(names_link, IN(ROOT_INO, "kept"), file, &(struct inode){0});
    MUST(names_link, IN(ROOT_INO, "kept twin"), twin, &(struct inode){0});
    MUST(pin_set, outer, &hot);
    for (unsigned step = 0; step < 600; step++) {
        replay_set_scene(0, "at step %u", step);
        clear_marks();
        bool was_pinned = holds_file(outer);
        struct name from = draw_name(&seed), to = draw_name(&seed);
        struct dir_entry target;
        bool spares_directories =
            names_lookup(fixture.view, to, &target) < 0 || !S_ISDIR(target.type);
        uint64_t action = seeded_next(&seed) % 6;
        if (action < 2)
            META_WRITE(fixture.meta, names_link, to, action ? file : twin, &(struct inode){0});
        else if (action < 4)
            META_WRITE(fixture.meta, names_remove, from, false, &orphan);
        else
            META_WRITE(fixture.meta, names_rename, from, to,
                       action == 4 && spares_directories ? 0 : RENAME_EXCHANGE, &orphan);
        machine_assert((standing_of(file).pin_ino != 0) == holds_file(outer), "the pin is wrong");
        machine_assert(was_pinned == holds_file(outer) || is_file_marked(), "a mark is missing");
        machine_assert(steering_check_records() == 0, "%s", steering_error.text);
    }
    audit_metadata(fixture.volume);
}

static int put_raw(struct txn *txn, struct key key, const void *bytes, size_t size)
{
    txn_put(txn, &key, bytes, size);
    return 0;
}

static int decode(enum key_kind kind)
{
    return kind == KEY_PIN        ? pin_get(fixture.view, outer, &(struct pin_rule){0})
           : kind == KEY_SCHEDULE ? schedule_get(fixture.view, outer, &(struct schedule){0})
                                  : mark_get(fixture.view, outer, &(struct mark){0});
}

Test(standing, a_rule_that_is_cut_too_long_or_newer_is_refused_and_fsck_says_so)
{
    static const enum key_kind kinds[] = {KEY_PIN, KEY_SCHEDULE, KEY_MARK};
    MUST(pin_set, outer, &hot);
    MUST(schedule_set, outer, &open_schedule);
    for (size_t i = 0; i < ARRAY_COUNT(kinds); i++) {
        struct key key = key_of_id(kinds[i], outer);
        uint8_t bytes[64] = {0};
        size_t size = (size_t)txn_get(fixture.view, &key, bytes, sizeof bytes);
        for (size_t other_size = 0; other_size <= sizeof bytes; other_size++) {
            MUST(put_raw, key, bytes, other_size);
            cr_assert_eq(decode(kinds[i]), other_size == size ? 0 : -EIO);
        }
        bytes[0]++;
        MUST(put_raw, key, bytes, size);
        cr_expect_eq(decode(kinds[i]), -EIO);
        cr_expect_eq(steering_check_records(), i + 1);
    }
    cr_assert_eq(steering_set_pin(outer, NULL), 0, "%s", steering_error.text);
    cr_assert_eq(steering_set_job(outer, NULL), 0, "%s", steering_error.text);
    cr_expect_eq(steering_check_records(), 0, "%s", steering_error.text);
}

Test(standing, fsck_finds_a_rule_without_an_inode_and_a_name_that_is_not_there)
{
    MUST(pin_set, 999, &hot);
    cr_expect_eq(steering_check_records(), 2); /* and its mark */
    struct key key = key_of_pair(KEY_LINK, file, other);
    key_append(&key, 3, 8);
    MUST(put_raw, key, NULL, 0);
    cr_expect_eq(steering_check_records(), 3);
}

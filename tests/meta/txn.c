/* Transactions and cursors, on keys of a kind that nothing else uses. */
#include "meta/txn.h"

#include "base/alloc.h"
#include "tests/support/fixture.h"
#include "tests/support/replay.h"
#include "tests/support/seeded.h"

#include <errno.h>
#include <unistd.h>

#define KEY_TEST ((enum key_kind)'~')
#define COUNTER_TEST (COUNTER_COUNT - 1)
#define KEYS 1500 /* several of a cursor's largest pages */
#define ROUNDS 250

/* What the metadata should hold. 0: the key is absent. */
struct shadow {
    uint64_t values[KEYS];
    int64_t counter;
};

struct game {
    uint64_t seed;
    struct meta_options options;
    struct meta *meta;
    struct shadow now, durable;
};

static char scratch[] = "/tmp/tierfs-txn-XXXXXX";
static char *scratch_paths[2];

static void clean_up(void)
{
    for (unsigned i = 0; i < ARRAY_COUNT(scratch_paths) && scratch_paths[i]; i++) {
        rocksdb_engine.destroy(scratch_paths[i]);
        free(scratch_paths[i]);
    }
    rmdir(scratch);
    fixture_end();
}

TestSuite(txn, .init = fixture_begin_plain, .fini = clean_up);

static struct key test_key(unsigned number)
{
    return key_of_id(KEY_TEST, number);
}

static int put(struct txn *txn, unsigned number, uint64_t value)
{
    struct key key = test_key(number);
    if (value)
        txn_put(txn, &key, &value, sizeof value);
    else
        txn_delete(txn, &key);
    return 0;
}

static uint64_t get(struct txn *txn, unsigned number)
{
    struct key key = test_key(number);
    uint64_t value = 0;
    int rc = txn_get(txn, &key, &value, sizeof value);
    machine_assert(rc == sizeof value || rc == -ENOENT, "key %u cannot be read", number);
    return value;
}

static void compare(struct txn *txn, const struct shadow *shadow, uint64_t *seed)
{
    for (unsigned i = 0; i < 50; i++) {
        unsigned number = seeded_below(seed, KEYS);
        machine_assert(get(txn, number) == shadow->values[number], "key %u is wrong", number);
    }
    machine_assert(txn_counter(txn, COUNTER_TEST) == shadow->counter, "the counter is wrong");

    unsigned from = seeded_below(seed, KEYS / 2), end = from + seeded_below(seed, KEYS - from + 1);
    struct key from_key = test_key(from), end_key = test_key(end);
    struct cursor cursor;
    cursor_open_range(&cursor, txn, &from_key, &end_key);
    for (unsigned number = from; number < end; number++)
        machine_assert(!shadow->values[number] ||
                           (cursor_next(&cursor) && key_field(cursor.key, 1, 8) == number &&
                            !memcmp(cursor.value.bytes, &shadow->values[number], sizeof(uint64_t))),
                       "a walk from %u to %u goes wrong at %u", from, end, number);
    machine_assert(!cursor_next(&cursor), "a walk from %u goes past %u", from, end);
    cr_assert_eq(cursor_close(&cursor, 0), 0);
}

/* Changes a run of keys, sometimes one long enough to hide a whole page of an older layer. */
static void transact(struct game *game)
{
    struct shadow own = game->now;
    struct txn *txn = meta_begin(game->meta);
    unsigned number = seeded_below(&game->seed, KEYS), deletions = seeded_below(&game->seed, 3);
    for (unsigned left = 1U << seeded_below(&game->seed, 10); left > 0 && number < KEYS; left--) {
        own.values[number] =
            seeded_below(&game->seed, 2) < deletions ? 0 : seeded_next(&game->seed);
        put(txn, number, own.values[number]);
        txn_count(txn, COUNTER_TEST, 1);
        own.counter++;
        number += seeded_below(&game->seed, 8) == 0 ? 2 : 1;
    }
    compare(txn, &own, &game->seed);
    compare(meta_view(game->meta), &game->now, &game->seed);

    int result = seeded_below(&game->seed, 4) ? 0 : -EDOM;
    cr_assert_eq(meta_end(txn, result), result);
    if (result == 0)
        game->now = own;
}

/* While a commit is under way, a reader has all four layers to look through. */
static void transact_in_commit(void *context, uint64_t ticket)
{
    (void)ticket;
    transact(context);
}

static void open_game(struct game *game)
{
    struct error error;
    cr_assert_eq(meta_open(&game->options, &game->meta, &error), 0, "%s", error.text);
    game->options.mode = META_OPEN;
    game->now = game->durable;
}

static void play(const struct engine *engine, const char *first_path, const char *second_path)
{
    const struct meta_site sites[] = {{1, 1, first_path, 0}, {2, 2, second_path, 0}};
    struct game game = {.seed = replay_seed()};
    game.options =
        (struct meta_options){.engine = engine,
                              .volume_id = machine.volfile.id,
                              .mode = META_CREATE,
                              .sites = sites,
                              .site_count = 2,
                              .copies_wanted = 2,
                              .hooks = {.prepare = transact_in_commit, .context = &game}};
    open_game(&game);
    for (unsigned round = 1; round <= ROUNDS; round++) {
        replay_set_scene(0, "This was round %u.", round);
        transact(&game);
        if (seeded_below(&game.seed, 8) == 0) {
            game.durable = game.now;
            cr_assert_eq(meta_commit(game.meta), 0);
        }
        if (round % 80 == 0) {
            meta_close(game.meta);
            open_game(&game);
        }
        compare(meta_view(game.meta), &game.now, &game.seed);
    }
    meta_close(game.meta);
}

Test(txn, matches_a_shadow_through_undo_commits_and_reopening)
{
    play(&machine.engine, "/simulated/store-1/other", "/simulated/store-2/other");
}

Test(txn, matches_a_shadow_on_rocksdb)
{
    cr_assert_not_null(mkdtemp(scratch));
    for (unsigned i = 0; i < ARRAY_COUNT(scratch_paths); i++)
        scratch_paths[i] = alloc_printf("%s/%u", scratch, i);
    play(&rocksdb_engine, scratch_paths[0], scratch_paths[1]);
}

Test(txn, a_walk_meets_each_key_once_while_commits_move_them_to_disk)
{
    for (unsigned number = 0; number < KEYS; number++)
        META_WRITE(fixture.meta, put, number, 1);
    struct key prefix = key_of(KEY_TEST);
    struct cursor cursor;
    unsigned seen = 0;
    for (cursor_open(&cursor, fixture.view, &prefix); cursor_next(&cursor); seen++) {
        cr_assert_eq(key_field(cursor.key, 1, 8), seen);
        META_WRITE(fixture.meta, put, seen, 0);
        if (seen % 100 == 10)
            cr_assert_eq(meta_commit(fixture.meta), 0);
    }
    cr_expect_eq(cursor_close(&cursor, 0), 0);
    cr_expect_eq(seen, KEYS);
}

Test(txn, refuses_to_overrun_a_small_buffer)
{
    struct key key = test_key(1);
    uint8_t small[7];
    META_WRITE(fixture.meta, put, 1, 5);
    cr_expect_eq(txn_get(fixture.view, &key, small, sizeof small), -EOVERFLOW);
    fixture_unmount();
    fixture_mount(META_OPEN);
    cr_expect_eq(txn_get(fixture.view, &key, small, sizeof small), -EOVERFLOW);
    cr_expect_eq(get(fixture.view, 1), 5);
}

Test(txn, a_key_is_settled_only_by_a_commit)
{
    struct key key = test_key(1);
    META_WRITE(fixture.meta, put, 1, 5);
    uint64_t ticket = meta_ticket(fixture.meta);
    cr_expect_not(txn_is_settled(fixture.view, &key));
    cr_expect_not(meta_is_durable(fixture.meta, ticket));
    cr_assert_eq(meta_commit(fixture.meta), 0);
    cr_expect(txn_is_settled(fixture.view, &key));
    cr_expect(meta_is_durable(fixture.meta, ticket));
}

static int touch(struct txn *txn, uint64_t ino, void (*store)(struct txn *, const struct inode *))
{
    struct inode inode = fixture_inode(ino);
    inode.mtime.tv_sec++;
    store(txn, &inode);
    return 0;
}

Test(txn, fsync_commits_only_for_a_change_that_the_contents_depend_on)
{
    uint64_t ino = fixture_file("a", 10), other = fixture_file("b", 10);
    uint64_t before = meta_position(fixture.meta).commit;
    META_WRITE(fixture.meta, touch, ino, inode_put_times);
    META_WRITE(fixture.meta, touch, other, inode_put);
    cr_assert_eq(meta_commit_inode(fixture.meta, ino), 0);
    cr_expect_eq(meta_position(fixture.meta).commit, before);
    cr_assert_eq(meta_commit_inode(fixture.meta, other), 0);
    cr_expect_eq(meta_position(fixture.meta).commit, before + 1);
}

Test(txn, a_read_only_mount_takes_no_change)
{
    fixture_unmount();
    fixture_mount(META_READ_ONLY);
    cr_expect_eq(META_WRITE(fixture.meta, put, 1, 5), -EROFS);
    cr_expect_eq(get(fixture.view, 1), 0);
}

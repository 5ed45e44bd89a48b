#include "meta/names.h"

#include "tests/support/audit.h"
#include "tests/support/fixture.h"
#include "tests/support/replay.h"
#include "tests/support/seeded.h"

#include <errno.h>
#include <stdio.h>
#include <sys/stat.h>
#include <sys/xattr.h>

#define IN(dir, text) ((struct name){dir, text})
#define TOP(text) IN(ROOT_INO, text)

/* Every test starts with /file, /empty/, /full/ and /full/inner/. */
static uint64_t file, empty, full, inner, orphan;

static void plant(void)
{
    fixture_begin_plain();
    file = fixture_create(ROOT_INO, "file", S_IFREG);
    empty = fixture_create(ROOT_INO, "empty", S_IFDIR);
    full = fixture_create(ROOT_INO, "full", S_IFDIR);
    inner = fixture_create(full, "inner", S_IFDIR);
}

TestSuite(names, .init = plant, .fini = fixture_end);

/* Whether it succeeds or is undone, each operation must leave the records in agreement. */
static int audited(int rc)
{
    audit_metadata(fixture.volume);
    return rc;
}

static int create(struct name name, uint32_t mode)
{
    return audited(META_WRITE(fixture.meta, names_create, name, &(struct inode){.mode = mode}));
}

static int add_link(struct name name, uint64_t ino)
{
    return audited(META_WRITE(fixture.meta, names_link, name, ino, &(struct inode){0}));
}

static int drop(struct name name, bool is_directory)
{
    return audited(META_WRITE(fixture.meta, names_remove, name, is_directory, &orphan));
}

static int move(struct name from, struct name to, unsigned flags)
{
    return audited(META_WRITE(fixture.meta, names_rename, from, to, flags, &orphan));
}

static uint64_t look_up(struct name name)
{
    struct dir_entry entry;
    return names_lookup(fixture.view, name, &entry) == 0 ? entry.ino : 0;
}

static struct dir_entry entry_after(uint64_t cookie)
{
    struct cursor cursor;
    struct dir_entry entry = {0};
    names_list(&cursor, fixture.view, ROOT_INO, cookie);
    names_next(&cursor, &entry);
    cr_assert_eq(cursor_close(&cursor, 0), 0);
    return entry;
}

Test(names, creating_gives_the_posix_errors)
{
    char name[NAME_BYTES_MAX + 2] = {0};
    cr_expect_eq(create(TOP("file"), S_IFDIR), -EEXIST);
    cr_expect_eq(create(IN(file, "a"), S_IFREG), -ENOTDIR);
    cr_expect_eq(create(IN(999, "a"), S_IFREG), -ENOENT);
    cr_expect_eq(create(TOP(memset(name, 0xff, NAME_BYTES_MAX)), S_IFREG), 0);
    cr_expect_eq(create(TOP(memset(name, 0xff, NAME_BYTES_MAX + 1)), S_IFREG), -ENAMETOOLONG);
    cr_expect_eq(move(TOP("file"), TOP(name), 0), -ENAMETOOLONG);
}

Test(names, removing_gives_the_posix_errors)
{
    cr_expect_eq(drop(TOP("none"), false), -ENOENT);
    cr_expect_eq(drop(TOP("file"), true), -ENOTDIR);
    cr_expect_eq(drop(TOP("empty"), false), -EISDIR);
    cr_expect_eq(drop(TOP("full"), true), -ENOTEMPTY);
    cr_expect_eq(fixture_inode(ROOT_INO).entries, 3);
}

Test(names, a_removed_directory_takes_no_new_name)
{
    cr_assert_eq(drop(TOP("empty"), true), 0);
    cr_expect_eq(orphan, empty);
    cr_expect_eq(create(IN(empty, "a"), S_IFREG), -ENOENT);
    cr_expect_eq(move(TOP("file"), IN(empty, "a"), 0), -ENOENT);
}

Test(names, a_file_is_orphaned_by_its_last_unlink_and_deleted_by_the_next_mount)
{
    cr_expect_eq(add_link(TOP("second"), empty), -EPERM);
    cr_assert_eq(add_link(IN(full, "second"), file), 0);
    cr_assert_eq(drop(TOP("file"), false), 0);
    cr_expect_eq(orphan, 0);
    cr_assert_eq(drop(IN(full, "second"), false), 0);
    cr_expect_eq(orphan, file);
    cr_expect_eq(add_link(TOP("back"), file), -ENOENT);

    fixture_unmount();
    fixture_mount(META_OPEN);
    cr_expect_eq(audited(inode_get(fixture.view, file, &(struct inode){0})), -ENOENT);
    cr_expect_gt(fixture_create(ROOT_INO, "new", S_IFREG), inner, "a number was used again");
}

Test(names, links_stop_at_their_limit)
{
    struct inode inode = fixture_inode(file);
    inode.links = LINKS_MAX;
    struct txn *txn = meta_begin(fixture.meta);
    inode_put(txn, &inode);
    cr_expect_eq(meta_end(txn, names_link(txn, TOP("more"), file, &inode)), -EMLINK);
}

Test(names, renaming_gives_the_posix_errors)
{
    cr_expect_eq(move(TOP("none"), TOP("a"), 0), -ENOENT);
    cr_expect_eq(move(TOP("file"), TOP("empty"), 0), -EISDIR);
    cr_expect_eq(move(TOP("empty"), TOP("file"), 0), -ENOTDIR);
    cr_expect_eq(move(TOP("empty"), TOP("full"), 0), -ENOTEMPTY);
    cr_expect_eq(move(IN(full, "inner"), TOP("full"), 0), -ENOTEMPTY);
    cr_expect_eq(move(TOP("full"), IN(inner, "a"), 0), -EINVAL);
    cr_expect_eq(move(IN(full, "inner"), TOP("full"), RENAME_EXCHANGE), -EINVAL);
    cr_expect_eq(move(TOP("empty"), TOP("file"), RENAME_NOREPLACE), -EEXIST);
    cr_expect_eq(move(TOP("file"), TOP("none"), RENAME_EXCHANGE), -ENOENT);
    cr_expect_eq(move(TOP("file"), TOP("a"), RENAME_WHITEOUT), -EINVAL);
    cr_expect(look_up(TOP("file")) == file && look_up(IN(full, "inner")) == inner);
}

Test(names, renaming_onto_another_link_of_the_file_does_nothing)
{
    cr_assert_eq(add_link(TOP("second"), file), 0);
    cr_expect_eq(move(TOP("file"), TOP("second"), 0), 0);
    cr_expect(look_up(TOP("file")) == file && look_up(TOP("second")) == file);
}

Test(names, a_directory_replaces_an_empty_one)
{
    cr_assert_eq(move(IN(full, "inner"), TOP("empty"), 0), 0);
    cr_expect_eq(orphan, empty);
    cr_expect_eq(look_up(TOP("empty")), inner);
    cr_expect_eq(fixture_inode(full).links, 2);
}

Test(names, an_exchange_swaps_a_file_and_a_directory_between_parents)
{
    cr_assert_eq(move(TOP("file"), IN(full, "inner"), RENAME_EXCHANGE), 0);
    cr_expect(look_up(TOP("file")) == inner && look_up(IN(full, "inner")) == file);
    cr_expect_eq(fixture_inode(ROOT_INO).links, 5);
    cr_expect_eq(orphan, 0);
}

Test(names, a_listing_resumes_at_its_place_while_entries_come_and_go)
{
    struct dir_entry first = entry_after(COOKIE_DOT_DOT);
    cr_assert_str_eq(first.name, "file");
    cr_assert_eq(drop(TOP("file"), false), 0);
    cr_assert_eq(create(TOP("a"), S_IFDIR), 0);
    cr_assert_eq(move(TOP("a"), TOP("empty"), 0), 0);

    struct dir_entry second = entry_after(first.cookie), third = entry_after(second.cookie);
    cr_expect_str_eq(second.name, "empty");
    cr_expect_str_eq(third.name, "full");
    cr_expect_eq(entry_after(third.cookie).ino, 0);
}

static int count_visit(void *count, uint64_t ino, uint32_t type)
{
    (void)ino;
    *(uint64_t *)count += S_ISDIR(type);
    return 0;
}

Test(names, random_operations_never_cut_a_directory_loose)
{
    static const char *const texts[] = {"a", "b", "full", "inner"};
    uint64_t seed = replay_seed(), dirs[] = {ROOT_INO, empty, full, inner}, live = 4, successes = 0;
    for (unsigned round = 0; round < 1500; round++) {
        replay_set_scene(0, "This was round %u.", round);
        struct name from = {dirs[seeded_below(&seed, 4)], texts[seeded_below(&seed, 4)]};
        struct name to = {dirs[seeded_below(&seed, 4)], texts[seeded_below(&seed, 4)]};
        unsigned choice = seeded_below(&seed, 7);
        bool is_directory = seeded_below(&seed, 2);
        orphan = 0;
        int rc = choice < 3    ? move(from, to, choice)
                 : choice == 3 ? drop(from, is_directory)
                 : choice == 4 ? add_link(to, look_up(from))
                               : create(to, is_directory ? S_IFDIR : S_IFREG);
        successes += rc == 0;
        if (rc == 0 && choice > 4 && is_directory) {
            dirs[1 + seeded_below(&seed, 3)] = look_up(to);
            live++;
        }
        if (rc == 0 && orphan) {
            live -= S_ISDIR(fixture_inode(orphan).mode);
            cr_assert_eq(file_delete(fixture.volume, orphan), 0);
        }
        uint64_t reached = 0;
        cr_assert_eq(names_walk(fixture.view, ROOT_INO, count_visit, &reached), 0);
        machine_assert(reached == live, "a directory cannot be reached from the root");
    }
    cr_expect_gt(successes, 20);
}

static int set_xattr(struct txn *txn, const char *name, const char *text, int flags)
{
    struct inode inode = fixture_inode(file);
    struct span value = {(const uint8_t *)text, text ? strlen(text) : 0};
    int rc = xattr_set(txn, &inode, name, text ? &value : NULL, flags);
    inode_put(txn, &inode);
    return rc;
}

Test(names, extended_attributes_obey_their_flags_and_go_with_the_inode)
{
    static char buffer[XATTR_LIST_BYTES_MAX];
    cr_expect_eq(META_WRITE(fixture.meta, set_xattr, "user.b", "1", XATTR_REPLACE), -ENODATA);
    cr_expect_eq(META_WRITE(fixture.meta, set_xattr, "user.b", "", XATTR_CREATE), 0);
    cr_expect_eq(META_WRITE(fixture.meta, set_xattr, "user.b", "2", XATTR_CREATE), -EEXIST);
    cr_expect_eq(META_WRITE(fixture.meta, set_xattr, "user.a", "33", 0), 0);
    cr_expect_eq(xattr_get(fixture.view, file, "user.a", (uint8_t *)buffer), 2);
    cr_expect_eq(xattr_get(fixture.view, file, "user.b", (uint8_t *)buffer), 0);
    cr_assert_eq(xattr_list(fixture.view, file, buffer), 14);
    cr_expect_arr_eq(buffer, "user.a\0user.b", 14);

    cr_assert_eq(drop(TOP("file"), false), 0);
    cr_assert_eq(file_delete(fixture.volume, file), 0);
    cr_expect_eq(xattr_list(fixture.view, file, buffer), 0);
}

static int set_parent(struct txn *txn, uint64_t ino, uint64_t parent)
{
    struct inode dir;
    cr_assert_eq(inode_get(txn, ino, &dir), 0);
    dir.parent = parent;
    inode_put(txn, &dir);
    return 0;
}

Test(names, rename_gives_eio_when_damaged_parents_form_a_cycle)
{
    cr_assert_eq(META_WRITE(fixture.meta, set_parent, full, inner), 0);
    cr_assert_eq(META_WRITE(fixture.meta, names_rename, TOP("empty"), IN(inner, "new"), 0, &orphan),
                 -EIO);
    cr_assert_eq(META_WRITE(fixture.meta, set_parent, full, ROOT_INO), 0);
}

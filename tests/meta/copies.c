/* The copies of the metadata and their epochs, as a volume on three DAS stores meets them. */
#include "meta/history.h"
#include "tests/support/audit.h"
#include "tests/support/fixture.h"
#include "tests/support/story.h"
#include "tier/fsck.h"
#include "tier/store/object.h"

#include <errno.h>
#include <stdio.h>
#include <sys/stat.h>

#define ALL (1U << 1 | 1U << 2 | 1U << 3)
#define ONLY(store) (1U << (store))
#define NAS 4

static unsigned commits[MACHINE_STORES_MAX + 1];

static void begin(void)
{
    fixture_begin(3, 1, NULL);
}

TestSuite(copies, .fini = fixture_end);

static struct database *copy_in(struct media *media, unsigned store)
{
    char path[64];
    snprintf(path, sizeof path, "%s/meta", machine.volfile.stores[store - 1].path);
    return shelf_find(&media->shelf, path);
}

static unsigned count_set_aside(void)
{
    unsigned count = 0;
    for (unsigned i = 0; i < SHELF_DATABASES_MAX; i++)
        count += strstr(machine.media->shelf.databases[i].path, "set-aside") != NULL;
    return count;
}

static unsigned copies_in_use(void)
{
    unsigned stores[META_COPIES_MAX], mask = 0;
    for (unsigned count = meta_copy_stores(fixture.meta, stores); count > 0; count--)
        mask |= ONLY(stores[count - 1]);
    return mask;
}

static bool has(const char *name)
{
    struct dir_entry entry;
    return names_lookup(fixture.view, (struct name){ROOT_INO, name}, &entry) == 0;
}

static void remount(unsigned present, enum meta_mode mode)
{
    if (fixture.volume)
        fixture_unmount();
    for (unsigned store = 1; store <= machine.volfile.store_count; store++) {
        machine.is_away[store] = !(present & ONLY(store));
        machine.is_dead[store] = false;
    }
    fixture_mount(mode);
}

static void expect_on_every_copy(const char *name)
{
    for (unsigned store = 1; store <= 3; store++) {
        remount(ONLY(store) | ONLY(NAS), META_READ_ONLY);
        cr_expect_not(meta_origin(fixture.meta)->stale, "copy %u is stale", store);
        cr_expect(has(name), "copy %u lacks '%s'", store, name);
        audit_metadata(fixture.volume);
    }
}

static void put_key(unsigned store, struct key key, const void *value, size_t size)
{
    struct changes batch = {0};
    changes_put(&batch, key_span(&key), value ? &(struct span){value, size} : NULL);
    cr_assert_eq(database_commit(copy_in(machine.media, store), &batch), 0);
    changes_clear(&batch);
}

static void change_head(unsigned store, uint32_t format, uint8_t id_change)
{
    struct head head;
    struct changes batch = {0};
    cr_assert_eq(history_read_head(&machine.engine, copy_in(machine.media, store), &head), 0);
    head.format = format;
    head.volume_id[0] ^= id_change;
    history_put_head(&batch, &head);
    cr_assert_eq(database_commit(copy_in(machine.media, store), &batch), 0);
    changes_clear(&batch);
}

static int count_commits(void *context, const struct call *call)
{
    (void)context;
    commits[call->store] += call->is_commit;
    return 0;
}

/* Keeps the media as they were before the next commit to store 3, the last to be written. */
static int catch_last_copy(void *media, const struct call *call)
{
    if (call->is_commit && call->store == 3 && !*(struct media **)media)
        *(struct media **)media = machine_snapshot();
    return 0;
}

static void cut_power_before_last_copy(void)
{
    struct media *media = NULL;
    machine.context = &media;
    machine.intercept = catch_last_copy;
    fixture_unmount();
    machine.intercept = NULL;
    machine_reboot(media, UNSYNCED_LOST, 0);
    media_free(media);
}

Test(copies, each_mount_begins_an_epoch_on_level_copies, .init = begin)
{
    fixture_file("a", 10);
    uint32_t counter = epoch_counter(meta_origin(fixture.meta)->epoch);
    remount(~0U, META_OPEN);
    cr_expect_eq(epoch_counter(meta_origin(fixture.meta)->epoch), counter + 1);
    cr_expect_eq(copies_in_use(), ALL);
    expect_on_every_copy("a");
}

Test(copies, one_that_is_a_commit_behind_catches_up_without_a_rebuild, .init = begin)
{
    uint64_t orphan;
    fixture_file("old", 10);
    cr_assert_eq(META_WRITE(fixture.meta, names_rename, (struct name){ROOT_INO, "old"},
                            (struct name){ROOT_INO, "new"}, 0, &orphan),
                 0);
    cut_power_before_last_copy();
    struct key witness = key_of((enum key_kind)'~');
    put_key(3, witness, "x", 1);

    remount(~0U, META_OPEN);
    expect_on_every_copy("new");
    uint8_t value[1];
    cr_expect_not(has("old"));
    cr_expect_eq(txn_get(fixture.view, &witness, value, 1), 1, "the copy was rebuilt");
}

Test(copies, a_commit_that_reached_only_absent_copies_is_dropped_and_is_no_fork, .init = begin)
{
    fixture_create(ROOT_INO, "unacknowledged", S_IFREG);
    cut_power_before_last_copy();
    remount(ONLY(3) | ONLY(NAS), META_OPEN);
    fixture_file("later", 10);
    remount(~0U, META_OPEN);
    cr_expect_eq(count_set_aside(), 0);
    cr_expect_not(has("unacknowledged"));
    expect_on_every_copy("later");
}

Test(copies, one_that_was_away_is_rebuilt, .init = begin)
{
    remount(~ONLY(1), META_OPEN);
    cr_expect_eq(copies_in_use(), ALL & ~ONLY(1));
    fixture_file("a", 10);
    remount(~0U, META_OPEN);
    cr_expect_eq(count_set_aside(), 0);
    expect_on_every_copy("a");
}

Test(copies, a_rebuild_of_many_batches_that_is_cut_short_is_never_taken_for_whole, .init = begin)
{
    remount(~ONLY(3), META_OPEN);
    for (unsigned i = 0; i < 1200; i++) {
        char name[16];
        snprintf(name, sizeof name, "%u", i);
        uint64_t ino = fixture_create(ROOT_INO, name, S_IFREG);
        cr_assert_eq(file_write(fixture.volume, ino, "x", 1, INLINE_BYTES_MAX - 1), 0);
    }
    fixture_unmount();
    machine.intercept = count_commits;
    remount(~0U, META_OPEN);
    cr_assert_geq(commits[3], commits[1] + 2, "the rebuild took a single batch");
    expect_on_every_copy("1199");

    fixture_unmount();
    put_key(3, key_of(KEY_HEAD), NULL, 0); /* which is written last */
    machine_expect_refusal(-ENOENT, "no reachable DAS store holds a readable copy");
    remount(~0U, META_OPEN);
    cr_expect_eq(count_set_aside(), 0);
    expect_on_every_copy("1199");
}

Test(copies, one_older_than_a_store_mounts_read_only, .init = begin)
{
    remount(~ONLY(1), META_OPEN);
    fixture_file("a", 10);
    remount(ONLY(1) | ONLY(NAS), META_OPEN);
    cr_expect(meta_origin(fixture.meta)->stale);
    cr_expect(volume_is_read_only(fixture.volume));
    remount(~0U, META_OPEN);
    cr_expect_eq(count_set_aside(), 0);
    expect_on_every_copy("a");
}

Test(copies, forcing_an_old_one_keeps_the_newer_history_aside, .init = begin)
{
    remount(~ONLY(1), META_OPEN);
    fixture_file("newer", 10);
    remount(ONLY(1) | ONLY(NAS), META_FORCE);
    cr_assert_not(volume_is_read_only(fixture.volume));
    fixture_file("forced", 10);
    remount(~0U, META_OPEN);
    cr_expect_eq(meta_origin(fixture.meta)->set_aside, 2);
    cr_expect_eq(count_set_aside(), 2);
    expect_on_every_copy("forced");
}

Test(copies, a_restored_backup_does_not_sweep_newer_blocks_away, .init = begin)
{
    struct media *backup = machine_snapshot();
    struct block block = fixture_block(fixture_file("newer", 10000), 0);
    fixture_unmount();
    shelf_clear(&machine.media->shelf);
    shelf_clone(&machine.media->shelf, &backup->shelf);
    media_free(backup);

    remount(~0U, META_OPEN);
    cr_expect(volume_is_read_only(fixture.volume));
    for (unsigned round = 0; round < 2; round++) {
        remount(~0U, round == 0 ? META_FORCE : META_OPEN);
        story_recover(fixture.volume);
    }
    for (unsigned i = 0; i < block.replica_count; i++)
        cr_expect(disk_has(machine.media->disks[block.replicas[i].store],
                           object_name(block.replicas[i]).text));
}

Test(copies, a_fork_that_no_store_could_warn_of_is_kept_with_its_blocks, .init = begin)
{
    remount(ONLY(1), META_OPEN);
    struct object replica = fixture_block(fixture_file("loser", 10000), 0).replicas[0];
    remount(ONLY(2) | ONLY(3), META_OPEN);
    fixture_file("winner", 10);
    remount(ONLY(2) | ONLY(3), META_OPEN);

    remount(~0U, META_OPEN);
    story_recover(fixture.volume);
    cr_expect_eq(count_set_aside(), 1);
    cr_expect(disk_has(machine.media->disks[1], object_name(replica).text));
    expect_on_every_copy("winner");
}

Test(copies, an_unreadable_one_is_set_aside_and_replaced, .init = begin)
{
    fixture_file("a", 10);
    fixture_unmount();
    put_key(1, key_of(KEY_HEAD), "\1\0\0\0torn", 8);
    remount(~0U, META_OPEN);
    cr_expect_eq(count_set_aside(), 1);
    expect_on_every_copy("a");
}

Test(copies, reads_and_commits_go_on_when_the_first_dies, .init = begin)
{
    fixture_file("a", 10);
    remount(~0U, META_OPEN);
    uint64_t epoch = meta_position(fixture.meta).epoch;
    machine.is_dead[1] = true;
    cr_expect(has("a"));
    fixture_file("b", 10);
    cr_expect_eq(copies_in_use(), ALL & ~ONLY(1));
    cr_expect_eq(epoch_counter(meta_position(fixture.meta).epoch), epoch_counter(epoch) + 1);

    remount(ONLY(1) | ONLY(NAS), META_OPEN);
    cr_expect(volume_is_read_only(fixture.volume));
    remount(~0U, META_OPEN);
    expect_on_every_copy("b");
}

Test(copies, changes_are_refused_once_the_last_has_failed, .init = begin)
{
    uint64_t ino = fixture_create(ROOT_INO, "a", S_IFREG);
    machine.is_dead[1] = machine.is_dead[2] = machine.is_dead[3] = true;
    cr_expect_eq(file_sync(fixture.volume, ino), -EIO);
    cr_expect_eq(copies_in_use(), 0);
    cr_expect(has("a"));

    machine.is_dead[1] = machine.is_dead[2] = machine.is_dead[3] = false;
    cr_expect_eq(file_truncate(fixture.volume, ino, 5), -EIO);
    cr_expect_eq(file_sync(fixture.volume, ino), -EIO);
}

Test(copies, a_newer_format_is_refused_untouched, .init = begin)
{
    fixture_unmount();
    change_head(3, META_FORMAT + 1, 0);
    machine.intercept = count_commits;
    machine_expect_refusal(-ENOTSUP, "upgrade tierfs");
    cr_expect_eq(commits[1] + commits[2] + commits[3] + count_set_aside(), 0);
}

Test(copies, another_volumes_is_refused, .init = begin)
{
    fixture_unmount();
    change_head(2, META_FORMAT, 1);
    machine_expect_refusal(-EINVAL, "another volume's metadata");
}

Test(copies, spread_over_racks)
{
    fixture_begin(
        4, 0, (const char *[]){"replicas=2", "1,rack=a", "2,rack=a", "3,rack=a", "4,rack=b", NULL});
    cr_expect_eq(copies_in_use(), ONLY(1) | ONLY(4));
}

Test(copies, are_as_many_as_the_safer_tier_needs)
{
    fixture_begin(4, 4, (const char *[]){"replicas=1", "erasure=2+2", NULL});
    cr_expect_eq(copies_in_use(), ALL);
}

Test(copies, a_spare_store_stands_in_and_no_old_copy_lingers)
{
    fixture_begin(4, 0, NULL);
    remount(~ONLY(1), META_OPEN);
    cr_expect_eq(copies_in_use(), ONLY(2) | ONLY(3) | ONLY(4));
    remount(~0U, META_OPEN);
    cr_expect_eq(copies_in_use(), ONLY(2) | ONLY(3) | ONLY(4));
    cr_expect_null(copy_in(machine.media, 1));
}

static int (*true_scan)(void *, struct span, struct span, engine_visit_fn *, void *);

static int fail_whole_scans(void *db, struct span from, struct span end, engine_visit_fn *visit,
                            void *context)
{
    bool is_whole = from.bytes == keys_lowest.bytes && end.bytes == keys_end.bytes;
    return is_whole ? -EIO : true_scan(db, from, end, visit, context);
}

Test(copies, an_old_one_is_kept_while_the_only_newer_one_cannot_be_read_through, .init = begin)
{
    fixture_file("a", 10);
    remount(~ONLY(1), META_OPEN);
    fixture_file("b", 10);
    fixture_unmount();
    true_scan = machine.engine.scan;
    machine.engine.scan = fail_whole_scans;
    remount(~ONLY(3), META_OPEN);
    cr_expect_eq(copies_in_use(), ONLY(2));
    fixture_abandon();
    machine.engine.scan = true_scan;
    remount(ONLY(1), META_READ_ONLY);
    cr_expect(has("a"));
}

Test(copies, a_spare_one_is_kept_while_the_only_wanted_one_cannot_be_read_through)
{
    fixture_begin(2, 0, NULL);
    fixture_file("a", 10);
    fixture_unmount();
    machine.volfile.settings.replicas = 1;
    true_scan = machine.engine.scan;
    machine.engine.scan = fail_whole_scans;
    remount(~0U, META_OPEN);
    cr_assert_eq(__builtin_popcount(copies_in_use()), 1);
    cr_expect(copy_in(machine.media, 1) && copy_in(machine.media, 2));
}

static int fail_rename(const char *path, const char *new_path)
{
    (void)path, (void)new_path;
    return -EROFS;
}

Test(copies, repair_spares_the_objects_of_a_fork_that_could_not_be_set_aside, .init = begin)
{
    remount(~ONLY(1), META_OPEN);
    struct object theirs = fixture_block(fixture_file("newer", 5000), 0).replicas[0];
    remount(ONLY(1) | ONLY(NAS), META_FORCE);
    fixture_file("forced", 10);
    machine.engine.rename = fail_rename;
    remount(~0U, META_OPEN);
    struct error error;
    fixture.has_mover = true; /* the repair starts it */
    cr_assert_eq(fsck_repair(fixture.volume, NULL, &error), 0, "%s", error.text);
    fixture_unmount();
    cr_expect(disk_has(machine.media->disks[theirs.store], object_name(theirs).text));
}

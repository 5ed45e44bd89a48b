/* Faults that meet an open block: a stale replica, and a sync that fails on every replica. */
#include "tests/support/audit.h"
#include "tests/support/fixture.h"
#include "tests/support/seeded.h"
#include "tier/fsck.h"
#include "tier/store/object.h"

#include <errno.h>
#include <stdio.h>

#define BLOCK_BYTES (64U << 10)

TestSuite(hot_faults, .fini = fixture_end);

/* Returns a file of two blocks that begins with "new", except on block 0's first replica. */
static uint64_t file_with_stale_replica(void)
{
    fixture_begin(2, 0, (const char *[]){"replicas=2", NULL});
    uint64_t ino = fixture_file("a", 2ULL * BLOCK_BYTES);
    unsigned store = fixture_block(ino, 0).replicas[0].store;
    hot_seal_idle(fixture.volume->hot, true);
    struct media *before = machine_snapshot();
    cr_assert_eq(file_write(fixture.volume, ino, "new", 3, 0), 0);
    fixture_unmount();
    disk_free(machine.media->disks[store]);
    machine.media->disks[store] = disk_clone(before->disks[store]);
    media_free(before);
    machine_reboot(machine.media, UNSYNCED_KEPT, 0);
    fixture_mount(META_OPEN);
    return ino;
}

static void expect_new_after_power_cut(uint64_t ino)
{
    char found[3];
    cr_assert_eq(meta_commit(fixture.meta), 0);
    fixture_cut_power();
    cr_assert_eq(file_read(fixture.volume, ino, found, 3, 0), 3);
    cr_expect_arr_eq(found, "new", 3);
}

Test(hot_faults, a_stale_replica_does_not_win_after_a_write_to_its_block)
{
    uint64_t ino = file_with_stale_replica();
    cr_assert_eq(file_write(fixture.volume, ino, "x", 1, 2ULL * PAGE_BYTES), 0);
    expect_new_after_power_cut(ino);
}

Test(hot_faults, a_stale_replica_does_not_win_after_a_write_to_a_neighbour)
{
    uint64_t ino = file_with_stale_replica();
    cr_assert_eq(file_write(fixture.volume, ino, "x", 1, BLOCK_BYTES), 0);
    expect_new_after_power_cut(ino);
}

static int refuse_to_open(void *name, const struct call *call)
{
    return !call->is_commit && call->op == STORE_OPEN && strcmp(call->name, name) == 0 ? -EIO : 0;
}

Test(hot_faults, a_neighbour_stays_sealed_if_its_stale_replica_cannot_be_looked_at)
{
    uint64_t ino = file_with_stale_replica();
    char name[STORE_NAME_BYTES];
    snprintf(name, sizeof name, "%s", object_name(fixture_block(ino, 0).replicas[0]).text);
    machine.context = name;
    machine.intercept = refuse_to_open;
    cr_assert_eq(file_write(fixture.volume, ino, "x", 1, BLOCK_BYTES), 0);
    machine.intercept = NULL;
    cr_expect_not(fixture_block(ino, 0).open);
    expect_new_after_power_cut(ino);
}

Test(hot_faults, a_stale_replica_does_not_win_after_a_truncation)
{
    uint64_t ino = file_with_stale_replica();
    cr_assert_eq(file_truncate(fixture.volume, ino, 2ULL * PAGE_BYTES), 0);
    expect_new_after_power_cut(ino);
}

static int fail_replica_syncs(void *context, const struct call *call)
{
    (void)context;
    return !call->is_commit && call->op == STORE_SYNC ? -EIO : 0;
}

static void fail_to_sync(uint64_t ino)
{
    machine.intercept = fail_replica_syncs;
    cr_assert_eq(file_sync(fixture.volume, ino), -EIO);
    machine.intercept = NULL;
}

Test(hot_faults, an_append_that_cannot_be_synced_spares_the_synced_part_of_its_page,
     .init = fixture_begin_plain)
{
    uint64_t ino = fixture_file("a", 5000);
    cr_assert_eq(file_write(fixture.volume, ino, "more", 4, 5000), 0);
    fail_to_sync(ino);
    hot_seal_idle(fixture.volume->hot, true);
    cr_expect_eq(fixture_read(ino, 0, 5000), 0);
    cr_expect_eq(fixture_read(ino, 5000, 4), -EIO);
    audit_replicas_equal(fixture.volume);
}

Test(hot_faults, a_write_that_overlaps_a_failed_sync_ends_on_every_replica,
     .init = fixture_begin_plain)
{
    static uint8_t bytes[BLOCK_BYTES];
    uint64_t ino = fixture_file("a", BLOCK_BYTES);
    seeded_fill(ino, bytes, sizeof bytes);
    cr_assert_eq(file_write(fixture.volume, ino, bytes, PAGE_BYTES, 0), 0);

    struct block block = fixture_block(ino, 0);
    struct hot_change change;
    cr_assert_eq(hot_begin_in_place(fixture.volume->hot, &block, PAGE_BYTES + 1, 1, &change), 0);
    fail_to_sync(ino);
    /* This reopens the one replica that it reads the rest of the page from. */
    hot_end(&change, hot_write(&change, "x", PAGE_BYTES + 1, 1));
    hot_forget_loss(fixture.volume->hot, ino);
    cr_expect_eq(file_sync(fixture.volume, ino), -EIO, "one replica's sync passed for all three");

    hot_seal_idle(fixture.volume->hot, true);
    cr_expect_eq(fixture_block(ino, 0).replica_count, 3);
    audit_replicas_equal(fixture.volume);
}

Test(hot_faults, a_loss_is_forgotten_with_the_bytes_that_it_hit, .init = fixture_begin_plain)
{
    uint64_t ino = fixture_file("a", BLOCK_BYTES);
    cr_assert_eq(file_write(fixture.volume, ino, "more", 4, BLOCK_BYTES), 0);
    fail_to_sync(ino);
    cr_assert_eq(file_truncate(fixture.volume, ino, 1), 0);
    cr_expect(hot_has_loss(fixture.volume->hot, ino));
    cr_assert_eq(file_truncate(fixture.volume, ino, 0), 0);
    cr_expect_eq(file_sync(fixture.volume, ino), 0);
}

Test(hot_faults, an_overwrite_that_cannot_be_synced_never_reads_as_the_old_bytes,
     .init = fixture_begin_plain)
{
    uint64_t ino = fixture_file("a", 5000);
    cr_assert_eq(file_write(fixture.volume, ino, "new", 3, 4100), 0);
    cr_assert_eq(file_write(fixture.volume, ino, "more", 4, 5000), 0);
    fail_to_sync(ino);
    hot_seal_idle(fixture.volume->hot, true);
    cr_expect_eq(fixture_read(ino, 0, PAGE_BYTES), 0);
    cr_expect_eq(fixture_read(ino, 4100, 3), -EIO);
}

static void ignore_problem(void *context, const char *problem)
{
    (void)context, (void)problem;
}

static void add_up_damage(void *bytes, const char *path, uint64_t offset, uint64_t length)
{
    (void)path, (void)offset;
    *(uint64_t *)bytes += length;
}

Test(hot_faults, fsck_lists_bytes_that_were_lost_before_their_block_went_cold)
{
    fixture_begin(3, 3, NULL);
    uint64_t ino = fixture_file("a", 2ULL * PAGE_BYTES), damaged_bytes = 0;
    cr_assert_eq(file_write(fixture.volume, ino, "more", 4, 2ULL * PAGE_BYTES), 0);
    fail_to_sync(ino);
    cr_assert_eq(fixture_move(ino, WISH_COLD), 0);
    cr_assert_eq(fixture_block(ino, 0).replica_count, 0);
    fsck_run(&(struct fsck){fixture.volume, NULL, ignore_problem, add_up_damage,
                            .context = &damaged_bytes});
    cr_expect_eq(damaged_bytes, 4);
}

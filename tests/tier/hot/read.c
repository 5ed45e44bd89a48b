/* Reading one sealed block whose three replicas are damaged in various ways. */
#include "tests/support/audit.h"
#include "tests/support/fixture.h"
#include "tier/hot/replica.h"
#include "tier/store/object.h"

#include <errno.h>

#define BLOCK_BYTES (64U << 10)

static uint64_t ino;
static struct block block;

static void begin(void)
{
    fixture_begin_plain();
    ino = fixture_file("a", BLOCK_BYTES);
    fixture_unmount();
    fixture_mount(META_OPEN);
    block = fixture_block(ino, 0);
}

TestSuite(hot_read, .init = begin, .fini = fixture_end);

static void flip(uint64_t replica, size_t offset)
{
    struct object object = block.replicas[replica];
    disk_flip(machine.media->disks[object.store], object_name(object).text, offset);
}

static size_t page_at(unsigned page)
{
    return replica_layout(BLOCK_BYTES).data_offset + (size_t)page * PAGE_BYTES;
}

static void expect_right_and_repaired(void)
{
    cr_expect_eq(fixture_read(ino, 0, BLOCK_BYTES), 0);
    fixture_await_mover();
    cr_expect_eq(fixture_block(ino, 0).replica_count, 3);
    audit_replicas_equal(fixture.volume);
}

static int count_reads(void *bytes, const struct call *call)
{
    *(size_t *)bytes += call->op == STORE_READ ? call->size : 0;
    return 0;
}

Test(hot_read, a_page_costs_a_page)
{
    static size_t bytes;
    cr_assert_eq(fixture_read(ino, 0, PAGE_BYTES), 0);
    machine.context = &bytes;
    machine.intercept = count_reads;
    cr_assert_eq(fixture_read(ino, 5 * PAGE_BYTES, PAGE_BYTES), 0);
    cr_expect_eq(bytes, PAGE_BYTES);
}

Test(hot_read, a_block_is_whole_while_each_page_is_good_somewhere)
{
    for (unsigned page = 0; page < 6; page++) {
        flip(page % 3, page_at(page));
        flip((page + 1) % 3, page_at(page));
    }
    expect_right_and_repaired();
}

Test(hot_read, a_damaged_header_or_table_falls_over_to_the_last_replica)
{
    flip(block.id % 3, 30);
    flip((block.id + 1) % 3, REPLICA_TABLE_OFFSET);
    expect_right_and_repaired();
}

Test(hot_read, a_page_that_is_good_nowhere_gives_eio_and_spoils_no_other)
{
    for (unsigned replica = 0; replica < 3; replica++)
        flip(replica, page_at(1) + replica);
    cr_expect_eq(fixture_read(ino, PAGE_BYTES - 1, 2), -EIO);
    fixture_await_mover();
    cr_expect_eq(fixture_read(ino, 0, PAGE_BYTES), 0);
    cr_expect_eq(fixture_read(ino, 2 * PAGE_BYTES, BLOCK_BYTES - 2 * PAGE_BYTES), 0);
}

Test(hot_read, a_replica_from_before_an_overwrite_is_never_served)
{
    struct media *before = machine_snapshot();
    cr_assert_eq(file_write(fixture.volume, ino, "new", 3, 0), 0);
    fixture_unmount();
    for (unsigned id = 1; id <= 3; id++) { /* until all are stale */
        char found[3];
        disk_free(machine.media->disks[id]);
        machine.media->disks[id] = disk_clone(before->disks[id]);
        machine_reboot(machine.media, UNSYNCED_KEPT, 0);
        fixture_mount(META_READ_ONLY);
        cr_assert_eq(file_read(fixture.volume, ino, found, 3, 0), id < 3 ? 3 : -EIO);
        cr_expect(id == 3 || memcmp(found, "new", 3) == 0);
        fixture_unmount();
    }
    media_free(before);
}

static int fail_replica_syncs(void *context, const struct call *call)
{
    (void)context;
    return !call->is_commit && call->op == STORE_SYNC ? -EIO : 0;
}

Test(hot_read, a_small_file_keeps_its_synced_bytes_when_its_first_block_cannot_be_synced)
{
    uint64_t small = fixture_file("small", 3000);
    machine.intercept = fail_replica_syncs;
    int rc = file_write(fixture.volume, small, "more", 4, 2ULL * PAGE_BYTES);
    cr_expect_eq(rc < 0 ? rc : file_sync(fixture.volume, small), -EIO);
    machine.intercept = NULL;
    cr_expect_eq(fixture_read(small, 0, 3000), 0);
}

static int note_uncached_and_read(void *context, const struct call *call)
{
    uint32_t *stores = context;
    stores[0] |= (uint32_t)(call->op == STORE_UNCACHE) << call->store;
    stores[1] |= (uint32_t)(call->op == STORE_READ && call->size == BLOCK_BYTES) << call->store;
    return 0;
}

Test(hot_read, a_full_block_stays_cached_on_the_one_store_that_is_read)
{
    for (unsigned i = 0; i < 3; i++) {
        uint32_t stores[2] = {0};
        machine.context = stores;
        machine.intercept = note_uncached_and_read;
        cr_assert_eq(
            fixture_read(fixture_file((char[]){(char)('b' + i), 0}, BLOCK_BYTES), 0, BLOCK_BYTES),
            0);
        machine.intercept = NULL;
        cr_expect(__builtin_popcount(stores[0]) == 2 && (stores[0] | stores[1]) == 0xe);
    }
}

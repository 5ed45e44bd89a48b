/* Every copy has a sector that gives EIO, each in another place. */
#include "tests/support/audit.h"
#include "tests/support/fixture.h"
#include "tier/hot/replica.h"
#include "tier/scrub.h"
#include "tier/store/object.h"

#include <errno.h>
#include <stdio.h>

#define BLOCK_BYTES (64U << 10)

static struct sector {
    unsigned store;
    char name[STORE_NAME_BYTES];
    uint64_t offset;
} bad[SHARDS_MAX];
static unsigned bad_count;

TestSuite(salvage, .fini = fixture_end);

/* Writing a sector makes it good again, as it does on a disk. */
static int fail_bad_sectors(void *context, const struct call *call)
{
    (void)context;
    for (struct sector *sector = bad; sector < bad + bad_count; sector++) {
        if (call->store != sector->store || strcmp(call->name, sector->name) != 0 ||
            sector->offset < call->offset || sector->offset >= call->offset + call->size)
            continue;
        if (call->op == STORE_READ)
            return -EIO;
        if (call->op == STORE_WRITE)
            sector->store = 0;
    }
    return 0;
}

static void spoil(struct object object, uint64_t offset)
{
    bad[bad_count] = (struct sector){object.store, .offset = offset};
    snprintf(bad[bad_count++].name, STORE_NAME_BYTES, "%s", object_name(object).text);
    machine.intercept = fail_bad_sectors;
}

static void spoil_replicas(uint64_t ino)
{
    struct block block = fixture_block(ino, 0);
    for (unsigned i = 0; i < block.replica_count; i++)
        spoil(block.replicas[i],
              replica_layout(BLOCK_BYTES).data_offset + (3ULL + 2ULL * i) * PAGE_BYTES);
}

static void scrub(void)
{
    struct error error;
    fixture_await_mover();
    cr_assert_eq(scrub_now(fixture.volume, NULL, &(struct scrub_outcome){0}, &error), 0);
    cr_expect_eq(txn_counter(fixture.view, COUNTER_DAMAGED_BLOCKS), 0);
}

Test(salvage, a_sealed_block_reads_whole_and_is_mended, .init = fixture_begin_plain)
{
    uint64_t ino = fixture_file("a", BLOCK_BYTES);
    hot_seal_idle(fixture.volume->hot, true);
    spoil_replicas(ino);
    cr_expect_eq(fixture_read(ino, 0, BLOCK_BYTES), 0);
    scrub();
    audit_replicas_equal(fixture.volume);
}

Test(salvage, a_block_that_a_crash_left_open_keeps_all_its_replicas, .init = fixture_begin_plain)
{
    uint64_t ino = fixture_file("a", BLOCK_BYTES);
    fixture_cut_power();
    spoil_replicas(ino);
    cr_expect_eq(fixture_read(ino, 0, BLOCK_BYTES), 0);
    cr_expect_eq(fixture_block(ino, 0).replica_count, 3);
    audit_replicas_equal(fixture.volume);
}

Test(salvage, an_only_replica_loses_one_page_in_recovery)
{
    fixture_begin(1, 0, NULL);
    uint64_t ino = fixture_file("a", BLOCK_BYTES);
    fixture_cut_power();
    spoil_replicas(ino);
    cr_expect_eq(fixture_read(ino, 0, 3ULL * PAGE_BYTES), 0);
    cr_expect_eq(fixture_read(ino, 3ULL * PAGE_BYTES, 1), -EIO);
    cr_expect_eq(fixture_read(ino, 4ULL * PAGE_BYTES, BLOCK_BYTES - 4ULL * PAGE_BYTES), 0);
}

Test(salvage, a_pack_reads_whole_and_is_mended)
{
    struct pack pack;
    fixture_begin(3, 3, NULL);
    uint64_t ino = fixture_file("a", 4ULL * BLOCK_BYTES);
    cr_assert_eq(fixture_move(ino, WISH_COLD), 0);
    cr_assert_eq(pack_get(fixture.view, fixture_block(ino, 0).pack, &pack), 0);
    for (unsigned i = 0; i < pack_shard_count(&pack); i++)
        spoil(pack.shards[i], shard_sector_offset(1 + 4 * i));
    cr_expect_eq(fixture_read(ino, 0, 4ULL * BLOCK_BYTES), 0);
    scrub();
    cr_expect_gt(mover_repairs(fixture.volume->mover), 0);
}

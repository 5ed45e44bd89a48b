/* Cold files on one DAS and six NAS stores, at 4+2. */
#include "tier/cold/cold.h"

#include "meta/checkpoints.h"
#include "tests/support/audit.h"
#include "tests/support/fixture.h"
#include "tier/checkpoint.h"
#include "tier/store/object.h"

#include <errno.h>

#define FILE_BYTES ((2U << 20) + 12345)
#define FIRST_NAS 2
#define SHARDS 6

static uint64_t ino;
static size_t read_bytes;

static void begin(void)
{
    fixture_begin(1, SHARDS, (const char *[]){"block_size=1M", NULL});
    ino = fixture_file("a", FILE_BYTES);
}

TestSuite(cold, .init = begin, .fini = fixture_end);

static struct pack its_pack(void)
{
    struct pack pack;
    cr_assert_eq(pack_get(fixture.view, fixture_block(ino, 0).pack, &pack), 0);
    return pack;
}

static void remount_without(unsigned lost)
{
    fixture_unmount();
    for (unsigned i = 0; i < SHARDS; i++)
        machine.is_away[FIRST_NAS + i] = lost >> i & 1;
    fixture_mount(META_OPEN);
}

/* Returns with the mover stopped, so that nothing is repaired until the test says. */
static struct pack demote(void)
{
    cr_assert_eq(fixture_move(ino, WISH_COLD), 0);
    remount_without(0);
    cr_assert_eq(fixture_block(ino, 0).replica_count, 0);
    return its_pack();
}

static int count_reads(void *context, const struct call *call)
{
    (void)context;
    read_bytes += call->op == STORE_READ ? call->size : 0;
    return 0;
}

static void flip(const struct pack *pack, unsigned shard, uint32_t sector)
{
    struct object object = pack->shards[shard];
    disk_flip(machine.media->disks[object.store], object_name(object).text,
              shard_sector_offset(sector) + 100);
}

Test(cold, a_frame_is_fetched_once_for_many_reads_and_for_its_promotion)
{
    demote();
    cr_assert_eq(fixture_read(ino, FRAME_BYTES + 100, PAGE_BYTES), 0);
    machine.intercept = count_reads;
    cr_assert_eq(fixture_read(ino, FRAME_BYTES, FRAME_BYTES), 0);
    cr_expect_eq(read_bytes, 0);
    cr_assert_eq(fixture_read(ino, 0, FILE_BYTES), 0);
    read_bytes = 0;
    struct block block = fixture_block(ino, 0);
    uint8_t *bytes = malloc(block.length);
    cr_assert_eq(cold_copy(&fixture.volume->cold, &block, bytes), 0);
    cr_expect_eq(read_bytes, 0);
    cr_assert_eq(cold_verify(&fixture.volume->cold, &block, bytes), 0);
    cr_expect_geq(read_bytes, block.length);
    free(bytes);
}

Test(cold, a_promotion_joins_cached_frames_with_fetched_ones)
{
    demote();
    for (unsigned frame = 1; frame < 16; frame += 3)
        cr_assert_eq(fixture_read(ino, frame * FRAME_BYTES, 1), 0);
    cr_assert_eq(fixture_move(ino, WISH_HOT), 0);
    cr_assert_eq(fixture_block(ino, 1).replica_count, 1);
    cr_expect_eq(fixture_read(ino, 0, FILE_BYTES), 0);
}

Test(cold, a_small_read_fetches_only_its_frame)
{
    demote();
    machine.intercept = count_reads;
    for (uint32_t offset = 0; offset + PAGE_BYTES < FILE_BYTES; offset += 33 * PAGE_BYTES) {
        read_bytes = 0;
        cr_assert_eq(fixture_read(ino, offset, PAGE_BYTES), 0);
        cr_assert_gt(read_bytes, 0);
        cr_assert_leq(read_bytes, (FRAME_BYTES / PAGE_BYTES + 1) * SECTOR_FILE_BYTES);
    }
}

Test(cold, a_pack_takes_half_as_much_again_and_no_more)
{
    struct pack pack = demote();
    cr_expect(pack.data_shards == 4 && pack_tolerance(&pack) == 2);
    cr_expect_leq(SHARDS * pack.shard_bytes, FILE_BYTES * 1.52);
}

Test(cold, any_two_stores_may_be_lost_and_three_give_eio)
{
    demote();
    for (unsigned lost = 0; lost < 1U << SHARDS; lost++) {
        int count = __builtin_popcount(lost);
        if (count > 3)
            continue;
        remount_without(lost);
        cr_assert_eq(fixture_read(ino, 0, FILE_BYTES), count <= 2 ? 0 : -EIO, "without %#x", lost);
    }
}

Test(cold, rot_in_every_shard_is_read_around_and_repaired)
{
    struct pack pack = demote();
    for (unsigned shard = 0; shard < SHARDS; shard++)
        flip(&pack, shard, shard / 2);
    cr_expect_eq(fixture_read(ino, 0, FILE_BYTES), 0);

    fixture_await_mover();
    struct pack mended = its_pack();
    for (unsigned shard = 0; shard < SHARDS; shard++)
        cr_expect_not(object_equal(mended.shards[shard], pack.shards[shard]));
    remount_without(3);
    cr_expect_eq(fixture_read(ino, 0, FILE_BYTES), 0);
    audit_metadata(fixture.volume);
    audit_nothing_leaked(fixture.volume);
}

Test(cold, rot_beyond_the_parity_costs_only_the_frames_that_it_touches)
{
    struct pack pack = demote();
    flip(&pack, 0, 1);
    flip(&pack, 4, 1);
    flip(&pack, 5, 1);
    cr_expect_eq(fixture_read(ino, 0, PAGE_BYTES), -EIO);
    fixture_await_mover();
    cr_expect_eq(fixture_read(ino, FRAME_BYTES, FILE_BYTES - FRAME_BYTES), 0);
}

Test(cold, with_stores_away_a_pack_narrows_and_keeps_its_parity)
{
    remount_without(5);
    struct pack pack = demote();
    cr_expect(pack.data_shards == 2 && pack_tolerance(&pack) == 2);
    cr_expect_eq(fixture_read(ino, 0, FILE_BYTES), 0);
}

Test(cold, with_too_few_stores_the_replicas_stay)
{
    remount_without(15);
    cr_expect_eq(fixture_move(ino, WISH_COLD), -EIO);
    cr_expect_eq(fixture_block(ino, 0).pack, 0);
    cr_expect_eq(fixture_read(ino, 0, FILE_BYTES), 0);
}

Test(cold, a_promoted_block_is_demoted_again_without_a_new_pack)
{
    uint64_t pack = demote().id;
    cr_assert_eq(fixture_move(ino, WISH_HOT), 0);
    cr_expect_eq(fixture_block(ino, 0).replica_count, 1);
    cr_expect_eq(demote().id, pack);
}

static int refuse_manifests(void *context, const struct call *call)
{
    (void)context;
    return call->store > FIRST_NAS && strncmp(call->name, "checkpoint-", 11) == 0 ? -EROFS : 0;
}

static unsigned count_checkpoints(void)
{
    struct key prefix = key_of(KEY_CHECKPOINT);
    struct cursor cursor;
    unsigned count = 0;
    for (cursor_open(&cursor, fixture.view, &prefix); cursor_next(&cursor);)
        count++;
    cr_assert_eq(cursor_close(&cursor, 0), 0);
    return count;
}

Test(cold, checkpoints_whose_manifests_fail_do_not_pile_up)
{
    struct checkpointer *checkpointer = fixture.volume->checkpointer;
    struct error error;
    cr_assert_eq(checkpointer_take(checkpointer, CHECKPOINT_IF_CHANGED, &error), 0);
    fixture_file("b", 100);
    machine.intercept = refuse_manifests;
    for (unsigned i = 0; i < 5; i++)
        cr_assert_eq(checkpointer_take(checkpointer, CHECKPOINT_IF_CHANGED, &error), -EIO);
    cr_expect_eq(count_checkpoints(), 2);
    machine.intercept = NULL;
    cr_assert_eq(checkpointer_take(checkpointer, CHECKPOINT_IF_CHANGED, &error), 0);
    cr_expect_eq(count_checkpoints(), 1);
}

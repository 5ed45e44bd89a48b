/* What each kind of order does to a file of three blocks, on five DAS and three NAS stores. */
#include "tests/support/fixture.h"
#include "tier/hot/replica.h"
#include "tier/store/object.h"
#include "tier/tiering.h"

#include <errno.h>

#define BLOCKS 3U
#define FILE_BYTES (BLOCKS * (64U << 10))
#define DAS_COUNT 5U

static uint64_t ino;

static void begin(void)
{
    fixture_begin(DAS_COUNT, 3, (const char *[]){"max_replicas=4", NULL});
    ino = fixture_file("a", FILE_BYTES);
}

TestSuite(orders, .init = begin, .fini = fixture_end);

static void carry_out(struct move_order order)
{
    order.id = ino;
    order.end_index = order.end_index ? order.end_index : BLOCKS;
    order.priority = PRIORITY_USER;
    mover_submit(fixture.volume->mover, &order, NULL);
    fixture_await_mover();
    cr_assert_eq(fixture_read(ino, 0, FILE_BYTES), 0);
}

static void expect_block(uint64_t index, unsigned replicas, bool has_cold_copy)
{
    struct block block = fixture_block(ino, index);
    cr_expect_eq(block.replica_count, replicas, "block %lu has %u", index, block.replica_count);
    cr_expect_eq(block.pack != 0, has_cold_copy, "block %lu", index);
}

static uint32_t stores_of(uint64_t index)
{
    struct block block = fixture_block(ino, index);
    uint32_t mask = 0;
    for (unsigned i = 0; i < block.replica_count; i++)
        mask |= 1U << block.replicas[i].store;
    return mask;
}

static struct move_order relocation(void)
{
    uint32_t held = stores_of(0);
    return (struct move_order){MOVE_RELOCATE, .end_index = 1,
                               .from_store = (unsigned)__builtin_ctz(held),
                               .to_store = (unsigned)__builtin_ctz(~held & ~1U)};
}

Test(orders, a_cold_copy_leaves_one_replica_and_the_extras)
{
    carry_out((struct move_order){MOVE_ADJUST, .adds_cold_copy = true});
    for (unsigned i = 0; i < BLOCKS; i++)
        expect_block(i, 1, true);
    uint64_t pack = fixture_block(ino, 0).pack;
    carry_out((struct move_order){MOVE_ADJUST, .extra_replicas = 1, .adds_cold_copy = true});
    expect_block(0, 2, true);
    cr_expect_eq(fixture_block(ino, 0).pack, pack);
}

Test(orders, the_replicas_stay_when_no_cold_copy_can_be_made)
{
    for (unsigned id = DAS_COUNT + 1; id <= DAS_COUNT + 3; id++)
        machine.is_dead[id] = true;
    carry_out((struct move_order){MOVE_ADJUST, .adds_cold_copy = true});
    for (unsigned i = 0; i < BLOCKS; i++)
        expect_block(i, 3, false);
}

static void rot_cold_copy(void)
{
    struct pack pack;
    cr_assert_eq(pack_get(fixture.view, fixture_block(ino, 0).pack, &pack), 0);
    for (unsigned i = 0; i < pack_shard_count(&pack); i++)
        disk_flip(machine.media->disks[pack.shards[i].store], object_name(pack.shards[i]).text,
                  shard_sector_offset(1));
}

Test(orders, no_replica_is_given_up_for_a_cold_copy_that_has_rotted)
{
    carry_out((struct move_order){MOVE_ADJUST, .least_replicas = 4, .adds_cold_copy = true});
    rot_cold_copy();
    carry_out((struct move_order){MOVE_ADJUST, .end_index = 1});
    expect_block(0, 3, true);
}

Test(orders, a_pin_may_pass_max_replicas_but_not_go_below_replicas)
{
    carry_out((struct move_order){MOVE_PROMOTE, .extra_replicas = 9});
    expect_block(0, 4, false);
    carry_out((struct move_order){MOVE_PROMOTE, .least_replicas = 5});
    expect_block(0, 5, false);
    carry_out((struct move_order){MOVE_PROMOTE, .least_replicas = 1});
    expect_block(0, 3, false);
}

static bool is_second_block(void *context, uint64_t file, uint64_t index)
{
    (void)context, (void)file;
    return index == 1;
}

Test(orders, a_demotion_can_spare_open_and_busy_blocks)
{
    struct move_order order = {MOVE_DEMOTE, .is_block_busy = is_second_block};
    carry_out(order);
    expect_block(0, 3, false);
    hot_seal_idle(fixture.volume->hot, true);
    carry_out(order);
    expect_block(0, 0, true);
    expect_block(1, 3, false);
    expect_block(2, 0, true);
}

Test(orders, a_relocation_moves_one_replica_and_only_once)
{
    struct move_order order = relocation();
    uint32_t expected = stores_of(0) ^ 1U << order.from_store ^ 1U << order.to_store;
    for (unsigned i = 0; i < 2; i++) {
        carry_out(order);
        cr_expect_eq(stores_of(0), expected);
    }
    fixture_unmount();
    for (unsigned id = 1; id <= DAS_COUNT; id++)
        machine.is_away[id] = id != order.to_store && expected >> id & 1;
    fixture_mount(META_FORCE);
    cr_expect_eq(fixture_read(ino, 0, 64 << 10), 0);
}

static int drain_on_first_read(void *store, const struct call *call)
{
    if (call->op == STORE_READ)
        ((struct store *)store)->draining = true;
    return 0;
}

Test(orders, a_relocation_gives_up_on_a_store_that_begins_to_leave)
{
    struct move_order order = relocation();
    uint32_t before = stores_of(0);
    machine.context = fixture.volume->stores.by_id[order.to_store];
    machine.intercept = drain_on_first_read;
    carry_out(order);
    machine.intercept = NULL;
    cr_expect_eq(stores_of(0), before);
}

Test(orders, a_relocation_that_fails_leaves_the_replica_where_it_was)
{
    struct move_order order = relocation();
    uint32_t before = stores_of(0);
    machine.is_dead[order.to_store] = true;
    carry_out(order);
    cr_expect_eq(stores_of(0), before);
}

Test(orders, the_repairs_of_a_block_that_has_rotted_in_both_tiers_come_to_an_end)
{
    carry_out((struct move_order){MOVE_ADJUST, .adds_cold_copy = true});
    struct object replica = fixture_block(ino, 0).replicas[0];
    disk_flip(machine.media->disks[replica.store], object_name(replica).text,
              replica_layout(64U << 10).data_offset);
    rot_cold_copy();
    for (unsigned read = 0; read < 2; read++) { /* the second finds the block alone in its pack */
        cr_assert_eq(fixture_read(ino, 0, PAGE_BYTES), -EIO);
        for (unsigned i = 0; i < 10; i++) /* each covers the repairs that the last ones asked for */
            fixture_await_mover();
    }
    struct mover_status status;
    mover_status(fixture.volume->mover, &status);
    cr_expect_eq(status.queued, 0);
    cr_expect(block_is_damaged(fixture.view, fixture_block(ino, 0).id));
}

#define REPAIRS 1000U

struct race {
    struct block victim;
    unsigned reads_before;
    bool has_met_victim;
};

static int count_reads_before_victim(void *context, const struct call *call)
{
    struct race *race = context;
    for (unsigned i = 0; call->op == STORE_READ && i < race->victim.replica_count; i++)
        race->has_met_victim |= strcmp(call->name, object_name(race->victim.replicas[i]).text) == 0;
    race->reads_before += call->op == STORE_READ && !race->has_met_victim;
    return 0;
}

Test(orders, pressure_does_not_wait_for_all_the_repairs)
{
    struct mover *mover = fixture.volume->mover;
    struct move_batch batch = {0};
    uint64_t victim = fixture_file("victim", PAGE_BYTES + 1);
    struct move_order repair = {MOVE_REPAIR_BLOCK, PRIORITY_REPAIR, ino, .end_index = BLOCKS};
    for (unsigned i = 0; i < REPAIRS; i++)
        mover_submit(mover, &repair, &batch);
    mover_submit(
        mover, &(struct move_order){MOVE_DEMOTE, PRIORITY_PRESSURE, victim, .end_index = 1}, NULL);
    struct race race = {.victim = fixture_block(victim, 0)};
    machine.context = &race;
    machine.intercept = count_reads_before_victim;
    fixture_await_mover();
    machine.intercept = NULL;
    cr_expect_eq(fixture_block(victim, 0).replica_count, 0);
    cr_expect(race.reads_before < REPAIRS, "%u", race.reads_before);
}

/* So small a block is read from its first replica, and the second is touched only to check it. */
static int lose_first_store_at_second(void *context, const struct call *call)
{
    const struct block *block = context;
    struct store *first = fixture.volume->stores.by_id[block->replicas[0].store];
    if (call->op == STORE_READ && call->store == block->replicas[1].store)
        store_set_state(first, STORE_MISSING, NULL);
    return 0;
}

static void remount_with(unsigned das_count)
{
    fixture_unmount();
    for (unsigned id = 1; id <= DAS_COUNT; id++)
        machine.is_away[id] = id > das_count;
    fixture_mount(META_OPEN);
}

Test(orders, a_store_that_goes_away_during_a_repair_is_not_listed_twice)
{
    remount_with(2);
    ino = fixture_file("short", FILE_BYTES);
    remount_with(DAS_COUNT);
    cr_assert_eq(fixture_read(ino, 0, FILE_BYTES), 0);
    expect_block(0, 2, false);
    struct block block = fixture_block(ino, 0);
    machine.context = &block;
    machine.intercept = lose_first_store_at_second;
    carry_out((struct move_order){MOVE_REPAIR_BLOCK, .end_index = 1});
    machine.intercept = NULL;
    expect_block(0, 3, false);
    cr_expect_eq(__builtin_popcount(stores_of(0)), 3);
}

static bool stop_moves(void *context, uint64_t done_bytes, uint64_t total_bytes)
{
    (void)context, (void)done_bytes, (void)total_bytes;
    mover_stop(fixture.volume->mover);
    return true;
}

Test(orders, an_unmount_ends_the_walk_of_a_command)
{
    uint64_t root = ROOT_INO;
    struct tiering_outcome outcome;
    struct error error;
    fixture_file("b", FILE_BYTES);
    fixture_await_mover();
    cr_expect_eq(tiering_move(fixture.volume->tiering, &root, 1, WISH_COLD,
                              &(struct watcher){.report = stop_moves}, &outcome, &error),
                 -ECANCELED);
    cr_expect_eq(outcome.files, 1);
}

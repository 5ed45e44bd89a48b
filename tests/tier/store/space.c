#include "tier/store/space.h"

#include "tests/support/fixture.h"
#include "tier/report.h"

#include <errno.h>
#include <sys/stat.h>

#define BLOCK_BYTES (64U << 10)

static unsigned replicas_on[MACHINE_STORES_MAX + 1];

TestSuite(space, .fini = fixture_end);

static uint64_t place_blocks(unsigned count)
{
    uint64_t ino = fixture_file("a", (size_t)count * BLOCK_BYTES);
    for (unsigned index = 0; index < count; index++) {
        struct block block = fixture_block(ino, index);
        for (unsigned i = 0; i < block.replica_count; i++)
            replicas_on[block.replicas[i].store]++;
    }
    return ino;
}

Test(space, stores_take_blocks_in_proportion_to_their_weight)
{
    fixture_begin(3, 0, (const char *[]){"replicas=1", "2,weight=2", "3,weight=4", NULL});
    place_blocks(28);
    cr_expect(replicas_on[1] == 4 && replicas_on[2] == 8 && replicas_on[3] == 16, "%u, %u and %u",
              replicas_on[1], replicas_on[2], replicas_on[3]);
}

Test(space, racks_come_before_weight)
{
    fixture_begin(
        3, 0,
        (const char *[]){"replicas=2", "1,rack=a,weight=8", "2,rack=a,weight=8", "3,rack=b", NULL});
    place_blocks(12);
    cr_expect(replicas_on[1] == 6 && replicas_on[2] == 6 && replicas_on[3] == 12, "%u, %u and %u",
              replicas_on[1], replicas_on[2], replicas_on[3]);
}

Test(space, shards_spread_over_racks)
{
    fixture_begin(1, 5,
                  (const char *[]){"erasure=2+1", "2,rack=a", "3,rack=a", "4,rack=a", "5,rack=b",
                                   "6,rack=c", NULL});
    uint64_t ino = place_blocks(1);
    cr_assert_eq(fixture_move(ino, WISH_COLD), 0);
    struct stores *stores = &fixture.volume->stores;
    cr_expect_gt(space_used(stores, stores->by_id[5]), 0);
    cr_expect_gt(space_used(stores, stores->by_id[6]), 0);
}

Test(space, a_slow_store_is_used_only_when_the_others_will_not_do)
{
    fixture_begin(3, 0, (const char *[]){"replicas=2", NULL});
    struct stores *stores = &fixture.volume->stores;
    store_mark_slow(stores->by_id[1]);
    place_blocks(4);
    cr_expect_eq(replicas_on[1], 0);
    struct object siblings[] = {{.store = 2}, {.store = 3}};
    struct placement placement = {.tier = TIER_DAS, .siblings = siblings, .sibling_count = 2};
    cr_expect_eq(space_place(stores, &placement), stores->by_id[1]);
}

Test(space, writes_go_on_elsewhere_when_the_smallest_store_is_full)
{
    fixture_begin(3, 0, (const char *[]){"replicas=2", "1,capacity=1M", NULL});
    place_blocks(60);
    cr_expect_eq(replicas_on[1], 15, "%u", replicas_on[1]); /* of 68 KiB each, with the header */
    cr_expect_eq(replicas_on[2] + replicas_on[3], 105);
}

Test(space, a_full_volume_refuses_rather_than_keep_fewer_replicas)
{
    static const uint8_t data[BLOCK_BYTES] = {1};
    fixture_begin(2, 0, (const char *[]){"1,capacity=1M", NULL});
    uint64_t ino = place_blocks(15);
    cr_expect_eq(file_write(fixture.volume, ino, data, sizeof data, 15 * BLOCK_BYTES), -ENOSPC);
    cr_expect_eq(fixture_inode(ino).size, 15 * BLOCK_BYTES);
}

Test(space, files_written_side_by_side_are_each_spread_over_all_stores)
{
    static const uint8_t data[BLOCK_BYTES] = {1};
    fixture_begin(2, 0, (const char *[]){"replicas=1", NULL});
    uint64_t inos[] = {fixture_file("a", 0), fixture_file("b", 0)};
    for (uint64_t i = 0; i < 20; i++)
        cr_assert_eq(
            file_write(fixture.volume, inos[i % 2], data, sizeof data, i / 2 * BLOCK_BYTES), 0);
    for (unsigned index = 0; index < 10; index++)
        replicas_on[fixture_block(inos[0], index).replicas[0].store]++;
    cr_expect(replicas_on[1] == 5 && replicas_on[2] == 5);
}

Test(space, each_mount_starts_with_the_emptiest_store)
{
    fixture_begin(3, 0, (const char *[]){"replicas=1", NULL});
    for (char name[] = "a"; name[0] <= 'c'; name[0]++) {
        replicas_on[fixture_block(fixture_file(name, BLOCK_BYTES), 0).replicas[0].store]++;
        fixture_unmount();
        fixture_mount(META_OPEN);
    }
    cr_expect(replicas_on[1] == 1 && replicas_on[2] == 1 && replicas_on[3] == 1);
}

Test(space, the_policy_setting_chooses_the_rule)
{
    fixture_begin(2, 0, (const char *[]){"replicas=1", "policy=idpm", "2,weight=3", NULL});
    place_blocks(12);
    cr_expect(replicas_on[1] == 6 && replicas_on[2] == 6); /* IDPM knows no weights */
}

Test(space, shards_avoid_sharing_a_rack_even_if_it_has_most_of_the_weight)
{
    fixture_begin(1, 5,
                  (const char *[]){"2,rack=a,weight=9", "3,rack=a,weight=9", "4,rack=b,weight=9",
                                   "5,rack=b,weight=9", "6,rack=c", NULL});
    struct stores *stores = &fixture.volume->stores;
    struct object siblings[] = {{.store = 2}, {.store = 4}};
    struct placement placement = {.tier = TIER_NAS, .siblings = siblings, .sibling_count = 2};
    cr_expect_eq(space_place(stores, &placement), stores->by_id[6]);
}

Test(space, replicas_are_given_up_on_the_fullest_store_that_the_rack_rule_can_spare)
{
    fixture_begin(
        4, 0, (const char *[]){"replicas=1", "1,rack=a", "2,rack=a", "3,rack=a", "4,rack=b", NULL});
    struct stores *stores = &fixture.volume->stores;
    stores->by_id[2]->draining = stores->by_id[3]->draining = true;
    place_blocks(4); /* on 1 and 4 */
    stores->by_id[2]->draining = stores->by_id[3]->draining = false;
    struct object replicas[] = {{.store = 1}, {.store = 2}, {.store = 3}, {.store = 4}};
    space_sort_replicas(stores, replicas, 4);
    cr_expect(replicas[1].store == 4 && replicas[3].store == 1);
    cr_expect(!space_allows_move(stores, replicas, 2, 4, 1));
    cr_expect(space_allows_move(stores, replicas, 2, replicas[0].store, 1));
}

static int count_creations(void *count, const struct call *call)
{
    *(unsigned *)count += !call->is_commit && call->op == STORE_CREATE;
    return 0;
}

Test(space, a_block_that_cannot_get_all_its_replicas_makes_none)
{
    unsigned created = 0;
    fixture_begin(3, 0, (const char *[]){"3,capacity=1M", NULL});
    uint64_t ino = fixture_create(ROOT_INO, "a", S_IFREG), offset = 0;
    static uint8_t bytes[BLOCK_BYTES];
    while (file_write(fixture.volume, ino, bytes, sizeof bytes, offset) == 0)
        offset += sizeof bytes;
    machine.context = &created;
    machine.intercept = count_creations;
    cr_expect_eq(file_write(fixture.volume, ino, bytes, sizeof bytes, offset), -ENOSPC);
    machine.intercept = NULL;
    cr_expect_eq(created, 0);
}

/* As it is for a moment while the first one is added. */
Test(space, a_nas_store_with_no_code_yet_has_no_room)
{
    fixture_begin(1, 1, NULL);
    uint64_t ino = fixture_file("a", BLOCK_BYTES);
    struct volume *volume = fixture.volume;
    uint64_t with_nas = space_writable(&volume->stores, volume->settings);
    volume->settings->data_shards = volume->settings->parity_shards = 0;
    cr_expect_lt(space_writable(&volume->stores, volume->settings), with_nas);
    report_volume(volume, &(struct volume_report){0});
    cr_expect_lt(fixture_move(ino, WISH_COLD), 0);
}

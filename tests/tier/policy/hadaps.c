#include "tier/policy/hadaps.h"

#include "base/seeded.h"
#include "tests/tier/policy/clusters.h"

#include <math.h>

#define BLOCKS 600

enum {
    F,
    E,
    D,
    C,
    B,
    A
};

static struct node nodes[TEST_NODES_MAX];
static node_id holders[BLOCKS * 3];
static struct layout_block blocks[BLOCKS];
static struct relocation moves[BLOCKS * 3];
static uint64_t used_bytes[16];

Test(hadaps, the_worked_example_has_quotas_of_3_and_2)
{
    cr_expect_eq(hadaps_quota(10, 2, 9), 3);
    cr_expect_eq(hadaps_quota(10, 1, 9), 2);
    cr_expect_eq(hadaps_quota(3, 0.1, 0.3), 1); /* whole, though not in binary */
}

Test(hadaps, the_worked_example_is_placed_as_the_thesis_tells_it)
{
    struct cluster cluster = racks_of(nodes, (unsigned[]){6, 0});
    nodes[F].weight = nodes[E].weight = nodes[D].weight = 2;
    double used_blocks[6] = {0};
    hadaps_place_file(&cluster, NULL, used_blocks, 10, 2, holders);
    static const node_id first[10] = {F, E, D, C, B, A, F, E, D, C}, second[3] = {E, F, B};
    unsigned in_second_pass[6] = {0};
    for (unsigned i = 0; i < 10; i++) {
        cr_expect_eq(holders[2 * i], first[i], "block %u", i + 1);
        cr_expect(i >= 3 || holders[2 * i + 1] == second[i], "block %u", i + 1);
        cr_expect(keeps_rack_rule(&cluster, &holders[2 * i], 2));
        in_second_pass[holders[2 * i + 1]]++;
    }
    for (unsigned i = 0; i < 6; i++)
        cr_expect_leq(in_second_pass[i], i <= D ? 3 : 2);
}

Test(hadaps, a_large_file_follows_the_weights_and_spans_racks)
{
    struct cluster cluster = racks_of(nodes, (unsigned[]){3, 3, 3, 0});
    nodes[0].weight = nodes[3].weight = nodes[6].weight = 2;
    double used_blocks[9] = {0};
    hadaps_place_file(&cluster, NULL, used_blocks, BLOCKS, 3, holders);
    for (unsigned i = 0; i < BLOCKS; i++)
        check(keeps_rack_rule(&cluster, &holders[3 * i], 3), "block %u", i);
    for (unsigned i = 0; i < 9; i++)
        cr_expect_float_eq(used_blocks[i], nodes[i].weight * 150, nodes[i].weight * 15,
                           "node %u: %g", i, used_blocks[i]);
}

/* Blocks of 10 bytes, each on the given nodes. */
static struct layout all_on(const struct cluster *cluster, const node_id *on, unsigned replicas)
{
    for (unsigned i = 0; i < BLOCKS; i++) {
        blocks[i] = (struct layout_block){&holders[3 * i], replicas, 10, 0};
        for (unsigned j = 0; j < replicas; j++)
            used_bytes[blocks[i].holders[j] = on[j]] += 10;
    }
    return (struct layout){.cluster = cluster, .blocks = blocks, .block_count = BLOCKS};
}

static void balance_to_rest(struct layout *layout, double tolerance)
{
    for (unsigned calls = 0; hadaps_balance_space(layout, used_bytes, tolerance, moves, 100);)
        check(++calls < 1000, "it does not come to rest");
    uint64_t counted[16] = {0};
    for (unsigned i = 0; i < BLOCKS; i++) {
        check(keeps_rack_rule(layout->cluster, blocks[i].holders, blocks[i].holder_count), "%u", i);
        for (unsigned j = 0; j < blocks[i].holder_count; j++)
            counted[blocks[i].holders[j]] += blocks[i].size_bytes;
    }
    cr_assert_arr_eq(counted, used_bytes, sizeof counted);
}

Test(hadaps, the_file_balancer_brings_every_node_within_its_quota)
{
    struct cluster cluster = racks_of(nodes, (unsigned[]){3, 3, 3, 0});
    nodes[1].weight = nodes[4].weight = nodes[7].weight = 2;
    struct layout layout = all_on(&cluster, (node_id[]){0, 3, 5}, 3);
    cr_expect_eq(hadaps_balance_file(&layout, moves, 7), 7);
    cr_expect_eq(hadaps_balance_file(&layout, moves, 3 * BLOCKS), 3 * (BLOCKS - 150) - 7);
    unsigned on_node[9] = {0};
    for (unsigned i = 0; i < 3 * BLOCKS; i++) {
        check(keeps_rack_rule(&cluster, blocks[i / 3].holders, 3), "block %u", i / 3);
        on_node[holders[i]]++;
    }
    for (unsigned i = 0; i < 9; i++)
        cr_expect_eq(on_node[i], nodes[i].weight * 150, "node %u: %u", i, on_node[i]);
    cr_expect_eq(hadaps_balance_file(&layout, moves, 3 * BLOCKS), 0);
}

Test(hadaps, new_nodes_fill_by_weight_from_all_over_the_layout)
{
    struct cluster cluster = racks_of(nodes, (unsigned[]){1, 1, 1, 0});
    nodes[2].weight = 2;
    struct layout layout = all_on(&cluster, (node_id[]){0}, 1);
    balance_to_rest(&layout, 0);
    cr_expect(used_bytes[0] == 1500 && used_bytes[1] == 1500 && used_bytes[2] == 3000);
    for (unsigned start = 0; start < BLOCKS; start += 40) {
        unsigned stayed = 0;
        for (unsigned i = start; i < start + 40; i++)
            stayed += blocks[i].holders[0] == 0;
        cr_expect(stayed >= 7 && stayed <= 13, "%u of 40 from block %u", stayed, start);
    }
}

Test(hadaps, what_a_small_node_cannot_hold_is_shared_by_the_others)
{
    struct cluster cluster = racks_of(nodes, (unsigned[]){4, 0});
    struct layout layout = all_on(&cluster, (node_id[]){0}, 1);
    layout.room_bytes = (uint64_t[]){0, 400, 9000, 9000};
    layout.is_barred = (bool[]){false, false, false, true};
    balance_to_rest(&layout, 0);
    cr_expect_arr_eq(used_bytes, ((uint64_t[]){2800, 400, 2800, 0}), 4 * sizeof *used_bytes);
}

Test(hadaps, the_rack_rule_comes_before_shares_and_the_rest_is_still_even)
{
    struct cluster cluster = racks_of(nodes, (unsigned[]){1, 4, 0});
    struct layout layout = all_on(&cluster, (node_id[]){0, 1}, 2);
    balance_to_rest(&layout, 0);
    cr_expect_arr_eq(used_bytes, ((uint64_t[]){6000, 1500, 1500, 1500, 1500}),
                     5 * sizeof *used_bytes);
}

Test(hadaps, a_rack_that_must_hold_more_than_its_share_is_even_within_itself)
{
    struct cluster cluster = racks_of(nodes, (unsigned[]){2, 6, 0});
    struct layout layout = all_on(&cluster, (node_id[]){0, 2}, 2);
    balance_to_rest(&layout, 0);
    for (unsigned i = 0; i < 8; i++)
        cr_expect_eq(used_bytes[i], i < 2 ? 3000 : 1000, "node %u: %lu", i, used_bytes[i]);
}

Test(hadaps, nodes_within_the_tolerance_are_left_alone)
{
    struct cluster cluster = racks_of(nodes, (unsigned[]){2, 0});
    struct layout layout = all_on(&cluster, (node_id[]){0}, 1);
    used_bytes[1] = 5000; /* besides the sample */
    cr_expect_eq(hadaps_balance_space(&layout, used_bytes, 0.1, moves, BLOCKS), 0);
    cr_expect_eq(hadaps_balance_space(&layout, used_bytes, 0.05, moves, BLOCKS), 23);
}

Test(hadaps, the_space_balancer_comes_to_rest_with_any_sizes_and_weights)
{
    for (uint64_t round = 0; round < 20; round++) {
        uint64_t seed = round;
        struct cluster cluster = racks_of(nodes, (unsigned[]){3, 4, 3, 0});
        double weight = 0, total = 0;
        for (unsigned i = 0; i < 10; i++) {
            weight += nodes[i].weight = 1 + seeded_share(&seed);
            used_bytes[i] = 0;
        }
        struct layout layout = all_on(&cluster, (node_id[]){0, 3}, 2);
        for (unsigned i = 0; i < BLOCKS; i++)
            total += (double)(blocks[i].size_bytes = 1 + seeded_below(&seed, 100));
        used_bytes[0] = used_bytes[3] = (uint64_t)total;
        balance_to_rest(&layout, 0);
        for (unsigned i = 0; i < 10; i++)
            check(fabs((double)used_bytes[i] - 2 * total * nodes[i].weight / weight) < 200,
                  "round %lu, node %u", round, i);
    }
}

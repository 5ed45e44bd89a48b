#include "tier/policy/placer.h"

#include "base/seeded.h"
#include "tests/tier/policy/clusters.h"

#include <string.h>

#define BLOCKS_MAX 6000

static struct node nodes[TEST_NODES_MAX];
static node_id holders[BLOCKS_MAX * 3];
static unsigned on_node[TEST_NODES_MAX], fewest, most;

static void place_more(struct placer *placer, const struct cluster *cluster, unsigned blocks,
                       unsigned replicas)
{
    placer_place_file(placer, blocks, replicas, NULL, 1, holders);
    for (unsigned i = 0; i < blocks; i++)
        check(keeps_rack_rule(cluster, &holders[i * replicas], replicas), "block %u", i);
    for (unsigned i = 0; i < blocks * replicas; i++)
        on_node[holders[i]]++;
    fewest = UINT32_MAX;
    most = 0;
    for (unsigned i = 0; i < cluster->node_count; i++) {
        fewest = on_node[i] < fewest ? on_node[i] : fewest;
        most = on_node[i] > most ? on_node[i] : most;
    }
}

static void place(const struct cluster *cluster, enum placer_rule rule, unsigned blocks,
                  unsigned replicas)
{
    struct placer *placer = placer_new(cluster, rule, 1);
    memset(on_node, 0, sizeof on_node);
    place_more(placer, cluster, blocks, replicas);
    placer_free(placer);
}

static struct cluster forty_racks_of_15(void)
{
    unsigned sizes[41] = {0};
    for (unsigned i = 0; i < 40; i++)
        sizes[i] = 15;
    return racks_of(nodes, sizes);
}

Test(placer, idpm_and_the_default_give_each_of_600_nodes_exactly_30_replicas)
{
    struct cluster cluster = forty_racks_of_15();
    place(&cluster, PLACE_IDPM, 6000, 3);
    cr_expect(fewest == 30 && most == 30, "IDPM: %u to %u", fewest, most);
    place(&cluster, PLACE_TIERFS, 6000, 3);
    cr_expect(fewest == 30 && most == 30, "tierfs: %u to %u", fewest, most);
    place(&cluster, PLACE_HDFS, 6000, 3);
    cr_expect(fewest < 20 && most > 40, "HDFS: %u to %u", fewest, most);
}

Test(placer, idpm_and_the_default_give_racks_of_5_3_and_7_exactly_7_replicas_a_node)
{
    struct cluster cluster = racks_of(nodes, (unsigned[]){5, 3, 7, 0});
    place(&cluster, PLACE_IDPM, 35, 3);
    cr_expect(fewest == 7 && most == 7, "IDPM: %u to %u", fewest, most);
    place(&cluster, PLACE_TIERFS, 35, 3);
    cr_expect(fewest == 7 && most == 7, "tierfs: %u to %u", fewest, most);
}

Test(placer, idpm_puts_two_replicas_in_the_rack_with_most_free_nodes_and_one_in_the_next)
{
    struct cluster cluster = racks_of(nodes, (unsigned[]){5, 3, 7, 0});
    place(&cluster, PLACE_IDPM, 2, 3);
    cr_expect_arr_eq(holders, ((node_id[]){8, 0, 9, 10, 1, 11}), 6 * sizeof(node_id));
}

Test(placer, a_file_that_grows_under_idpm_is_even_after_every_block)
{
    struct cluster cluster = racks_of(nodes, (unsigned[]){5, 3, 7, 0});
    struct placer *placer = placer_new(&cluster, PLACE_IDPM, 1);
    for (unsigned block = 0; block < 35; block++) {
        place_more(placer, &cluster, 1, 3);
        cr_assert_leq(most - fewest, 1, "block %u", block);
    }
    cr_expect(fewest == 7 && most == 7, "%u to %u", fewest, most);
    placer_free(placer);
}

Test(placer, the_default_follows_the_weights_across_unequal_racks)
{
    struct cluster cluster = racks_of(nodes, (unsigned[]){4, 2, 3, 0});
    nodes[0].weight = nodes[4].weight = nodes[8].weight = 2;
    place(&cluster, PLACE_TIERFS, 400, 3);
    for (unsigned i = 0; i < 9; i++)
        cr_expect_eq(on_node[i], nodes[i].weight * 100, "node %u: %u", i, on_node[i]);
}

Test(placer, the_default_uses_three_racks_where_evenness_allows)
{
    struct cluster cluster = racks_of(nodes, (unsigned[]){2, 2, 2, 2, 0});
    place(&cluster, PLACE_TIERFS, 100, 3);
    for (const node_id *own = holders; own < holders + 300; own += 3)
        cr_assert(own[0] / 2 != own[2] / 2 && own[1] / 2 != own[2] / 2);
}

Test(placer, files_that_grow_in_step_each_keep_their_quota)
{
    struct cluster cluster = racks_of(nodes, (unsigned[]){1, 1, 1, 1, 0});
    struct placer *placer = placer_new(&cluster, PLACE_TIERFS, 1);
    uint32_t counts[4][4] = {0};
    struct file_tally tallies[4] = {{counts[0], 0}, {counts[1], 0}, {counts[2], 0}, {counts[3], 0}};
    for (unsigned i = 0; i < 4 * 20; i++)
        placer_next(placer, &(struct placer_request){.tally = &tallies[i % 4]});
    for (unsigned i = 0; i < 16; i++)
        cr_expect_eq(counts[i / 4][i % 4], 5);
    placer_free(placer);
}

Test(placer, a_node_that_was_barred_does_not_take_everything_afterwards)
{
    static const unsigned shapes[2][5] = {{1, 1, 1, 1, 0}, {2, 2, 0}};
    for (unsigned i = 0; i < 4; i++) {
        struct cluster cluster = racks_of(nodes, shapes[i % 2]);
        struct placer *placer = placer_new(&cluster, i / 2 ? PLACE_IDPM : PLACE_TIERFS, 1);
        memset(on_node, 0, sizeof on_node);
        placer_bar(placer, 1, true);
        place_more(placer, &cluster, 300, 1);
        cr_expect(on_node[0] == 100 && on_node[1] == 0 && on_node[2] == 100, "case %u", i);
        placer_bar(placer, 1, false);
        place_more(placer, &cluster, 40, 1);
        cr_expect(on_node[1] >= 9 && on_node[1] <= 11, "case %u: %u", i, on_node[1]);
        placer_free(placer);
    }
}

Test(placer, hdfs_starts_on_the_writer_and_puts_the_other_two_in_one_other_rack)
{
    struct cluster cluster = racks_of(nodes, (unsigned[]){4, 4, 4, 0});
    struct placer *placer = placer_new(&cluster, PLACE_HDFS, 1);
    placer_place_file(placer, 50, 3, &(node_id){5}, 0, holders);
    for (const node_id *own = holders; own < holders + 150; own += 3)
        cr_assert(own[0] == 5 && own[1] / 4 != 1 && own[1] / 4 == own[2] / 4 && own[1] != own[2]);
    placer_free(placer);
}

static void place_by_load(enum placer_rule rule, const node_id *writer)
{
    static const double loads[9] = {9, 8, 1, 3, 2, 4, 5, 7, 3.5}; /* racks: 18, 9 and 15.5 */
    struct cluster cluster = racks_of(nodes, (unsigned[]){3, 3, 3, 0});
    struct placer *placer = placer_new(&cluster, rule, 1);
    for (node_id node = 0; node < 9; node++)
        placer_set_load(placer, node, loads[node]);
    placer_place_file(placer, 1, 3, writer, 0.25, holders);
    placer_free(placer);
}

Test(placer, aurora_takes_the_least_loaded_nodes_of_the_two_least_loaded_racks)
{
    place_by_load(PLACE_AURORA, NULL);
    cr_expect_arr_eq(holders, ((node_id[]){4, 8, 3}), 3 * sizeof(node_id));
    place_by_load(PLACE_AURORA, &(node_id){0});
    cr_expect_arr_eq(holders, ((node_id[]){0, 4, 2}), 3 * sizeof(node_id));
}

Test(placer, scarlett_takes_the_least_loaded_node_of_each_rack)
{
    place_by_load(PLACE_SCARLETT, NULL);
    cr_expect_arr_eq(holders, ((node_id[]){4, 8, 2}), 3 * sizeof(node_id));
}

/* Places a block on as many nodes as will take it, and checks each choice. */
static void exhaust(struct placer *placer, const struct cluster *cluster, const bool *is_barred,
                    struct placer_request request, uint64_t round)
{
    request.holders = holders;
    for (;; request.holder_count++) {
        unsigned held = request.holder_count, in_rack[8] = {0}, emptiest = UINT32_MAX;
        for (unsigned i = 0; i < held; i++)
            in_rack[nodes[holders[i]].rack]++;
        node_id chosen = holders[held] = placer_next(placer, &request);
        bool was_free = false;
        for (node_id node = 0; node < cluster->node_count; node++) {
            if (is_barred[node] || node == *request.shunned || nodes_include(holders, held, node))
                continue;
            was_free |= node == chosen;
            emptiest = in_rack[nodes[node].rack] < emptiest ? in_rack[nodes[node].rack] : emptiest;
        }
        check(chosen == NODE_NONE ? emptiest == UINT32_MAX : was_free, "round %lu", round);
        if (chosen == NODE_NONE)
            return;
        if (request.on_most_racks || held == 1)
            check(in_rack[nodes[chosen].rack] == emptiest, "round %lu", round);
    }
}

Test(placer, every_rule_finds_a_node_whenever_there_is_one_and_keeps_the_rack_rule)
{
    for (uint64_t round = 0; round < 600; round++) {
        uint64_t seed = round;
        struct cluster cluster = {nodes, 1 + seeded_below(&seed, 12), 1 + seeded_below(&seed, 5)};
        for (unsigned i = 0; i < cluster.node_count; i++)
            nodes[i] = (struct node){seeded_below(&seed, cluster.rack_count),
                                     0.1 + 5 * seeded_share(&seed)};
        struct placer *placer = placer_new(&cluster, round % (PLACE_TIERFS + 1), round);
        bool is_barred[12] = {0};
        struct file_tally tally = {(uint32_t[12]){0}, 0};
        for (unsigned block = 0; block < 20; block++) {
            node_id node = (node_id)seeded_below(&seed, cluster.node_count);
            is_barred[node] = seeded_below(&seed, 3) == 0;
            placer_bar(placer, node, is_barred[node]);
            node_id shunned = (node_id)seeded_below(&seed, cluster.node_count);
            struct placer_request request = {.shunned = &shunned,
                                             .shunned_count = 1,
                                             .writer = &node,
                                             .load = 1,
                                             .tally = &tally,
                                             .on_most_racks = block % 2};
            exhaust(placer, &cluster, is_barred, request, round);
        }
        placer_free(placer);
    }
}

Test(placer, a_file_gets_fewer_replicas_when_nodes_run_out)
{
    struct cluster cluster = racks_of(nodes, (unsigned[]){1, 2, 0});
    for (enum placer_rule rule = 0; rule <= PLACE_TIERFS; rule++) {
        struct placer *placer = placer_new(&cluster, rule, 1);
        placer_bar(placer, 1, true);
        placer_place_file(placer, 2, 4, NULL, 1, holders);
        cr_expect(holders[4] + holders[5] == 2 && holders[4] != 1, "rule %u", rule);
        cr_expect(holders[6] == NODE_NONE && holders[7] == NODE_NONE, "rule %u", rule);
        placer_free(placer);
    }
}

Test(placer, the_surplus_replica_is_never_the_only_one_in_a_second_rack)
{
    struct cluster cluster = racks_of(nodes, (unsigned[]){3, 1, 0});
    static const double burden[] = {1, 5, 4, 9};
    cr_expect_eq(cluster_surplus(&cluster, (node_id[]){0, 1, 2, 3}, 4, burden), 1);
    cr_expect_eq(cluster_surplus(&cluster, (node_id[]){0, 3}, 2, burden), 1);
    nodes[1].weight = 2;
    cr_expect_eq(cluster_surplus(&cluster, (node_id[]){0, 1, 2, 3}, 4, burden), 2);
}

Test(placer, first_blocks_go_to_the_heavy_nodes_and_the_shares_still_follow_the_weights)
{
    struct cluster cluster = racks_of(nodes, (unsigned[]){4, 4, 4, 0});
    for (unsigned i = 0; i < 12; i++)
        nodes[i].weight = i % 2 ? 1 : 2;
    struct placer *placer = placer_new(&cluster, PLACE_TIERFS, 1);
    place_more(placer, &cluster, 240, 3); /* so that a lead is a small part of what they hold */
    memset(on_node, 0, sizeof on_node);
    for (unsigned file = 0; file < 120; file++) {
        place_more(placer, &cluster, file % 2 ? 1 : 11, 3);
        for (unsigned i = 0; i < 3; i++)
            check(nodes[holders[i]].weight == 2, "file %u", file);
    }
    for (unsigned file = 0; file < 720; file++) /* with no later blocks to make up for them */
        place_more(placer, &cluster, 1, 3);
    placer_free(placer);
    cr_expect(fewest >= 235 && most <= 485, "%u to %u, not about 240 and 480", fewest, most);
}

Test(placer, a_few_files_of_one_block_follow_the_weights_too)
{
    struct cluster cluster = racks_of(nodes, (unsigned[]){1, 1, 0});
    nodes[1].weight = 2;
    struct placer *placer = placer_new(&cluster, PLACE_TIERFS, 1);
    for (unsigned file = 0; file < 30; file++)
        place_more(placer, &cluster, 1, 1);
    placer_free(placer);
    cr_expect(on_node[0] == 10 && on_node[1] == 20, "%u and %u", on_node[0], on_node[1]);
}

/* The search against brute force, on cases small enough to try every placement. */
#include "tier/policy/aurora.h"

#include "base/seeded.h"
#include "tests/tier/policy/clusters.h"

#include <math.h>
#include <string.h>

#define MACHINES_MAX 6
#define BLOCKS_MAX 40
#define MOVES_MAX 1000

static struct node nodes[TEST_NODES_MAX];
static struct cluster cluster;
static node_id holders[BLOCKS_MAX][MACHINES_MAX];
static struct layout_block blocks[BLOCKS_MAX];
static struct layout layout = {.cluster = &cluster, .blocks = blocks};
static struct relocation moves[MOVES_MAX];
static uint64_t room[MACHINES_MAX];
static unsigned capacity; /* in blocks */

static void add_block(double popularity, const node_id *on, unsigned count)
{
    memcpy(holders[layout.block_count], on, count * sizeof *on);
    blocks[layout.block_count] =
        (struct layout_block){holders[layout.block_count], count, 1, popularity};
    layout.block_count++;
}

static double highest_load(void)
{
    double loads[MACHINES_MAX] = {0}, highest = 0;
    for (size_t i = 0; i < layout.block_count; i++)
        for (unsigned j = 0; j < blocks[i].holder_count; j++)
            loads[holders[i][j]] += blocks[i].popularity / blocks[i].holder_count;
    for (unsigned i = 0; i < cluster.node_count; i++)
        highest = fmax(highest, loads[i] / nodes[i].weight);
    return highest;
}

/* The lowest highest load over all placements of the blocks from `index` on, if below `best`. */
static double optimum(size_t index, double *loads, unsigned *counts, double highest, double best)
{
    if (index == layout.block_count || highest >= best)
        return fmin(highest, best);
    double load = blocks[index].popularity / blocks[index].holder_count;
    for (unsigned set = 1; set < 1U << cluster.node_count; set++) {
        if ((unsigned)__builtin_popcount(set) != blocks[index].holder_count)
            continue;
        node_id on[MACHINES_MAX];
        unsigned count = 0;
        bool fits = true;
        double after = highest;
        for (node_id node = 0; node < MACHINES_MAX; node++) {
            if (set >> node & 1) {
                on[count++] = node;
                fits &= ++counts[node] <= capacity;
                after = fmax(after, loads[node] += load);
            }
        }
        if (fits && keeps_rack_rule(&cluster, on, count))
            best = optimum(index + 1, loads, counts, after, best);
        for (unsigned i = 0; i < count; i++) {
            counts[on[i]]--;
            loads[on[i]] -= load;
        }
    }
    return best;
}

/* Crowds the blocks onto the first machines, so that the start is far from the optimum. Half the
 * cases have machines with no room to spare. Returns pmax. */
static double draw_case(uint64_t *seed, unsigned block_count)
{
    double pmax = 0;
    unsigned counts[MACHINES_MAX] = {0};
    layout.block_count = 0;
    capacity = seeded_below(seed, 2) ? BLOCKS_MAX : 0;
    for (unsigned i = 0; i < block_count; i++) {
        unsigned count = 1 + seeded_below(seed, 3);
        node_id on[3];
        do
            for (unsigned j = 0; j < count; j++)
                on[j] = (node_id)(pow(seeded_share(seed), 3) * cluster.node_count);
        while (!keeps_rack_rule(&cluster, on, count));
        double load = seeded_below(seed, 5) ? 4 + seeded_below(seed, 5) : seeded_below(seed, 3);
        add_block(load * count, on, count);
        pmax = fmax(pmax, load);
        for (unsigned j = 0; j < count; j++)
            if (++counts[on[j]] > capacity)
                capacity = counts[on[j]];
    }
    for (unsigned i = 0; i < cluster.node_count; i++)
        room[i] = capacity - counts[i];
    layout.room_bytes = room;
    return pmax;
}

/* Searches, and replays the moves on the layout as it was: each must be valid in its turn. */
static size_t search_and_replay(double epsilon, uint64_t round)
{
    node_id replayed[BLOCKS_MAX][MACHINES_MAX];
    memcpy(replayed, holders, sizeof holders);
    size_t count = aurora_search(&layout, NULL, epsilon, moves, MOVES_MAX);
    check(count < MOVES_MAX, "round %lu does not end", round);
    for (const struct relocation *move = moves; move < moves + count; move++) {
        node_id *on = replayed[move->block];
        unsigned held = blocks[move->block].holder_count;
        check(nodes_include(on, held, move->from), "round %lu", round);
        for (unsigned i = 0; i < held; i++)
            on[i] = on[i] == move->from ? move->to : on[i];
        check(keeps_rack_rule(&cluster, on, held), "round %lu", round);
    }
    check(memcmp(replayed, holders, sizeof holders) == 0, "round %lu", round);
    for (unsigned i = 0; layout.room_bytes && i < cluster.node_count; i++)
        check(room[i] <= capacity, "round %lu overfills machine %u", round, i);
    return count;
}

/* Returns how many of the cases started outside the bound. */
static unsigned check_bound(const unsigned *rack_sizes, unsigned block_count, double pmax_factor)
{
    unsigned started_outside = 0;
    cluster = racks_of(nodes, rack_sizes);
    for (uint64_t round = 0; round < 100; round++) {
        uint64_t seed = round;
        double pmax = draw_case(&seed, block_count), start = highest_load();
        search_and_replay(0, round);
        double found = highest_load();
        double best = optimum(0, (double[MACHINES_MAX]){0}, (unsigned[MACHINES_MAX]){0}, 0, found);
        check(found <= best + pmax_factor * pmax, "round %lu: %g, OPT %g, pmax %g", round, found,
              best, pmax);
        started_outside += start > best + pmax_factor * pmax;
    }
    return started_outside;
}

Test(aurora, within_one_rack_the_load_ends_within_pmax_of_the_optimum)
{
    cr_expect_gt(check_bound((unsigned[]){3, 0}, 9, 1), 20);
    cr_expect_gt(check_bound((unsigned[]){4, 0}, 7, 1), 20);
    cr_expect_gt(check_bound((unsigned[]){5, 0}, 5, 1), 20);
}

Test(aurora, across_racks_the_load_ends_within_3_pmax_of_the_optimum)
{
    unsigned started_outside = check_bound((unsigned[]){2, 2, 0}, 9, 3) +
                               check_bound((unsigned[]){2, 2, 2, 0}, 6, 3) +
                               check_bound((unsigned[]){3, 1, 0}, 9, 3);
    cr_expect_gt(started_outside, 0);
}

/* Too large for brute force, so the average load stands in for OPT, which is no lower. */
Test(aurora, larger_cases_end_within_3_pmax_of_the_average_and_stay_there)
{
    cluster = racks_of(nodes, (unsigned[]){2, 2, 2, 0});
    for (uint64_t round = 0; round < 500; round++) {
        uint64_t seed = round;
        double pmax = draw_case(&seed, BLOCKS_MAX), epsilon = (double)(round % 3) * 0.1, total = 0;
        for (unsigned i = 0; i < BLOCKS_MAX; i++)
            total += blocks[i].popularity;
        search_and_replay(epsilon, round);
        check(highest_load() * (1 - epsilon) <= total / 6 + 3 * pmax, "round %lu", round);
        check(search_and_replay(epsilon, round) == 0, "round %lu moves again", round);
    }
}

Test(aurora, full_machines_swap)
{
    cluster = racks_of(nodes, (unsigned[]){2, 0});
    add_block(10, (node_id[]){0}, 1);
    add_block(10, (node_id[]){0}, 1);
    add_block(0, (node_id[]){1}, 1);
    layout.room_bytes = room;
    cr_expect_eq(aurora_search(&layout, NULL, 0, moves, 1), 0); /* half a swap is none */
    cr_expect_eq(search_and_replay(0, 0), 2);
    cr_expect_eq(highest_load(), 10);
}

static void twelve_blocks_on_the_first_of(unsigned machines)
{
    cluster = racks_of(nodes, (unsigned[]){machines, 0});
    for (unsigned i = 0; i < 12; i++)
        add_block(1, (node_id[]){0}, 1);
}

Test(aurora, load_follows_the_weights)
{
    twelve_blocks_on_the_first_of(3);
    nodes[1].weight = 2;
    nodes[2].weight = 3;
    cr_expect_eq(search_and_replay(0, 0), 10);
    cr_expect_eq(highest_load(), 2);
}

Test(aurora, a_larger_epsilon_buys_fewer_moves)
{
    twelve_blocks_on_the_first_of(2);
    cr_expect_eq(search_and_replay(0.8, 0), 2); /* at 10 and 2, 3 is not below 10 - 8 */
    cr_expect_eq(search_and_replay(0.4, 0), 2);
    cr_expect_eq(search_and_replay(0, 0), 2);
}

Test(aurora, the_cap_ends_the_search)
{
    twelve_blocks_on_the_first_of(2);
    cr_expect_eq(aurora_search(&layout, NULL, 0, moves, 4), 4);
    cr_expect_eq(highest_load(), 8);
}

Test(aurora, barred_machines_and_load_outside_the_sample_are_respected)
{
    twelve_blocks_on_the_first_of(3);
    layout.is_barred = (bool[]){false, true, false};
    cr_assert_eq(aurora_search(&layout, (double[]){0, 0, 6}, 0, moves, MOVES_MAX), 3);
    cr_expect(moves[0].to == 2 && moves[1].to == 2 && moves[2].to == 2);
}

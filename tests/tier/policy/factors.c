#include "tier/policy/factors.h"

#include "base/seeded.h"
#include "tests/tier/policy/clusters.h"

#include <math.h>
#include <string.h>

#define ITEMS_MAX 5

/* The lowest highest popularity a replica, over every choice of counts. */
static double optimum(const struct factor_item *items, size_t count, uint64_t budget_bytes)
{
    if (count == 0)
        return 0;
    double best = INFINITY;
    for (unsigned k = items->least; k <= items->most; k++) {
        uint64_t cost_bytes = (k - items->least) * items->size_bytes;
        if (cost_bytes <= budget_bytes)
            best = fmin(best, fmax(items->popularity / k,
                                   optimum(items + 1, count - 1, budget_bytes - cost_bytes)));
    }
    return best;
}

static size_t draw_items(uint64_t *seed, struct factor_item items[ITEMS_MAX], bool has_sizes)
{
    size_t count = 1 + seeded_below(seed, ITEMS_MAX);
    for (size_t i = 0; i < count; i++) {
        items[i].popularity = seeded_below(seed, 40);
        items[i].size_bytes = has_sizes ? 1 + seeded_below(seed, 6) : 1;
        items[i].least = 1 + seeded_below(seed, 3);
        items[i].most = items[i].least + seeded_below(seed, 6);
        items[i].count = seeded_below(seed, 9);
    }
    return count;
}

Test(factors, auroras_counts_are_optimal_from_any_start)
{
    for (uint64_t round = 0; round < 4000; round++) {
        uint64_t seed = round, spent_bytes = 0;
        struct factor_item items[ITEMS_MAX];
        size_t count = draw_items(&seed, items, round % 2);
        struct factor_rules rules = {.budget_bytes = seeded_below(&seed, round % 2 ? 40 : 12)};
        uint64_t reported_bytes = factors_aurora(&rules, items, count);
        double highest = 0;
        for (size_t i = 0; i < count; i++) {
            check(items[i].count >= items[i].least && items[i].count <= items[i].most, "%lu",
                  round);
            spent_bytes += (items[i].count - items[i].least) * items[i].size_bytes;
            highest = fmax(highest, items[i].popularity / items[i].count);
        }
        check(spent_bytes == reported_bytes && spent_bytes <= rules.budget_bytes, "%lu", round);
        check(highest == optimum(items, count, rules.budget_bytes), "round %lu", round);
    }
}

Test(factors, a_second_call_changes_nothing)
{
    for (uint64_t round = 0; round < 4000; round++) {
        uint64_t seed = round;
        struct factor_item items[ITEMS_MAX], before[ITEMS_MAX];
        size_t count = draw_items(&seed, items, true);
        struct factor_rules rules = {seeded_below(&seed, 40), 0, seeded_below(&seed, 4),
                                     seeded_below(&seed, 3) * 0.2};
        factors_aurora(&rules, items, count);
        memcpy(before, items, sizeof items);
        factors_aurora(&rules, items, count);
        for (size_t i = 0; i < count; i++)
            check(items[i].count == before[i].count, "round %lu", round);
    }
}

Test(factors, a_replica_changes_hands_only_for_a_clear_gain)
{
    struct factor_rules rules = {.budget_bytes = 1, .epsilon = 0.2};
    struct factor_item items[] = {{12, 1, 3, 9, 3}, {10, 1, 3, 9, 4}};
    factors_aurora(&rules, items, 2);
    cr_expect(items[0].count == 3 && items[1].count == 4);
    items[0].popularity = 13;
    factors_aurora(&rules, items, 2);
    cr_expect(items[0].count == 4 && items[1].count == 3);
}

Test(factors, budget_is_left_over_where_there_is_no_demand)
{
    struct factor_rules rules = {.budget_bytes = 100, .enough = 2};
    struct factor_item items[] = {{10, 1, 3, 9, 0}, {0, 1, 3, 9, 7}};
    cr_expect_eq(factors_aurora(&rules, items, 2), 2);
    cr_expect(items[0].count == 5 && items[1].count == 3);
}

Test(factors, the_cap_counts_only_new_replicas)
{
    struct factor_rules rules = {.budget_bytes = 100, .copy_bytes_max = 20};
    struct factor_item item = {50, 10, 1, 8, 4};
    factors_aurora(&rules, &item, 1);
    cr_expect_eq(item.count, 6);
    factors_aurora(&rules, &item, 1);
    cr_expect_eq(item.count, 8);
}

Test(factors, scarlett_serves_the_largest_files_first)
{
    struct factor_item items[] = {{9, 10, 3, 20, 0}, {4, 30, 3, 20, 0}, {1, 50, 3, 20, 9}};
    cr_expect_eq(factors_scarlett(95, items, 3), 90);
    cr_expect(items[0].count == 6 && items[1].count == 5 && items[2].count == 3);
}

#include "tier/policy/loss.h"

#include <criterion/criterion.h>
#include <math.h>

#define expect_within(share, actual, expected)                                                     \
    cr_expect_float_eq(actual, expected, (share) * (expected), "%g, not %g", actual, expected)

Test(loss, a_billion_blocks_give_the_daily_chances_of_aptstores_table)
{
    static const struct {
        double mtbf_years;
        unsigned nodes;
        double by_replicas[3];
    } rows[] = {
        {3, 1000, {0.599, 0.232, 0.0648}},
        {3, 100, {0.0873, 0.00389, 0.000115}},
        {6, 1000, {0.367, 0.0773, 0.0113}},
        {6, 100, {0.0446, 0.00100, 0.0000149}},
    };
    for (unsigned i = 0; i < 4; i++) {
        double node_chance = loss_node_chance(1, 365 * rows[i].mtbf_years);
        for (unsigned r = 1; r <= 3; r++) {
            double chance =
                loss_chance(rows[i].nodes, node_chance, (struct loss_groups){1e9, r, r - 1});
            expect_within(0.005, chance, rows[i].by_replicas[r - 1]);
        }
    }
}

Test(loss, one_pack_is_lost_when_more_than_m_of_its_own_nodes_fail)
{
    double p = 0.1, q = 1 - p;
    double survives = pow(q, 6) + 6 * p * pow(q, 5) + 15 * p * p * pow(q, 4);
    for (unsigned nodes = 6; nodes <= 60; nodes += 18)
        expect_within(1e-9, loss_chance(nodes, p, (struct loss_groups){1, 6, 2}), 1 - survives);
}

Test(loss, tiny_chances_keep_their_digits)
{
    expect_within(1e-6, loss_chance(5, 1e-6, (struct loss_groups){1000, 5, 4}), 1e-30);
    expect_within(1e-9, loss_either(1e-30, 2e-30), 3e-30);
}

Test(loss, the_ends_of_the_range_are_exact)
{
    cr_expect_eq(loss_chance(5, 0.5, (struct loss_groups){0, 3, 2}), 0);
    cr_expect_eq(loss_chance(5, 0, (struct loss_groups){9, 3, 2}), 0);
    expect_within(1e-9, loss_chance(5, 1, (struct loss_groups){9, 3, 2}), 1.0);
}

/* The chances are far below the precision of 1 - x, so they are added up as chances of loss, and
 * the binomials are taken as logarithms. */
#include "tier/policy/loss.h"

#include <math.h>

double loss_node_chance(double time, double mtbf)
{
    return -expm1(-time / mtbf);
}

static double log_factorial(unsigned n)
{
    int sign;
    return lgamma_r(n + 1.0, &sign);
}

static double log_choose(unsigned n, unsigned k)
{
    return k > n ? -INFINITY : log_factorial(n) - log_factorial(k) - log_factorial(n - k);
}

/* Equation 4. */
static double chance_of_failures(unsigned nodes, unsigned failed, double node_chance)
{
    if (node_chance >= 1)
        return failed == nodes;
    return exp(log_choose(nodes, failed) + failed * log(node_chance) +
               (nodes - failed) * log1p(-node_chance));
}

/* That more of one group's nodes are among the failed than it tolerates: the hypergeometric tail.
 * For replicas this is its last term, C(f, r) / C(n, r), as in equation 5. */
static double chance_of_one_group(unsigned nodes, unsigned failed, struct loss_groups groups)
{
    double chance = 0;
    for (unsigned hit = groups.tolerated + 1; hit <= groups.width; hit++)
        chance += exp(log_choose(failed, hit) + log_choose(nodes - failed, groups.width - hit) -
                      log_choose(nodes, groups.width));
    return fmin(chance, 1);
}

double loss_chance(unsigned nodes, double node_chance, struct loss_groups groups)
{
    if (groups.count <= 0 || node_chance <= 0)
        return 0;
    double chance = 0;
    for (unsigned failed = groups.tolerated + 1; failed <= nodes; failed++)
        chance += chance_of_failures(nodes, failed, node_chance) *
                  -expm1(groups.count * log1p(-chance_of_one_group(nodes, failed, groups)));
    return fmin(chance, 1);
}

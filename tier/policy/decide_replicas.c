/* Shares the replica budget among the files that could use more than their minimum. */
#include "tier/policy/decide.h"

#include "base/alloc.h"
#include "base/numbers.h"
#include "tier/policy/factors.h"

#include <stdlib.h>

/* A replica that exists yields only to one that is needed this much more. */
#define TRADE_MARGIN 0.25

static int by_falling_demand(const void *left, const void *right)
{
    const struct candidate *a = left, *b = right;
    if (a->verdict.demand != b->verdict.demand)
        return a->verdict.demand > b->verdict.demand ? -1 : 1;
    return (a->id > b->id) - (a->id < b->id);
}

static void serve_in_order(struct candidate *candidates, size_t count, uint64_t budget_bytes)
{
    for (size_t i = 0; i < count; i++) {
        const struct verdict *verdict = &candidates[i].verdict;
        uint64_t size_bytes = MAX(candidates[i].size_bytes, 1U);
        uint64_t extras =
            MIN(verdict->replicas_max - verdict->replicas_min, budget_bytes / size_bytes);
        candidates[i].replicas = verdict->replicas_min + (unsigned)extras;
        budget_bytes -= extras * size_bytes;
    }
}

static void serve_by_factors(const struct ruleset *rules, struct candidate *candidates,
                             size_t count, uint64_t budget_bytes)
{
    enum policy_counts counts = rules->policy->counts;
    struct factor_item *items = alloc_zeroed(count, sizeof *items);
    for (size_t i = 0; i < count; i++) {
        const struct verdict *verdict = &candidates[i].verdict;
        items[i] = (struct factor_item){verdict->demand, MAX(candidates[i].size_bytes, 1U),
                                        verdict->replicas_min, verdict->replicas_max,
                                        candidates[i].replicas};
    }
    struct factor_rules limits = {budget_bytes, rules->copy_bytes_max,
                                  .epsilon = counts == COUNTS_TIERFS ? TRADE_MARGIN : 0};
    if (counts == COUNTS_SCARLETT)
        factors_scarlett(budget_bytes, items, count);
    else
        factors_aurora(&limits, items, count);
    for (size_t i = 0; i < count; i++)
        candidates[i].replicas = items[i].count;
    free(items);
}

void decide_replicas(const struct ruleset *rules, struct candidate *candidates, size_t count,
                     uint64_t budget_bytes)
{
    if (count == 0)
        return;
    /* The result must not depend on the order in which the caller came upon the files. */
    qsort(candidates, count, sizeof *candidates, by_falling_demand);
    enum policy_counts counts = rules->policy->counts;
    if (counts == COUNTS_FIXED || counts == COUNTS_APTSTORE)
        serve_in_order(candidates, count, budget_bytes);
    else
        serve_by_factors(rules, candidates, count, budget_bytes);
}

#include "tier/policy/policy.h"

/* What a row leaves out is as in HDFS. */
static const struct policy policies[POLICY_COUNT] = {
    [POLICY_HDFS] = {.tiers = TIERS_HOT_ONLY},
    [POLICY_IDLE] = {.tiers = TIERS_IDLE},
    [POLICY_SCARLETT] = {.counts = COUNTS_SCARLETT, .copy_placement = PLACE_SCARLETT},
    [POLICY_APTSTORE] = {.tiers = TIERS_APTSTORE, .counts = COUNTS_APTSTORE},
    [POLICY_APTSTORE_PERF] = {.counts = COUNTS_APTSTORE},
    [POLICY_AURORA] = {.counts = COUNTS_AURORA,
                       .placement = PLACE_AURORA,
                       .copy_placement = PLACE_AURORA,
                       .balances_load = true},
    [POLICY_DARE] = {.keeping = KEEPING_TRAP},
    [POLICY_DARE_LRU] = {.keeping = KEEPING_LRU},
    [POLICY_IDPM] = {.placement = PLACE_IDPM, .copy_placement = PLACE_IDPM},
    [POLICY_HADAPS] = {.placement = PLACE_HADAPS,
                       .copy_placement = PLACE_HADAPS,
                       .balances_space = true},
    [POLICY_TIERFS] = {.tiers = TIERS_TIERFS,
                       .counts = COUNTS_TIERFS,
                       .placement = PLACE_TIERFS,
                       .copy_placement = PLACE_TIERFS,
                       .keeping = KEEPING_TRAP_COLD,
                       .balances_load = true,
                       .balances_space = true,
                       .leans_on_cold_copy = true},
};

const struct policy *policy_get(enum policy_name name)
{
    return &policies[name];
}

#include "tier/report_value.h"

#include "base/numbers.h"
#include "tier/policy/loss.h"

#define TERABYTE 1e12

static const double mtbf_days[] = {[TIER_DAS] = 3 * 365, [TIER_NAS] = 6 * 365};

struct savings report_savings(const struct volume *volume, const struct volume_report *report)
{
    struct txn *view = meta_view(volume->meta);
    uint64_t three_copies = 3 * (uint64_t)(txn_counter(view, COUNTER_HOT_ONLY_BYTES) +
                                           txn_counter(view, COUNTER_COLD_BYTES));
    uint64_t hot = report->space[TIER_DAS].used_bytes, cold = report->space[TIER_NAS].used_bytes;
    return (struct savings){
        three_copies,
        hot + cold,
        (double)three_copies * DAS_WATTS_PER_TB / TERABYTE,
        ((double)hot * DAS_WATTS_PER_TB + (double)cold * NAS_WATTS_PER_TB) / TERABYTE,
    };
}

/* Stores that are away are taken for dead, and for having held a part of every group. */
static double chance_for(const struct volume *volume, enum store_tier tier, unsigned away,
                         struct loss_groups groups)
{
    if (groups.count <= 0)
        return 0;
    unsigned nodes = (unsigned)excess(stores_count(&volume->stores, tier), away);
    if (away > groups.tolerated || nodes == 0)
        return 1;
    groups.width = MIN(MAX(groups.width, groups.tolerated + 1) - away, nodes);
    groups.tolerated = MIN(groups.tolerated - away, groups.width - 1);
    return loss_chance(nodes, loss_node_chance(1, mtbf_days[tier]), groups);
}

/* A block that has a cold copy counts with its pack alone, though a replica might still save it. */
struct risk report_risk(const struct volume *volume, const struct volume_report *report)
{
    struct txn *view = meta_view(volume->meta);
    struct risk risk = {0};
    for (unsigned replicas = 1; replicas <= REPLICAS_MAX; replicas++) {
        struct loss_groups blocks = {
            (double)txn_counter(view, COUNTER_BLOCKS_BY_REPLICAS + replicas), replicas,
            replicas - 1};
        risk.tiers[TIER_DAS] = loss_either(
            risk.tiers[TIER_DAS], chance_for(volume, TIER_DAS, report->away[TIER_DAS], blocks));
    }
    for (unsigned tolerated = 0; tolerated <= PARITY_SHARDS_MAX; tolerated++) {
        struct loss_groups packs = {
            (double)txn_counter(view, COUNTER_PACKS_BY_TOLERANCE + tolerated),
            volume->settings->data_shards + volume->settings->parity_shards, tolerated};
        risk.tiers[TIER_NAS] = loss_either(
            risk.tiers[TIER_NAS], chance_for(volume, TIER_NAS, report->away[TIER_NAS], packs));
    }
    unsigned copies = report->metadata_copies; /* those in reach */
    risk.metadata =
        copies ? chance_for(volume, TIER_DAS, 0, (struct loss_groups){1, copies, copies - 1}) : 1;
    risk.total =
        loss_either(risk.metadata, loss_either(risk.tiers[TIER_DAS], risk.tiers[TIER_NAS]));
    return risk;
}

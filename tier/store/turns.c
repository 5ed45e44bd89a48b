#include "tier/store/turns.h"

#include "base/alloc.h"
#include "base/random.h"
#include "tier/store/topology.h"

#include <stdlib.h>

/* A file that loses its tally to another starts a new one, which costs a little evenness. */
#define TALLIES 256U

struct turns {
    unsigned store_count; /* of both tiers, when it was made */
    struct topology topology;
    struct placer *placers[PLACE_TIERFS + 1];
    bool was_open[STORES_MAX]; /* by node, for the last new block */
    uint64_t tallied[TALLIES]; /* inode numbers; 0: none */
    struct file_tally tallies[TALLIES];
    uint32_t *counts; /* which the tallies point into */
};

struct turns *turns_refresh(struct turns *turns, const struct stores *stores, enum store_tier tier)
{
    unsigned store_count = stores->count;
    if (turns && turns->store_count == store_count)
        return turns;
    turns_free(turns);
    turns = alloc_zeroed(1, sizeof *turns);
    turns->store_count = store_count;
    topology_init(&turns->topology, stores, tier, true);
    turns->counts =
        alloc_zeroed((size_t)TALLIES * turns->topology.cluster.node_count, sizeof *turns->counts);
    return turns;
}

void turns_free(struct turns *turns)
{
    if (!turns)
        return;
    for (size_t i = 0; i < ARRAY_COUNT(turns->placers); i++)
        placer_free(turns->placers[i]);
    free(turns->counts);
    free(turns);
}

static struct placer *placer_for(struct turns *turns, enum placer_rule rule)
{
    if (!turns->placers[rule])
        turns->placers[rule] = placer_new(&turns->topology.cluster, rule, random_u32());
    return turns->placers[rule];
}

/* Tallies start again when a store comes or goes: one that is back would otherwise be alone below
 * its quota, and get a long run of a growing file. */
static struct file_tally *tally_of(struct turns *turns, uint64_t ino, const bool *is_open)
{
    unsigned count = turns->topology.cluster.node_count, slot = ino % TALLIES;
    for (unsigned node = 0; node < count; node++) {
        bool is_now = is_open[turns->topology.stores[node]->spec.id];
        if (turns->was_open[node] != is_now)
            memset(turns->tallied, 0, sizeof turns->tallied);
        turns->was_open[node] = is_now;
    }
    struct file_tally *tally = &turns->tallies[slot];
    if (turns->tallied[slot] != ino || tally->total == UINT32_MAX) {
        turns->tallied[slot] = ino;
        *tally = (struct file_tally){.on_node = turns->counts + (size_t)slot * count};
        memset(tally->on_node, 0, count * sizeof *tally->on_node);
    }
    return tally;
}

struct store *turns_next(struct turns *turns, enum placer_rule rule,
                         const struct placement *placement, const bool is_open[STORES_MAX + 1])
{
    const struct topology *topology = &turns->topology;
    struct placer *placer = placer_for(turns, rule);
    for (node_id node = 0; node < topology->cluster.node_count; node++)
        placer_bar(placer, node, !is_open[topology->stores[node]->spec.id]);

    node_id holders[STORES_MAX], shunned[STORES_MAX];
    struct placer_request request = {
        .holders = holders,
        .holder_count =
            topology_nodes(topology, placement->siblings, placement->sibling_count, holders),
        .shunned = shunned,
        .shunned_count =
            topology_nodes(topology, placement->shunned, placement->shunned_count, shunned),
        .load = 1, /* as if it will be read once */
        .tally = placement->ino ? tally_of(turns, placement->ino, is_open) : NULL,
        .is_first_block = placement->is_first_block,
        .on_most_racks = placement->tier == TIER_NAS || placement->is_trial,
        .is_trial = placement->is_trial,
    };
    node_id node = placer_next(placer, &request);
    return node == NODE_NONE ? NULL : topology->stores[node];
}

void turns_set_loads(struct turns *turns, enum placer_rule rule, const double loads[STORES_MAX + 1])
{
    const struct topology *topology = &turns->topology;
    for (node_id node = 0; node < topology->cluster.node_count; node++)
        placer_set_load(placer_for(turns, rule), node, loads[topology->stores[node]->spec.id]);
}

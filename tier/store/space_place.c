/* Which store gets a new object, and which replica is given up first. The rules are the policies';
 * this says which stores are fit to be asked. */
#include "tier/store/space.h"

#include "tier/policy/policy.h"
#include "tier/store/topology.h"
#include "tier/store/turns.h"

/* Needs the mutex. */
static struct turns *turns_of(struct stores *stores, enum store_tier tier)
{
    return stores->turns[tier] = turns_refresh(stores->turns[tier], stores, tier);
}

static enum placer_rule rule_for(const struct stores *stores, const struct placement *placement)
{
    const struct policy *policy = policy_get(stores->settings->policy);
    if (placement->tier == TIER_NAS || placement->is_trial)
        return PLACE_TIERFS;
    return placement->ino ? policy->placement : policy->copy_placement;
}

/* Measuring is a system call, so only the store that is chosen and those that look full pay it. */
static struct store *place(struct stores *stores, const struct placement *placement,
                           bool takes_slow)
{
    bool is_open[STORES_MAX + 1] = {false};
    for (unsigned i = 0; i < stores->count; i++) {
        struct store *store = stores->list[i];
        if (store->spec.tier == placement->tier && store_is_writable(store) &&
            (takes_slow || store->state != STORE_SLOW))
            is_open[store->spec.id] = space_fits(stores, store, placement, false) ||
                                      space_fits(stores, store, placement, true);
    }
    for (;;) {
        pthread_mutex_lock(&stores->mutex);
        struct store *store = turns_next(turns_of(stores, placement->tier),
                                         rule_for(stores, placement), placement, is_open);
        pthread_mutex_unlock(&stores->mutex);
        if (!store || space_fits(stores, store, placement, true))
            return store;
        is_open[store->spec.id] = false;
    }
}

struct store *space_place(struct stores *stores, const struct placement *placement)
{
    struct store *store = place(stores, placement, false);
    return store ? store : place(stores, placement, true);
}

void space_note_loads(struct stores *stores, const double loads[STORES_MAX + 1])
{
    pthread_mutex_lock(&stores->mutex);
    turns_set_loads(turns_of(stores, TIER_DAS), PLACE_AURORA, loads);
    turns_set_loads(turns_of(stores, TIER_DAS), PLACE_SCARLETT, loads);
    pthread_mutex_unlock(&stores->mutex);
}

bool space_allows_move(const struct stores *stores, const struct object *replicas, unsigned count,
                       unsigned from, unsigned to)
{
    struct topology das;
    node_id holders[REPLICAS_MAX];
    topology_init(&das, stores, TIER_DAS, false);
    return das.node_of[to] != NODE_NONE &&
           cluster_allows_move(&das.cluster, holders,
                               topology_nodes(&das, replicas, count, holders), das.node_of[from],
                               das.node_of[to]);
}

static void swap_replicas(struct object *replicas, unsigned a, unsigned b)
{
    struct object replica = replicas[a];
    replicas[a] = replicas[b];
    replicas[b] = replica;
}

void space_sort_replicas(const struct stores *stores, struct object *replicas, unsigned count)
{
    struct topology das;
    double used_bytes[STORES_MAX];
    topology_init(&das, stores, TIER_DAS, false);
    for (unsigned node = 0; node < das.cluster.node_count; node++)
        used_bytes[node] = (double)space_used(stores, das.stores[node]);

    /* What is out of reach or leaving goes last, and must not pass for the second rack. */
    for (unsigned i = count; i-- > 0;) {
        node_id node = das.node_of[replicas[i].store];
        if (node == NODE_NONE || !store_is_usable(das.stores[node]) || das.stores[node]->draining)
            swap_replicas(replicas, i, --count);
    }
    for (; count > 1; count--) {
        node_id holders[REPLICAS_MAX];
        topology_nodes(&das, replicas, count, holders);
        swap_replicas(replicas, cluster_surplus(&das.cluster, holders, count, used_bytes),
                      count - 1);
    }
}

#include "tier/store/topology.h"

#include "tier/store/space.h"

void topology_init(struct topology *topology, const struct stores *stores, enum store_tier tier,
                   bool emptiest_first)
{
    double fullness[STORES_MAX];
    node_id count = 0;
    for (unsigned i = 0; i < stores->count; i++) {
        struct store *store = stores->list[i];
        if (store->spec.tier != tier || store->removed)
            continue;
        double own = emptiest_first ? (double)space_used(stores, store) / store->spec.weight : 0;
        unsigned at = count++;
        for (; at > 0 && fullness[at - 1] > own; at--) {
            fullness[at] = fullness[at - 1];
            topology->stores[at] = topology->stores[at - 1];
        }
        fullness[at] = own;
        topology->stores[at] = store;
    }

    unsigned rack_numbers[STORES_MAX + 1] = {0}; /* from 1 */
    topology->cluster = (struct cluster){topology->nodes, count, 0};
    for (unsigned id = 0; id <= STORES_MAX; id++)
        topology->node_of[id] = NODE_NONE;
    for (node_id node = 0; node < count; node++) {
        const struct store *store = topology->stores[node];
        if (rack_numbers[store->rack] == 0)
            rack_numbers[store->rack] = ++topology->cluster.rack_count;
        topology->nodes[node] = (struct node){rack_numbers[store->rack] - 1, store->spec.weight};
        topology->node_of[store->spec.id] = node;
    }
}

unsigned topology_nodes(const struct topology *topology, const struct object *objects,
                        unsigned count, node_id *nodes)
{
    unsigned found = 0;
    for (unsigned i = 0; i < count; i++)
        if (topology->node_of[objects[i].store] != NODE_NONE)
            nodes[found++] = topology->node_of[objects[i].store];
    return found;
}

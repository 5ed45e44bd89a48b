/* One tier's stores as the cluster that the policies work on. */
#pragma once

#include "tier/policy/cluster.h"
#include "tier/store/stores.h"

/* It points into itself, so it is not to be copied. */
struct topology {
    struct cluster cluster;
    struct node nodes[STORES_MAX];
    struct store *stores[STORES_MAX]; /* by node */
    node_id node_of[STORES_MAX + 1];  /* by store id; NODE_NONE for all others */
};

/* Takes in stores that are away too. They come in the volume file's order, or with
 * `emptiest_first`, by what they hold for their weight. */
void topology_init(struct topology *topology, const struct stores *stores, enum store_tier tier,
                   bool emptiest_first);

/* The nodes of those objects that are on the tier's stores. Returns their number. */
unsigned topology_nodes(const struct topology *topology, const struct object *objects,
                        unsigned count, node_id *nodes);

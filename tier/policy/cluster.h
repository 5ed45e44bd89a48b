/* What the placement policies know of the hardware: nodes, each with a rack and a weight. A node is
 * a machine in the simulator and a store in the daemon.
 *
 * The rack rule, which every policy keeps: a block with two replicas or more is on two racks or
 * more, wherever a second rack can take it. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef uint16_t node_id; /* an index into the cluster's nodes */
#define NODE_NONE ((node_id)UINT16_MAX)

struct node {
    unsigned rack; /* below the cluster's rack_count; a rack may be empty */
    double weight; /* above 0 */
};

struct cluster {
    const struct node *nodes;
    unsigned node_count, rack_count; /* fewer nodes than NODE_NONE */
};

static inline bool nodes_include(const node_id *nodes, unsigned count, node_id node)
{
    for (unsigned i = 0; i < count; i++)
        if (nodes[i] == node)
            return true;
    return false;
}

/* Whether they are on two racks or more. */
bool cluster_spans_racks(const struct cluster *cluster, const node_id *holders, unsigned count);

/* Whether the replica on `from` may go to `to`: that node has none, and a block that is on two
 * racks stays on two. */
bool cluster_allows_move(const struct cluster *cluster, const node_id *holders, unsigned count,
                         node_id from, node_id to);

/* The index in `holders` of the replica to give up: of those that the rack rule can spare, the one
 * whose node has the most `burden` (bytes or load, by node) for its weight. `count` is not 0. */
unsigned cluster_surplus(const struct cluster *cluster, const node_id *holders, unsigned count,
                         const double *burden);

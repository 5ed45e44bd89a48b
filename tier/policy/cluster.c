#include "tier/policy/cluster.h"

/* Whether the holders but `leaving`, together with `joining`, are on two racks or more. Either may
 * be NODE_NONE. */
static bool would_span_racks(const struct cluster *cluster, const node_id *holders, unsigned count,
                             node_id leaving, node_id joining)
{
    node_id first = joining;
    for (unsigned i = 0; i < count; i++) {
        if (holders[i] == leaving)
            continue;
        if (first == NODE_NONE)
            first = holders[i];
        else if (cluster->nodes[holders[i]].rack != cluster->nodes[first].rack)
            return true;
    }
    return false;
}

bool cluster_spans_racks(const struct cluster *cluster, const node_id *holders, unsigned count)
{
    return would_span_racks(cluster, holders, count, NODE_NONE, NODE_NONE);
}

bool cluster_allows_move(const struct cluster *cluster, const node_id *holders, unsigned count,
                         node_id from, node_id to)
{
    return !nodes_include(holders, count, to) &&
           (would_span_racks(cluster, holders, count, from, to) ||
            !cluster_spans_racks(cluster, holders, count));
}

unsigned cluster_surplus(const struct cluster *cluster, const node_id *holders, unsigned count,
                         const double *burden)
{
    bool must_span = count > 2 && cluster_spans_racks(cluster, holders, count);
    unsigned surplus = count;
    double heaviest = 0;
    for (unsigned i = 0; i < count; i++) {
        double relative = burden[holders[i]] / cluster->nodes[holders[i]].weight;
        if ((surplus == count || relative > heaviest) &&
            (!must_span || would_span_racks(cluster, holders, count, holders[i], NODE_NONE))) {
            surplus = i;
            heaviest = relative;
        }
    }
    return surplus;
}

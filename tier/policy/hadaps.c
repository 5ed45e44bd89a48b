#include "tier/policy/hadaps.h"

#include "base/alloc.h"
#include "tier/policy/ranking.h"

#include <math.h>
#include <stdlib.h>

/* So that rounding cannot lift a quota that is a whole number to the next. */
#define QUOTA_SLACK 1e-9

uint64_t hadaps_quota(uint64_t blocks, double weight, double total_weight)
{
    return (uint64_t)ceil((double)blocks * weight / total_weight * (1 - QUOTA_SLACK));
}

static double open_weight(const struct cluster *cluster, const bool *is_barred)
{
    double total = 0;
    for (unsigned i = 0; i < cluster->node_count; i++)
        total += is_barred && is_barred[i] ? 0 : cluster->nodes[i].weight;
    return total;
}

struct pass {
    const struct cluster *cluster;
    const bool *is_barred;
    const node_id *holders; /* of the block being placed */
    unsigned holder_count;
    bool needs_other_rack;
};

static bool accepts_node(void *context, unsigned node)
{
    const struct pass *pass = context;
    const struct node *nodes = pass->cluster->nodes;
    return !(pass->is_barred && pass->is_barred[node]) &&
           !nodes_include(pass->holders, pass->holder_count, (node_id)node) &&
           !(pass->needs_other_rack && nodes[node].rack == nodes[pass->holders[0]].rack);
}

static unsigned next_node(const struct ranking *list, struct pass *pass)
{
    pass->needs_other_rack = pass->holder_count > 0 && pass->cluster->rack_count > 1 &&
                             !cluster_spans_racks(pass->cluster, pass->holders, pass->holder_count);
    unsigned node = ranking_find(list, accepts_node, pass);
    if (node != RANKING_NONE || !pass->needs_other_rack)
        return node;
    pass->needs_other_rack = false;
    return ranking_find(list, accepts_node, pass);
}

/* The thesis walks a list, sorted by quota and then by use, round and round. That is the order of
 * this rank, which puts a node that has had its quota last instead of out of reach. */
static double list_position(uint64_t taken, uint64_t quota, size_t blocks)
{
    uint64_t round = taken < quota ? taken : blocks + taken;
    return (double)round * (double)(blocks + 1) - (double)quota;
}

void hadaps_place_file(const struct cluster *cluster, const bool *is_barred, double *used_blocks,
                       size_t blocks, unsigned replicas, node_id *holders)
{
    unsigned count = cluster->node_count;
    double total_weight = open_weight(cluster, is_barred);
    uint64_t *quotas = alloc_zeroed(2 * (size_t)count, sizeof *quotas), *taken = quotas + count;
    for (unsigned i = 0; total_weight > 0 && i < count; i++)
        quotas[i] = hadaps_quota(blocks, cluster->nodes[i].weight, total_weight);
    struct ranking list;
    ranking_init(&list, count);

    for (unsigned replica = 0; replica < replicas; replica++) {
        for (unsigned i = 0; i < count; i++) {
            taken[i] = 0;
            list.ranks[i] = (struct rank){list_position(0, quotas[i], blocks),
                                          used_blocks[i] / cluster->nodes[i].weight};
        }
        ranking_set_all(&list);
        for (node_id *own = holders; own < holders + blocks * replicas; own += replicas) {
            struct pass pass = {cluster, is_barred, own, replica, false};
            bool ran_out = replica > 0 && own[replica - 1] == NODE_NONE;
            unsigned node = ran_out ? RANKING_NONE : next_node(&list, &pass);
            own[replica] = node == RANKING_NONE ? NODE_NONE : (node_id)node;
            if (node == RANKING_NONE)
                continue;
            used_blocks[node]++;
            double position = list_position(++taken[node], quotas[node], blocks);
            ranking_set(&list, node, (struct rank){position, list.ranks[node].minor});
        }
    }
    ranking_free(&list);
    free(quotas);
}

/* What both balancers do: each node holds an amount and has a share, and replicas go to the nodes
 * that are furthest below theirs. */
struct balancer {
    struct layout *layout;
    double *amounts, *shares; /* by node */
    struct ranking takers;    /* the open nodes, by level */
    struct relocation move;   /* being considered */
    double amount;            /* that it would shift */
    double tolerance;
    bool crosses_shares; /* a move must go from above a share to below one */
};

/* What the node holds, with `more` added, as a part of its share. */
static double level_of(const struct balancer *balancer, unsigned node, double more)
{
    return (balancer->amounts[node] + more) / balancer->shares[node];
}

static void rank_taker(struct balancer *balancer, node_id node)
{
    if (balancer->shares[node] > 0 && !layout_bars(balancer->layout, node) &&
        (!balancer->crosses_shares || level_of(balancer, node, 0) < 1))
        ranking_set(&balancer->takers, node, (struct rank){level_of(balancer, node, 0), 0});
    else
        ranking_remove(&balancer->takers, node);
}

static struct balancer balancer_new(struct layout *layout, double tolerance)
{
    unsigned count = layout->cluster->node_count;
    struct balancer balancer = {.layout = layout, .tolerance = tolerance, .crosses_shares = true};
    balancer.amounts = alloc_zeroed(count, sizeof *balancer.amounts);
    balancer.shares = alloc_zeroed(count, sizeof *balancer.shares);
    ranking_init(&balancer.takers, count);
    return balancer;
}

static void balancer_free(struct balancer *balancer)
{
    ranking_free(&balancer->takers);
    free(balancer->amounts);
    free(balancer->shares);
}

static bool are_far_apart(const struct balancer *balancer, unsigned from, unsigned to)
{
    double high = level_of(balancer, from, 0), low = level_of(balancer, to, 0);
    return high - low > balancer->tolerance &&
           (high > 1 + balancer->tolerance || low < 1 - balancer->tolerance);
}

/* If the giver is still the higher halfway through a move, the move lowers the sum of each node's
 * amount times its level. So moves come to rest. The half is a little more, against rounding. */
static bool accepts_taker(void *context, unsigned node)
{
    struct balancer *balancer = context;
    struct relocation move = {balancer->move.block, balancer->move.from, (node_id)node};
    double half = 0.501 * balancer->amount;
    return level_of(balancer, move.from, -half) > level_of(balancer, node, half) &&
           are_far_apart(balancer, move.from, node) &&
           layout_has_room(balancer->layout, move.to,
                           balancer->layout->blocks[move.block].size_bytes) &&
           layout_allows(balancer->layout, move);
}

/* Moves one replica of the block, if any can go: that of the node at the highest level. */
static bool shift_block(struct balancer *balancer, size_t index, double amount,
                        struct relocation *chosen)
{
    const struct layout_block *block = &balancer->layout->blocks[index];
    unsigned neediest = ranking_first(&balancer->takers);
    double highest = 0;
    balancer->amount = amount;
    for (unsigned i = 0; neediest != RANKING_NONE && amount > 0 && i < block->holder_count; i++) {
        node_id from = block->holders[i];
        double level = level_of(balancer, from, 0);
        if (layout_bars(balancer->layout, from) || level <= highest ||
            (balancer->crosses_shares && level <= 1) || !are_far_apart(balancer, from, neediest))
            continue;
        balancer->move = (struct relocation){index, from, NODE_NONE};
        unsigned to = ranking_find(&balancer->takers, accepts_taker, balancer);
        if (to != RANKING_NONE) {
            *chosen = (struct relocation){index, from, (node_id)to};
            highest = level;
        }
    }
    if (highest == 0)
        return false;
    layout_apply(balancer->layout, *chosen);
    balancer->amounts[chosen->from] -= amount;
    balancer->amounts[chosen->to] += amount;
    rank_taker(balancer, chosen->from);
    rank_taker(balancer, chosen->to);
    return true;
}

static size_t greatest_common_divisor(size_t a, size_t b)
{
    return b == 0 ? a : greatest_common_divisor(b, a % b);
}

/* Visits each block once, in golden-ratio strides: taken in order, the first files of the layout
 * would give all that is needed and end up lopsided, and the others nothing. */
static size_t shift_blocks(struct balancer *balancer, bool by_size, struct relocation *moves,
                           size_t moves_max)
{
    const struct layout *layout = balancer->layout;
    size_t blocks = layout->block_count, stride = (size_t)((double)blocks * 0.618034), count = 0;
    while (blocks > 0 && greatest_common_divisor(blocks, stride) != 1)
        stride++;
    for (node_id node = 0; node < layout->cluster->node_count; node++)
        rank_taker(balancer, node);
    for (size_t i = 0, at = 0; i < blocks && count < moves_max; i++, at = (at + stride) % blocks)
        count += shift_block(balancer, at, by_size ? (double)layout->blocks[at].size_bytes : 1,
                             &moves[count]);
    return count;
}

size_t hadaps_balance_file(struct layout *layout, struct relocation *moves, size_t moves_max)
{
    const struct cluster *cluster = layout->cluster;
    double total_weight = open_weight(cluster, layout->is_barred);
    if (total_weight == 0)
        return 0;
    struct balancer balancer = balancer_new(layout, 0);
    unsigned passes = 0;
    for (size_t i = 0; i < layout->block_count; i++) {
        const struct layout_block *block = &layout->blocks[i];
        passes = block->holder_count > passes ? block->holder_count : passes;
        for (unsigned j = 0; j < block->holder_count; j++)
            balancer.amounts[block->holders[j]]++;
    }
    for (unsigned i = 0; i < cluster->node_count; i++)
        balancer.shares[i] = passes * (double)hadaps_quota(layout->block_count,
                                                           cluster->nodes[i].weight, total_weight);
    size_t count = 0;
    for (unsigned pass = 0; pass < passes; pass++)
        count += shift_blocks(&balancer, false, moves + count, moves_max - count);
    balancer_free(&balancer);
    return count;
}

size_t hadaps_balance_space(struct layout *layout, uint64_t *used_bytes, double tolerance,
                            struct relocation *moves, size_t moves_max)
{
    struct balancer balancer = balancer_new(layout, tolerance);
    hadaps_shares(layout, used_bytes, balancer.shares);
    for (unsigned i = 0; i < layout->cluster->node_count; i++)
        balancer.amounts[i] = (double)used_bytes[i];
    size_t count = shift_blocks(&balancer, true, moves, moves_max);
    if (count == 0) {
        balancer.crosses_shares = false;
        count = shift_blocks(&balancer, true, moves, moves_max);
    }
    for (unsigned i = 0; i < layout->cluster->node_count; i++)
        used_bytes[i] = (uint64_t)fmax(balancer.amounts[i], 0);
    balancer_free(&balancer);
    return count;
}

void hadaps_shares(const struct layout *layout, const uint64_t *used_bytes, double *share_bytes)
{
    const struct cluster *cluster = layout->cluster;
    const double undecided = -1;
    for (node_id i = 0; i < cluster->node_count; i++)
        share_bytes[i] = layout_bars(layout, i) ? (double)used_bytes[i] : undecided;

    /* Each round fixes the nodes that cannot hold their share, which raises that of the others. */
    double per_weight = 0;
    for (bool has_fixed_one = true; has_fixed_one;) {
        double bytes = 0, weight = 0;
        for (unsigned i = 0; i < cluster->node_count; i++) {
            bytes += (double)used_bytes[i] - fmax(share_bytes[i], 0);
            weight += share_bytes[i] == undecided ? cluster->nodes[i].weight : 0;
        }
        per_weight = weight > 0 ? bytes / weight : 0;
        has_fixed_one = false;
        for (unsigned i = 0; layout->room_bytes && i < cluster->node_count; i++) {
            double most = (double)used_bytes[i] + (double)layout->room_bytes[i];
            if (share_bytes[i] == undecided && most < per_weight * cluster->nodes[i].weight) {
                share_bytes[i] = most;
                has_fixed_one = true;
            }
        }
    }
    for (unsigned i = 0; i < cluster->node_count; i++)
        if (share_bytes[i] == undecided)
            share_bytes[i] = per_weight * cluster->nodes[i].weight;
}

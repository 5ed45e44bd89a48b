/* Every rule but HDFS's chooses a rack and then a node in it, each the lowest of a ranking. They
 * differ in the rank, and in which racks they try first. */
#include "tier/policy/placer.h"

#include "base/alloc.h"
#include "base/seeded.h"
#include "tier/policy/hadaps.h"
#include "tier/policy/ranking.h"

#include <math.h>
#include <stdlib.h>

/* Random draws before HDFS's rule walks through the nodes instead. */
#define DRAWS_MAX 16

/* First blocks may put a heavy node ahead of its turn by one replica, or by this share of what it
 * has taken, up to this many. */
#define LEAD_SHARE 0.05
#define LEAD_MAX 4

#define ANY_HOLDERS UINT_MAX

struct member {
    unsigned seat; /* its entry in the rack's ranking */
    bool is_barred;
    double turn; /* replicas taken, over its weight; under IDPM, the round that it is in */
    double load;
};

struct rack {
    node_id *members;
    unsigned member_count;
    struct ranking open; /* the members that are not barred */
    double weight, open_weight;
    double turn, load;
    unsigned free_count; /* IDPM: the open members that are still in the rack's round, `turn` */
};

struct placer {
    struct cluster cluster;
    enum placer_rule rule;
    uint64_t seed;
    struct member *members;
    struct rack *racks;
    struct ranking open; /* the racks with an open member */
    double open_weight;
    double *used_blocks; /* by node, for Hadaps */
    node_id *heavy;      /* the nodes above the mean weight */
    unsigned heavy_count, next_heavy;
};

static struct rack *rack_of(const struct placer *placer, node_id node)
{
    return &placer->racks[placer->cluster.nodes[node].rack];
}

static bool goes_by_load(const struct placer *placer)
{
    return placer->rule == PLACE_AURORA || placer->rule == PLACE_SCARLETT;
}

/* Ranking by the middle of the next turn spaces a light node's turns evenly among the others'. */
static struct rank rank_of(const struct placer *placer, double turn, double load, double weight)
{
    if (placer->rule == PLACE_IDPM)
        return (struct rank){turn, 0};
    return (struct rank){goes_by_load(placer) ? load : 0, turn + 0.5 / weight};
}

static void rank_again(struct placer *placer, node_id node)
{
    const struct node *spec = &placer->cluster.nodes[node];
    const struct member *member = &placer->members[node];
    struct rack *rack = &placer->racks[spec->rack];
    if (member->is_barred)
        ranking_remove(&rack->open, member->seat);
    else
        ranking_set(&rack->open, member->seat,
                    rank_of(placer, member->turn, member->load / spec->weight, spec->weight));

    unsigned first = ranking_first(&rack->open);
    if (first == RANKING_NONE) {
        ranking_remove(&placer->open, spec->rack);
    } else if (placer->rule != PLACE_IDPM) {
        ranking_set(&placer->open, spec->rack,
                    rank_of(placer, rack->turn, rack->load / rack->weight, rack->open_weight));
    } else {
        if (rack->free_count == 0) {
            rack->turn = placer->members[rack->members[first]].turn;
            for (unsigned i = 0; i < rack->member_count; i++) {
                const struct member *other = &placer->members[rack->members[i]];
                rack->free_count += !other->is_barred && other->turn == rack->turn;
            }
        }
        ranking_set(&placer->open, spec->rack, (struct rank){rack->turn, -1.0 * rack->free_count});
    }
}

/* Brings a node that was barred level with those that went on taking turns. */
static void catch_up(struct placer *placer, node_id node)
{
    struct member *member = &placer->members[node];
    struct rack *rack = rack_of(placer, node);
    unsigned peer = ranking_first(&rack->open), other_rack = ranking_first(&placer->open);
    if (peer != RANKING_NONE) {
        member->turn = fmax(member->turn, placer->members[rack->members[peer]].turn);
    } else if (other_rack != RANKING_NONE) {
        rack->turn = fmax(rack->turn, placer->racks[other_rack].turn);
        member->turn = fmax(member->turn, rack->turn);
    }
}

void placer_bar(struct placer *placer, node_id node, bool is_barred)
{
    if (placer->members[node].is_barred == is_barred)
        return;
    if (!is_barred)
        catch_up(placer, node);
    placer->members[node].is_barred = is_barred;
    struct rack *rack = rack_of(placer, node);
    double change = (is_barred ? -1 : 1) * placer->cluster.nodes[node].weight;
    rack->open_weight += change;
    placer->open_weight += change;
    rack->free_count = 0; /* to be counted again */
    rank_again(placer, node);
}

struct placer *placer_new(const struct cluster *cluster, enum placer_rule rule, uint64_t seed)
{
    struct placer *placer = alloc_zeroed(1, sizeof *placer);
    node_id count = (node_id)cluster->node_count;
    placer->cluster = *cluster;
    placer->cluster.nodes = alloc_copy(cluster->nodes, count * sizeof *cluster->nodes);
    placer->rule = rule;
    placer->seed = seed;
    placer->members = alloc_zeroed(count, sizeof *placer->members);
    placer->used_blocks = alloc_zeroed(count, sizeof *placer->used_blocks);
    placer->racks = alloc_zeroed(cluster->rack_count, sizeof *placer->racks);
    ranking_init(&placer->open, cluster->rack_count);

    for (node_id node = 0; node < count; node++)
        placer->members[node] =
            (struct member){.seat = rack_of(placer, node)->member_count++, .is_barred = true};
    for (unsigned i = 0; i < cluster->rack_count; i++) {
        struct rack *rack = &placer->racks[i];
        rack->members = alloc_zeroed(rack->member_count, sizeof *rack->members);
        ranking_init(&rack->open, rack->member_count);
    }
    for (node_id node = 0; node < count; node++) {
        rack_of(placer, node)->members[placer->members[node].seat] = node;
        rack_of(placer, node)->weight += cluster->nodes[node].weight;
    }
    for (node_id node = 0; node < count; node++)
        placer_bar(placer, node, false);
    placer->heavy = alloc_zeroed(count, sizeof *placer->heavy);
    for (node_id node = 0; node < count; node++)
        if (cluster->nodes[node].weight * count > placer->open_weight * (1 + 1e-9))
            placer->heavy[placer->heavy_count++] = node;
    return placer;
}

void placer_free(struct placer *placer)
{
    if (!placer)
        return;
    for (unsigned i = 0; i < placer->cluster.rack_count; i++) {
        ranking_free(&placer->racks[i].open);
        free(placer->racks[i].members);
    }
    ranking_free(&placer->open);
    free(placer->racks);
    free(placer->used_blocks);
    free(placer->heavy);
    free(placer->members);
    free((void *)placer->cluster.nodes);
    free(placer);
}

void placer_set_load(struct placer *placer, node_id node, double load)
{
    rack_of(placer, node)->load += load - placer->members[node].load;
    placer->members[node].load = load;
    rank_again(placer, node);
}

static void charge(struct placer *placer, node_id node, double load)
{
    struct member *member = &placer->members[node];
    struct rack *rack = rack_of(placer, node);
    placer->used_blocks[node]++;
    if (placer->rule == PLACE_HDFS)
        return;
    if (placer->rule == PLACE_IDPM) {
        rack->free_count -= member->turn == rack->turn;
        member->turn++;
    } else {
        member->turn += 1 / placer->cluster.nodes[node].weight;
        rack->turn += 1 / rack->open_weight;
    }
    placer_set_load(placer, node, member->load + load);
}

/* One attempt to find a node. */
struct search {
    struct placer *placer;
    const struct placer_request *request;
    unsigned rack_holders_max;
    bool obeys_quota;
    const struct rack *rack; /* the one being looked at */
    node_id found;
};

static bool may_take(const struct search *search, node_id node)
{
    const struct placer *placer = search->placer;
    const struct placer_request *request = search->request;
    return !placer->members[node].is_barred &&
           !nodes_include(request->holders, request->holder_count, node) &&
           !nodes_include(request->shunned, request->shunned_count, node) &&
           (!search->obeys_quota ||
            request->tally->on_node[node] < hadaps_quota(request->tally->total + 1ULL,
                                                         placer->cluster.nodes[node].weight,
                                                         placer->open_weight));
}

static bool has_few_holders(const struct search *search, unsigned rack)
{
    if (search->rack_holders_max == ANY_HOLDERS)
        return true;
    unsigned count = 0;
    for (unsigned i = 0; i < search->request->holder_count; i++)
        count += search->placer->cluster.nodes[search->request->holders[i]].rack == rack;
    return count <= search->rack_holders_max;
}

/* A random node among `members`, or among all nodes if that is NULL. */
static node_id draw(struct search *search, const node_id *members, unsigned count)
{
    unsigned at = 0;
    for (unsigned tries = 0; count > 0 && tries < DRAWS_MAX + count; tries++) {
        at = tries < DRAWS_MAX ? seeded_below(&search->placer->seed, count) : (at + 1) % count;
        node_id node = members ? members[at] : (node_id)at;
        if (may_take(search, node) &&
            has_few_holders(search, search->placer->cluster.nodes[node].rack))
            return node;
    }
    return NODE_NONE;
}

static bool accepts_seat(void *context, unsigned seat)
{
    const struct search *search = context;
    return may_take(search, search->rack->members[seat]);
}

static node_id best_in_rack(struct search *search, const struct rack *rack)
{
    if (search->placer->rule == PLACE_HDFS)
        return draw(search, rack->members, rack->member_count);
    search->rack = rack;
    unsigned seat = ranking_find(&rack->open, accepts_seat, search);
    return seat == RANKING_NONE ? NODE_NONE : rack->members[seat];
}

static bool accepts_rack(void *context, unsigned rack)
{
    struct search *search = context;
    if (!has_few_holders(search, rack))
        return false;
    node_id node = best_in_rack(search, &search->placer->racks[rack]);
    if (node != NODE_NONE)
        search->found = node;
    return node != NODE_NONE;
}

/* The best node of the best rack that has no more than so many of the block's holders. A file's
 * quota gives way to that limit. */
static node_id best_of_racks(struct placer *placer, const struct placer_request *request,
                             unsigned rack_holders_max)
{
    struct search search = {placer, request, rack_holders_max, .found = NODE_NONE};
    if (placer->rule == PLACE_HDFS)
        return draw(&search, NULL, placer->cluster.node_count);
    search.obeys_quota =
        request->tally && (placer->rule == PLACE_TIERFS || placer->rule == PLACE_HADAPS);
    if (ranking_find(&placer->open, accepts_rack, &search) == RANKING_NONE && search.obeys_quota) {
        search.obeys_quota = false;
        ranking_find(&placer->open, accepts_rack, &search);
    }
    return search.found;
}

static double relative_load(const struct placer *placer, node_id node)
{
    return node == NODE_NONE ? INFINITY
                             : placer->members[node].load / placer->cluster.nodes[node].weight;
}

/* HDFS, IDPM and Aurora keep the first three replicas on two racks, to spare the links between. */
static node_id third_replica(struct search *search)
{
    const struct placer *placer = search->placer;
    const struct rack *first = rack_of(placer, search->request->holders[0]);
    const struct rack *second = rack_of(placer, search->request->holders[1]);
    switch (placer->rule) {
    case PLACE_HDFS:
        return best_in_rack(search, second);
    case PLACE_IDPM: { /* but no node gets a round ahead for that */
        unsigned neediest = ranking_first(&placer->open);
        bool is_ahead = neediest != RANKING_NONE && first->turn > placer->racks[neediest].turn;
        return is_ahead ? NODE_NONE : best_in_rack(search, first);
    }
    case PLACE_AURORA: {
        node_id a = best_in_rack(search, first), b = best_in_rack(search, second);
        return relative_load(placer, a) <= relative_load(placer, b) ? a : b;
    }
    default:
        return NODE_NONE;
    }
}

/* Most files are one block, and most reads of the others include the first. So, as Hadaps begins a
 * file on the highest quotas, first blocks go round the heavy nodes; later blocks make up for it.
 */
static node_id heavy_node(struct search search)
{
    struct placer *placer = search.placer;
    const struct placer_request *request = search.request;
    unsigned rack = ranking_first(&placer->open);
    if (rack == RANKING_NONE)
        return NODE_NONE;
    node_id neediest = placer->racks[rack].members[ranking_first(&placer->racks[rack].open)];
    if (placer->cluster.rack_count > 1 &&
        !cluster_spans_racks(&placer->cluster, request->holders, request->holder_count))
        search.rack_holders_max = 0;
    for (unsigned i = 0; i < placer->heavy_count; i++) {
        unsigned at = (placer->next_heavy + i) % placer->heavy_count;
        node_id node = placer->heavy[at];
        const struct node *spec = &placer->cluster.nodes[node];
        double lead = (placer->members[node].turn - placer->members[neediest].turn) * spec->weight;
        double allowed = fmin(fmax(LEAD_SHARE * placer->used_blocks[node], 1), LEAD_MAX);
        if (lead < allowed && may_take(&search, node) && has_few_holders(&search, spec->rack)) {
            placer->next_heavy = request->is_trial ? at : (at + 1) % placer->heavy_count;
            return node;
        }
    }
    return NODE_NONE;
}

static node_id choose(struct placer *placer, const struct placer_request *request)
{
    struct search search = {placer, request, ANY_HOLDERS, .found = NODE_NONE};
    unsigned held = request->holder_count;
    node_id node = NODE_NONE;
    if (request->is_first_block && placer->rule == PLACE_TIERFS &&
        (node = heavy_node(search)) != NODE_NONE)
        return node;
    if (held == 0) {
        if (request->writer && (placer->rule == PLACE_HDFS || placer->rule == PLACE_AURORA) &&
            may_take(&search, *request->writer))
            node = *request->writer;
    } else if (request->on_most_racks || placer->rule == PLACE_SCARLETT) {
        for (unsigned most = 0; node == NODE_NONE && most < held; most++)
            node = best_of_racks(placer, request, most);
    } else if (!cluster_spans_racks(&placer->cluster, request->holders, held)) {
        node = placer->cluster.rack_count > 1 ? best_of_racks(placer, request, 0) : NODE_NONE;
    } else if (held == 2) {
        node = third_replica(&search);
    }
    return node != NODE_NONE ? node : best_of_racks(placer, request, ANY_HOLDERS);
}

node_id placer_next(struct placer *placer, const struct placer_request *request)
{
    node_id node = choose(placer, request);
    if (node == NODE_NONE || request->is_trial)
        return node;
    charge(placer, node, request->load);
    if (request->tally) {
        request->tally->on_node[node]++;
        request->tally->total++;
    }
    return node;
}

static void place_by_quota(struct placer *placer, size_t blocks, unsigned replicas,
                           node_id *holders)
{
    bool *is_barred = alloc_zeroed(placer->cluster.node_count, sizeof *is_barred);
    for (unsigned i = 0; i < placer->cluster.node_count; i++)
        is_barred[i] = placer->members[i].is_barred;
    hadaps_place_file(&placer->cluster, is_barred, placer->used_blocks, blocks, replicas, holders);
    free(is_barred);
}

void placer_place_file(struct placer *placer, size_t blocks, unsigned replicas,
                       const node_id *writer, double load, node_id *holders)
{
    if (placer->rule == PLACE_HADAPS) {
        place_by_quota(placer, blocks, replicas, holders);
        return;
    }
    for (size_t block = 0; block < blocks; block++, holders += replicas) {
        struct placer_request request = {
            .holders = holders, .writer = writer, .load = load, .is_first_block = block == 0};
        for (unsigned i = 0; i < replicas; i++) {
            holders[i] = request.holder_count == i ? placer_next(placer, &request) : NODE_NONE;
            request.holder_count += holders[i] != NODE_NONE;
        }
    }
}

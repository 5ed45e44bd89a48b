/* The most loaded node gives first, to the least loaded one that can take anything from it. Each
 * step lowers the higher of two loads, so the search ends; and when it ends by itself, no node can
 * move a block to any other, or swap one with the least loaded node of any rack. That covers the
 * steps which the paper's bounds rest on. */
#include "tier/policy/aurora.h"

#include "base/alloc.h"
#include "base/numbers.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* Gains below this share of the highest load are rounding errors. */
#define EPSILON_MIN 1e-9

struct replica {
    double load;
    size_t block;
};

struct machine {
    struct replica *replicas; /* by rising load */
    size_t count, capacity;
    double load, weight;
};

struct search {
    struct layout *layout;
    struct machine *machines;
    node_id *order; /* the open nodes, by rising relative load */
    unsigned open_count;
    bool *rack_was_tried;
    double epsilon;
    struct relocation *moves;
    size_t move_count, moves_max;
};

/* What one node might hand to another: any load above 0 and below `most` is admissible. */
struct offer {
    node_id from, to;
    double ideal, most;
};

static double level_of(const struct search *search, node_id node)
{
    return search->machines[node].load / search->machines[node].weight;
}

/* The index of the first replica with at least that load. */
static size_t first_from(const struct machine *machine, double load)
{
    size_t low = 0, high = machine->count;
    while (low < high) {
        size_t middle = (low + high) / 2;
        if (machine->replicas[middle].load < load)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

static void insert_replica(struct machine *machine, size_t at, struct replica replica)
{
    if (machine->count == machine->capacity) {
        machine->capacity = 2 * machine->capacity + 8;
        machine->replicas = alloc_resize(machine->replicas, machine->capacity, sizeof replica);
    }
    memmove(&machine->replicas[at + 1], &machine->replicas[at],
            (machine->count++ - at) * sizeof replica);
    machine->replicas[at] = replica;
    machine->load += replica.load;
}

static struct replica remove_replica(struct machine *machine, size_t at)
{
    struct replica replica = machine->replicas[at];
    memmove(&machine->replicas[at], &machine->replicas[at + 1],
            (--machine->count - at) * sizeof replica);
    machine->load -= replica.load;
    return replica;
}

static void join_order(struct search *search, node_id node)
{
    double level = level_of(search, node);
    unsigned low = 0, high = search->open_count;
    while (low < high) {
        unsigned middle = (low + high) / 2;
        if (level_of(search, search->order[middle]) <= level)
            low = middle + 1;
        else
            high = middle;
    }
    memmove(&search->order[low + 1], &search->order[low],
            (search->open_count++ - low) * sizeof node);
    search->order[low] = node;
}

static void leave_order(struct search *search, unsigned at)
{
    memmove(&search->order[at], &search->order[at + 1],
            (--search->open_count - at) * sizeof *search->order);
}

static void hand_over(struct search *search, struct replica replica, node_id from, node_id to)
{
    struct machine *taker = &search->machines[to];
    struct relocation move = {replica.block, from, to};
    insert_replica(taker, first_from(taker, replica.load), replica);
    layout_apply(search->layout, move);
    search->moves[search->move_count++] = move;
}

/* The replica of `from` that may go to `to`, has a load strictly between `least` and `most`, and is
 * nearest to `ideal`; or SIZE_MAX. Its size must lie within `sizes`. */
static size_t nearest_replica(const struct search *search, struct offer offer, double least,
                              const uint64_t sizes[2])
{
    const struct machine *machine = &search->machines[offer.from];
    const struct replica *replicas = machine->replicas;
    size_t above =
        first_from(machine, fmin(fmax(offer.ideal, nextafter(least, INFINITY)), offer.most));
    size_t below = above;
    for (;;) {
        bool has_above = above < machine->count && replicas[above].load < offer.most;
        bool has_below = below > 0 && replicas[below - 1].load > least;
        if (!has_above && !has_below)
            return SIZE_MAX;
        bool goes_up = has_above && (!has_below || replicas[above].load - offer.ideal <
                                                       offer.ideal - replicas[below - 1].load);
        size_t at = goes_up ? above++ : --below, block = replicas[at].block;
        uint64_t size_bytes = search->layout->blocks[block].size_bytes;
        if (size_bytes >= sizes[0] && size_bytes <= sizes[1] &&
            layout_allows(search->layout, (struct relocation){block, offer.from, offer.to}))
            return at;
    }
}

static uint64_t room_on(const struct search *search, node_id node)
{
    return search->layout->room_bytes ? search->layout->room_bytes[node] : UINT64_MAX;
}

static bool try_move(struct search *search, struct offer offer)
{
    uint64_t sizes[2] = {0, room_on(search, offer.to)};
    size_t at = sizes[1] == 0 ? SIZE_MAX : nearest_replica(search, offer, 0, sizes);
    if (at != SIZE_MAX)
        hand_over(search, remove_replica(&search->machines[offer.from], at), offer.from, offer.to);
    return at != SIZE_MAX;
}

/* Makes the swap whose difference in load is nearest to the ideal. */
static bool try_swap(struct search *search, struct offer offer)
{
    struct machine *giver = &search->machines[offer.from], *taker = &search->machines[offer.to];
    size_t best_given = SIZE_MAX, best_taken = 0;
    double best_error = INFINITY;
    for (size_t given = giver->count; given-- > 0 && giver->replicas[given].load > 0;) {
        struct replica replica = giver->replicas[given];
        if (offer.ideal - replica.load >= best_error)
            break; /* nothing lighter comes closer */
        if (!layout_allows(search->layout,
                           (struct relocation){replica.block, offer.from, offer.to}))
            continue;
        uint64_t size_bytes = search->layout->blocks[replica.block].size_bytes;
        uint64_t room_bytes = room_on(search, offer.from);
        uint64_t sizes[2] = {excess(size_bytes, room_on(search, offer.to)),
                             size_bytes + MIN(room_bytes, UINT64_MAX - size_bytes)};
        struct offer back = {offer.to, offer.from, replica.load - offer.ideal,
                             replica.load * (1 - EPSILON_MIN)};
        size_t taken = nearest_replica(search, back, replica.load - offer.most, sizes);
        double error =
            taken == SIZE_MAX ? INFINITY : fabs(taker->replicas[taken].load - back.ideal);
        if (error < best_error) {
            best_error = error;
            best_given = given;
            best_taken = taken;
        }
    }
    if (best_given == SIZE_MAX)
        return false;
    struct replica given = remove_replica(giver, best_given);
    struct replica taken = remove_replica(taker, best_taken);
    hand_over(search, given, offer.from, offer.to);
    hand_over(search, taken, offer.to, offer.from);
    return true;
}

static struct offer offer_between(const struct search *search, node_id from, node_id to)
{
    double from_weight = search->machines[from].weight, to_weight = search->machines[to].weight;
    double gap = level_of(search, from) - level_of(search, to);
    double margin = search->epsilon * level_of(search, search->order[search->open_count - 1]);
    return (struct offer){from, to, gap / (1 / from_weight + 1 / to_weight),
                          (gap - margin) * to_weight};
}

/* Makes one step for the node at that place in the order: a move if there is one, else a swap.
 * Returns the taker's place, or `place` if there is no step. */
static unsigned give(struct search *search, unsigned place)
{
    const struct cluster *cluster = search->layout->cluster;
    node_id from = search->order[place];
    unsigned takers = 0;
    for (; takers < place; takers++) {
        struct offer offer = offer_between(search, from, search->order[takers]);
        if (offer.most <= 0)
            break;
        if (try_move(search, offer))
            return takers;
    }
    if (takers == 0 || search->moves_max - search->move_count < 2)
        return place;
    memset(search->rack_was_tried, 0, cluster->rack_count * sizeof *search->rack_was_tried);
    for (unsigned i = 0; i < takers; i++) {
        bool *was_tried = &search->rack_was_tried[cluster->nodes[search->order[i]].rack];
        if (!*was_tried && try_swap(search, offer_between(search, from, search->order[i])))
            return i;
        *was_tried = true;
    }
    return place;
}

/* Lets each node give until it finds no step. Returns whether any did. */
static bool sweep(struct search *search)
{
    size_t moves_before = search->move_count;
    for (unsigned end = search->open_count; end > 1 && search->move_count < search->moves_max;) {
        unsigned place = end - 1; /* a step leaves both nodes at or below it */
        node_id from = search->order[place];
        unsigned taker_place = give(search, place);
        if (taker_place == place) {
            end--;
            continue;
        }
        node_id to = search->order[taker_place];
        leave_order(search, place);
        leave_order(search, taker_place);
        join_order(search, from);
        join_order(search, to);
    }
    return search->move_count > moves_before;
}

static int by_load(const void *a, const void *b)
{
    const struct replica *left = a, *right = b;
    if (left->load != right->load)
        return left->load < right->load ? -1 : 1;
    return (left->block > right->block) - (left->block < right->block);
}

static void fill_machines(struct search *search, const double *other_load)
{
    const struct layout *layout = search->layout;
    for (size_t i = 0; i < layout->block_count; i++) {
        const struct layout_block *block = &layout->blocks[i];
        for (unsigned j = 0; j < block->holder_count; j++) {
            struct machine *machine = &search->machines[block->holders[j]];
            insert_replica(machine, machine->count,
                           (struct replica){block->popularity / block->holder_count, i});
        }
    }
    for (node_id node = 0; node < layout->cluster->node_count; node++) {
        struct machine *machine = &search->machines[node];
        machine->weight = layout->cluster->nodes[node].weight;
        machine->load += other_load ? other_load[node] : 0;
        if (machine->count > 0)
            qsort(machine->replicas, machine->count, sizeof *machine->replicas, by_load);
        if (!layout_bars(layout, node))
            join_order(search, node);
    }
}

size_t aurora_search(struct layout *layout, const double *other_load, double epsilon,
                     struct relocation *moves, size_t moves_max)
{
    const struct cluster *cluster = layout->cluster;
    struct search search = {
        .layout = layout,
        .machines = alloc_zeroed(cluster->node_count, sizeof *search.machines),
        .order = alloc_zeroed(cluster->node_count, sizeof *search.order),
        .rack_was_tried = alloc_zeroed(cluster->rack_count, sizeof *search.rack_was_tried),
        .epsilon = fmax(epsilon, EPSILON_MIN),
        .moves = moves,
        .moves_max = moves_max,
    };
    fill_machines(&search, other_load);
    while (sweep(&search))
        ;
    for (unsigned i = 0; i < cluster->node_count; i++)
        free(search.machines[i].replicas);
    free(search.machines);
    free(search.order);
    free(search.rack_was_tried);
    return search.move_count;
}

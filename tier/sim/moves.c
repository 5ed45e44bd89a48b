/* The mover: brings each block into line with its file's wish, one copy at a time, and then carries
 * out the balancers' relocations. Promotions come first, as on a volume. Dropping a replica is free
 * and takes no time. */
#include "tier/sim/world.h"

#include "base/alloc.h"

#include <stdlib.h>

enum lane {
    LANE_UP,
    LANE_DOWN,
    LANE_BALANCE,
    LANE_COUNT,
};

/* A relocation, or a file from one block on. */
struct errand {
    struct block_ref block;
    node_id from, to;
};

struct queue {
    struct errand *errands;
    size_t first, end, room;
};

struct moves {
    struct queue queues[LANE_COUNT];
    unsigned running; /* no more than there are machines */
};

void moves_start(struct world *world)
{
    world->moves = alloc_zeroed(1, sizeof *world->moves);
}

void moves_stop(struct world *world)
{
    for (unsigned lane = 0; lane < LANE_COUNT; lane++)
        free(world->moves->queues[lane].errands);
    free(world->moves);
}

static void enqueue(struct queue *queue, struct errand errand)
{
    if (queue->first == queue->end)
        queue->first = queue->end = 0;
    if (queue->end == queue->room) {
        queue->room = MAX(2 * queue->room, 64U);
        queue->errands = alloc_resize(queue->errands, queue->room, sizeof *queue->errands);
    }
    queue->errands[queue->end++] = errand;
}

void moves_follow_wish(struct world *world, uint32_t file)
{
    enum wish wish = world->files[file].facts.wish;
    enum lane lane = wish == WISH_COLD || wish == WISH_BOTH ? LANE_DOWN : LANE_UP;
    if (world->files[file].is_queued[lane])
        return;
    world->files[file].is_queued[lane] = true;
    enqueue(&world->moves->queues[lane], (struct errand){.block = {file, 0}});
}

void moves_relocate(struct world *world, struct block_ref ref, node_id from, node_id to)
{
    enqueue(&world->moves->queues[LANE_BALANCE], (struct errand){ref, from, to});
}

void moves_forget_relocations(struct world *world)
{
    struct queue *queue = &world->moves->queues[LANE_BALANCE];
    queue->first = queue->end;
}

static void begin(struct world *world, enum transfer_kind kind, struct block_ref ref, node_id from,
                  node_id to)
{
    world->moves->running++;
    transfer_start(world,
                   (struct transfer){kind, ref, from, to, .size_bytes = block_bytes(world, ref)});
}

static void begin_copy(struct world *world, struct block_ref ref, node_id to)
{
    block_at(world, ref)->is_moving = true;
    begin(world, TRANSFER_COPY, ref, least_busy_holder(world, ref), to);
}

static unsigned replicas_wanted(const struct world *world, struct block_ref ref)
{
    const struct file_facts *facts = &world->files[ref.file].facts;
    const struct sim_block *block = block_at(world, ref);
    if (facts->wish == WISH_COLD || (facts->wish != WISH_HOT && block->replicas == 0))
        return 0;
    return MAX(facts->replicas, block->has_cold_copy ? 1 : world->rules.replicas);
}

static node_id last_holder(const struct world *world, struct block_ref ref)
{
    return block_holders(world, ref)[block_holder_count(world, ref) - 1];
}

/* Takes the steps that cost nothing, and begins the next copy if one is needed. */
static void settle(struct world *world, struct block_ref ref)
{
    struct sim_block *block = block_at(world, ref);
    enum wish wish = world->files[ref.file].facts.wish;
    if (block->is_moving)
        return;
    if ((wish == WISH_COLD || wish == WISH_BOTH) && !block->has_cold_copy) {
        begin_copy(world, ref, AT_NAS);
        return;
    }
    unsigned wanted = replicas_wanted(world, ref);
    while (block->kept > 0 && (wanted == 0 || block->replicas < wanted)) {
        node_id machine = last_holder(world, ref);
        keeping_release(world, ref, machine);
        if (wanted > 0)
            block_add_holder(world, ref, machine, false);
    }
    while (block->replicas > wanted) {
        const node_id *holders = block_holders(world, ref);
        unsigned surplus =
            wanted ? cluster_surplus(&world->cluster, holders, block->replicas, world->held_bytes)
                   : 0;
        block_remove_holder(world, ref, holders[surplus]);
    }
    if (block->replicas < wanted) {
        struct placer_request request = {
            .holders = block_holders(world, ref),
            .holder_count = block->replicas,
            .is_first_block = ref.index == 0,
            .load = (double)world->files[ref.file].facts.history.period_reads / wanted,
        };
        begin_copy(world, ref, placer_next(world->copy_placer, &request));
    } else if (wanted > 0 && !world->policy->leans_on_cold_copy) {
        block_set_cold_copy(world, ref, false);
    }
}

static bool can_relocate(const struct world *world, struct block_ref ref, node_id from, node_id to)
{
    const node_id *holders = block_holders(world, ref);
    unsigned replicas = block_at(world, ref)->replicas;
    return !block_at(world, ref)->is_moving && nodes_include(holders, replicas, from) &&
           !block_is_on(world, ref, to) &&
           cluster_allows_move(&world->cluster, holders, replicas, from, to);
}

static void take_step(struct world *world, enum lane lane)
{
    struct queue *queue = &world->moves->queues[lane];
    struct errand *errand = &queue->errands[queue->first];
    struct block_ref ref = errand->block;
    if (lane == LANE_BALANCE) {
        queue->first++;
        if (can_relocate(world, ref, errand->from, errand->to))
            begin(world, TRANSFER_RELOCATE, ref, errand->from, errand->to);
        return;
    }
    /* From here on, a new wish has to come back for the blocks that have been passed. */
    if (ref.index == 0)
        world->files[ref.file].is_queued[lane] = false;
    if (++errand->block.index == world->files[ref.file].block_count)
        queue->first++;
    settle(world, ref);
}

void moves_run(struct world *world)
{
    struct moves *moves = world->moves;
    for (enum lane lane = 0; lane < LANE_COUNT; lane++)
        while (moves->running < world->cluster.node_count &&
               moves->queues[lane].first < moves->queues[lane].end)
            take_step(world, lane);
}

void moves_ended(struct world *world, const struct transfer *move)
{
    struct block_ref ref = move->block;
    world->moves->running--;
    world->result->moved_bytes += move->size_bytes;
    if (move->kind == TRANSFER_COPY) {
        block_at(world, ref)->is_moving = false;
        if (move->to == AT_NAS)
            block_set_cold_copy(world, ref, true);
        else if (!block_is_on(world, ref, move->to))
            block_add_holder(world, ref, move->to, false);
        settle(world, ref);
    } else if (can_relocate(world, ref, move->from, move->to)) {
        block_add_holder(world, ref, move->to, false);
        block_remove_holder(world, ref, move->from);
    }
    moves_run(world);
}

/* DARE: a machine may keep a replica of a block that a task has just fetched. As in the paper,
 * that costs no bandwidth. */
#include "tier/sim/world.h"

#include "base/alloc.h"
#include "tier/policy/dare.h"

#include <stdlib.h>

struct keeper {
    struct world *world;
    node_id machine;
    struct dare *list;
};

struct keeping {
    struct keeper *keepers; /* by machine */
};

static void evict(void *context, struct dare_key key, uint64_t size_bytes)
{
    (void)size_bytes;
    const struct keeper *keeper = context;
    struct block_ref ref = {(uint32_t)key.file, (uint32_t)key.index};
    block_remove_holder(keeper->world, ref, keeper->machine);
}

void keeping_start(struct world *world)
{
    enum policy_keeping kind = world->policy->keeping;
    if (kind == KEEPING_NONE)
        return;
    struct dare_rules rules = {
        .kind = kind == KEEPING_LRU ? DARE_GREEDY_LRU : DARE_ELEPHANT_TRAP,
        .probability = world->params->dare_probability,
        .threshold = (unsigned)world->params->dare_threshold,
        .evicts_own_file = kind == KEEPING_TRAP_COLD,
    };
    struct keeper *keepers = alloc_zeroed(world->cluster.node_count, sizeof *keepers);
    for (unsigned i = 0; i < world->cluster.node_count; i++)
        keepers[i] = (struct keeper){world, (node_id)i, dare_new(&rules, evict, &keepers[i])};
    world->keeping = alloc_copy(&(struct keeping){keepers}, sizeof *world->keeping);
}

void keeping_stop(struct world *world)
{
    if (!world->keeping)
        return;
    for (unsigned i = 0; i < world->cluster.node_count; i++)
        dare_free(world->keeping->keepers[i].list);
    free(world->keeping->keepers);
    free(world->keeping);
}

static bool is_second_fetch(const struct world *world, struct block_ref ref)
{
    struct sim_block *block = block_at(world, ref);
    uint32_t period = (uint32_t)world->rules.now + 1, last = block->fetch_period;
    block->fetch_period = period;
    return last == period;
}

void keeping_read_ended(struct world *world, const struct transfer *read)
{
    if (!world->keeping)
        return;
    struct block_ref ref = read->block;
    struct dare_key key = {ref.file, ref.index};
    node_id machine = read->to;
    if (read->from == machine) {
        dare_local_read(world->keeping->keepers[machine].list, key, &world->seed);
        return;
    }
    if (world->policy->keeping == KEEPING_TRAP_COLD && !is_second_fetch(world, ref))
        return;
    if (world->params->scheduler == SCHEDULER_ONE_HOST) {
        if (block_holder_count(world, ref) > 0)
            return;
        machine = placer_next(world->copy_placer, &(struct placer_request){0});
    }
    if (block_is_on(world, ref, machine))
        return;

    struct dare *list = world->keeping->keepers[machine].list;
    double budget_bytes = world->params->dare_budget * (double)hot_tier_bytes(world);
    dare_set_budget(list, (uint64_t)(budget_bytes / world->cluster.node_count));
    if (dare_remote_read(list, key, block_bytes(world, ref), &world->seed)) {
        block_add_holder(world, ref, machine, true);
        world->result->kept_bytes += block_bytes(world, ref);
    }
}

void keeping_release(struct world *world, struct block_ref ref, node_id machine)
{
    dare_remove(world->keeping->keepers[machine].list, (struct dare_key){ref.file, ref.index});
    block_remove_holder(world, ref, machine);
}

void keeping_release_file(struct world *world, uint32_t file)
{
    for (struct block_ref ref = {file, 0}; world->files[file].kept_blocks > 0; ref.index++)
        while (block_at(world, ref)->kept > 0)
            keeping_release(world, ref, block_holders(world, ref)[block_at(world, ref)->replicas]);
}

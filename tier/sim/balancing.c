/* Each period, shows the blocks in recent use to Aurora's search and Hadaps' balancer, and hands
 * the mover what they choose. */
#include "tier/sim/world.h"

#include "base/alloc.h"
#include "tier/policy/aurora.h"
#include "tier/policy/hadaps.h"

#include <stdlib.h>
#include <string.h>

#define SPACE_TOLERANCE 0.1

/* A layout whose holders are copies, so that a balancer's choices change nothing yet. */
struct sketch {
    struct layout layout;
    struct block_ref *refs;
    node_id *holders;
};

static void draw_sketch(const struct world *world, const uint32_t *files, size_t count,
                        struct sketch *sketch)
{
    size_t blocks = 0, holders = 0;
    for (size_t i = 0; i < count; i++) {
        const struct sim_file *file = &world->files[files[i]];
        blocks += file->holders ? file->block_count : 0;
        holders += (size_t)file->block_count * file->stride;
    }
    *sketch = (struct sketch){
        {&world->cluster, .blocks = alloc_zeroed(blocks, sizeof *sketch->layout.blocks)},
        alloc_zeroed(blocks, sizeof *sketch->refs),
        alloc_zeroed(holders, sizeof *sketch->holders),
    };
    node_id *copy = sketch->holders;
    for (size_t i = 0; i < count; i++) {
        const struct sim_file *file = &world->files[files[i]];
        double load = decide_load(&world->rules, &file->facts);
        if (!file->holders || file->facts.wish == WISH_COLD || load == 0)
            continue;
        for (struct block_ref ref = {files[i], 0}; ref.index < file->block_count; ref.index++) {
            unsigned replicas = block_at(world, ref)->replicas;
            if (replicas == 0)
                continue;
            /* Replicas that are still to be made will take their part of the load. */
            double part = (double)replicas / MAX(file->facts.replicas, replicas);
            memcpy(copy, block_holders(world, ref), replicas * sizeof *copy);
            sketch->refs[sketch->layout.block_count] = ref;
            sketch->layout.blocks[sketch->layout.block_count++] =
                (struct layout_block){copy, replicas, block_bytes(world, ref), load * part};
            copy += replicas;
        }
    }
}

/* A replica that was chosen more than once goes straight to its last place. */
static void order_relocations(struct world *world, const struct sketch *sketch)
{
    for (size_t i = 0; i < sketch->layout.block_count; i++) {
        const struct layout_block *block = &sketch->layout.blocks[i];
        const node_id *before = block_holders(world, sketch->refs[i]), *after = block->holders;
        for (unsigned from = 0; from < block->holder_count; from++) {
            if (nodes_include(block->holders, block->holder_count, before[from]))
                continue;
            while (nodes_include(before, block->holder_count, *after))
                after++;
            moves_relocate(world, sketch->refs[i], before[from], *after++);
        }
    }
}

static void tell_placers(struct world *world, const struct layout *layout)
{
    double *loads = alloc_zeroed(world->cluster.node_count, sizeof *loads);
    for (size_t i = 0; i < layout->block_count; i++) {
        const struct layout_block *block = &layout->blocks[i];
        for (unsigned j = 0; j < block->holder_count; j++)
            loads[block->holders[j]] += block->popularity / block->holder_count;
    }
    for (unsigned i = 0; i < world->cluster.node_count; i++)
        placer_set_load(world->copy_placer, (node_id)i, loads[i]);
    free(loads);
}

static void balance_space(struct world *world, struct layout *layout, struct relocation *moves,
                          size_t moves_max)
{
    uint64_t *used_bytes = alloc_zeroed(world->cluster.node_count, sizeof *used_bytes);
    for (unsigned i = 0; i < world->cluster.node_count; i++)
        used_bytes[i] = (uint64_t)MAX(world->held_bytes[i], 0);
    hadaps_balance_space(layout, used_bytes, SPACE_TOLERANCE, moves, moves_max);
    free(used_bytes);
}

void balancing_run(struct world *world, const uint32_t *files, size_t count)
{
    const struct policy *policy = world->policy;
    bool places_by_load =
        policy->copy_placement == PLACE_AURORA || policy->copy_placement == PLACE_SCARLETT;
    if (count == 0 || (!policy->balances_load && !policy->balances_space && !places_by_load))
        return;
    struct sketch sketch;
    draw_sketch(world, files, count, &sketch);
    size_t moves_max = world->params->aurora_moves;
    struct relocation *moves = alloc_resize(NULL, moves_max, sizeof *moves);
    size_t used = 0;
    if (policy->balances_load)
        used = aurora_search(&sketch.layout, NULL, world->params->aurora_epsilon, moves, moves_max);
    if (policy->balances_space)
        balance_space(world, &sketch.layout, moves, moves_max - used);
    if (places_by_load)
        tell_placers(world, &sketch.layout);
    moves_forget_relocations(world);
    order_relocations(world, &sketch);
    free(moves);
    free(sketch.layout.blocks);
    free(sketch.refs);
    free(sketch.holders);
}

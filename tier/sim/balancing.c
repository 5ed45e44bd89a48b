/* Each period, shows the blocks in recent use to Aurora's search and Hadaps' balancer, and hands
 * the mover what they choose. */
#include "tier/sim/world.h"

#include "base/alloc.h"
#include "tier/policy/aurora.h"
#include "tier/policy/hadaps.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* As on a volume. A machine's space is even enough within this share, or this many blocks. */
#define SPACE_TOLERANCE 0.1
#define SPACE_TOLERANCE_BLOCKS 2
#define POPULAR_READS_MIN 2

enum purpose {
    FOR_LOAD,
    FOR_SPACE,
};

/* A layout whose holders are copies, so that a balancer's choices change nothing yet. */
struct sketch {
    struct layout layout;
    struct block_ref *refs;
    node_id *holders;
};

/* Where both balancers run, each has files of its own, or they would undo each other's work. */
static bool is_shown(const struct world *world, const struct sim_file *file, enum purpose purpose)
{
    const struct ppa_history *history = &file->facts.history;
    if (!file->holders || file->facts.wish == WISH_COLD)
        return false;
    if (!world->policy->balances_load || !world->policy->balances_space)
        return decide_load(&world->rules, &file->facts) > 0;
    if (purpose == FOR_SPACE)
        return history->reads < POPULAR_READS_MIN;
    return world->rules.now - history->last_read <= 1 && history->period_reads >= POPULAR_READS_MIN;
}

static void draw_sketch(const struct world *world, const uint32_t *files, size_t count,
                        enum purpose purpose, struct sketch *sketch)
{
    size_t blocks = 0, holders = 0;
    for (size_t i = 0; i < count; i++) {
        const struct sim_file *file = &world->files[files[i]];
        if (!is_shown(world, file, purpose))
            continue;
        blocks += file->block_count;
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
        if (!is_shown(world, file, purpose))
            continue;
        double load = decide_load(&world->rules, &file->facts);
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

/* A replica that was chosen more than once goes straight to its last place. Frees the sketch. */
static void carry_out(struct world *world, struct sketch *sketch)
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
    free(sketch->layout.blocks);
    free(sketch->refs);
    free(sketch->holders);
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

static bool is_space_uneven(const struct world *world)
{
    double total_weight = 0;
    for (unsigned i = 0; i < world->cluster.node_count; i++)
        total_weight += world->cluster.nodes[i].weight;
    double least_bytes = SPACE_TOLERANCE_BLOCKS * (double)world->params->volume.block_size;
    for (unsigned i = 0; i < world->cluster.node_count; i++) {
        double share = (double)world->das_bytes * world->cluster.nodes[i].weight / total_weight;
        if (fabs(world->held_bytes[i] - share) > fmax(SPACE_TOLERANCE * share, least_bytes))
            return true;
    }
    return false;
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
    if (count == 0)
        return;
    moves_forget_relocations(world);
    size_t moves_left = world->params->aurora_moves;
    struct relocation *moves = alloc_resize(NULL, moves_left, sizeof *moves);
    struct sketch sketch;
    if (policy->balances_load || places_by_load) {
        draw_sketch(world, files, count, FOR_LOAD, &sketch);
        if (policy->balances_load)
            moves_left -= aurora_search(&sketch.layout, NULL, world->params->aurora_epsilon, moves,
                                        moves_left);
        if (places_by_load)
            tell_placers(world, &sketch.layout);
        carry_out(world, &sketch);
    }
    if (policy->balances_space && is_space_uneven(world)) {
        draw_sketch(world, files, count, FOR_SPACE, &sketch);
        balance_space(world, &sketch.layout, moves, moves_left);
        carry_out(world, &sketch);
    }
    free(moves);
}

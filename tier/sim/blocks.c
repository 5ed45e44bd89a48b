/* Where each block is, and the bytes that this adds up to. */
#include "tier/sim/world.h"

#include "base/alloc.h"

#include <assert.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

/* Unsigned sums wrap round, so one addition serves for gains and losses. */
static void account(struct world *world, struct block_ref ref, node_id machine, int64_t sign)
{
    struct sim_file *file = &world->files[ref.file];
    int64_t change = sign * (int64_t)block_bytes(world, ref);
    world->held_bytes[machine] += (double)change;
    world->das_bytes += (uint64_t)change;
    file->das_bytes += (uint64_t)change;
    if (file->facts.wish == WISH_COLD)
        world->leaving_bytes += (uint64_t)change;
}

void blocks_create_file(struct world *world, uint32_t id)
{
    struct sim_file *file = &world->files[id];
    uint64_t size_bytes = world->trace->files[id].size_bytes;
    unsigned replicas = world->rules.replicas;
    file->facts.size_bytes = size_bytes;
    file->facts.replicas = file->stride = replicas;
    file->block_count = (uint32_t)div_up(size_bytes, world->params->volume.block_size);
    file->blocks = alloc_zeroed(file->block_count, sizeof *file->blocks);
    file->holders = alloc_zeroed((size_t)file->block_count * replicas, sizeof *file->holders);
    world->rules.file_count++;
    world->rules.file_bytes += size_bytes;

    const node_id writer = 0;
    placer_place_file(world->placer, file->block_count, replicas,
                      world->params->has_one_writer ? &writer : NULL, 1.0 / replicas,
                      file->holders);
    for (struct block_ref ref = {id, 0}; ref.index < file->block_count; ref.index++) {
        block_at(world, ref)->replicas = (uint16_t)replicas;
        for (unsigned i = 0; i < replicas; i++)
            account(world, ref, block_holders(world, ref)[i], 1);
    }
}

void blocks_free(struct world *world)
{
    for (size_t i = 0; i < world->trace->file_count; i++) {
        free(world->files[i].blocks);
        free(world->files[i].holders);
    }
}

void blocks_set_wish(struct world *world, uint32_t id, enum wish wish)
{
    struct sim_file *file = &world->files[id];
    if (file->facts.wish == WISH_COLD)
        world->leaving_bytes -= file->das_bytes;
    if (wish == WISH_COLD)
        world->leaving_bytes += file->das_bytes;
    file->facts.wish = wish;
    file->facts.has_cold_copy |= wish == WISH_COLD || wish == WISH_BOTH;
}

static void widen(struct sim_file *file)
{
    uint32_t stride = file->stride + file->stride / 2 + 1;
    node_id *holders = alloc_zeroed((size_t)file->block_count * stride, sizeof *holders);
    for (size_t i = 0; file->holders && i < file->block_count; i++)
        memcpy(holders + i * stride, file->holders + i * file->stride,
               file->stride * sizeof *holders);
    free(file->holders);
    file->holders = holders;
    file->stride = stride;
}

void block_add_holder(struct world *world, struct block_ref ref, node_id machine, bool is_kept)
{
    struct sim_file *file = &world->files[ref.file];
    struct sim_block *block = block_at(world, ref);
    unsigned count = block_holder_count(world, ref);
    assert(!block_is_on(world, ref, machine));
    if (count == file->stride)
        widen(file);
    node_id *holders = block_holders(world, ref);
    if (is_kept) {
        holders[count] = machine;
        block->kept++;
        file->kept_blocks++;
    } else {
        holders[count] = holders[block->replicas];
        holders[block->replicas++] = machine;
    }
    account(world, ref, machine, 1);
}

void block_remove_holder(struct world *world, struct block_ref ref, node_id machine)
{
    struct sim_file *file = &world->files[ref.file];
    struct sim_block *block = block_at(world, ref);
    node_id *holders = block_holders(world, ref);
    unsigned count = block_holder_count(world, ref), at = 0;
    while (holders[at] != machine)
        at++;
    memmove(holders + at, holders + at + 1, (count - at - 1) * sizeof *holders);
    if (at < block->replicas) {
        block->replicas--;
    } else {
        block->kept--;
        file->kept_blocks--;
    }
    assert(block->replicas > 0 || block->has_cold_copy);
    account(world, ref, machine, -1);
    if (file->das_bytes == 0) {
        free(file->holders);
        file->holders = NULL;
        file->stride = 0;
    }
}

void block_set_cold_copy(struct world *world, struct block_ref ref, bool has_cold_copy)
{
    struct sim_block *block = block_at(world, ref);
    if (block->has_cold_copy == has_cold_copy)
        return;
    block->has_cold_copy = has_cold_copy;
    uint64_t bytes = (uint64_t)llround((double)block_bytes(world, ref) * world->rules.cold_cost);
    world->nas_bytes = has_cold_copy ? world->nas_bytes + bytes : world->nas_bytes - bytes;
}

uint64_t hot_tier_bytes(const struct world *world)
{
    uint64_t capacity = world->params->das_capacity * world->cluster.node_count;
    return capacity ? capacity : world->rules.file_bytes * world->rules.replicas;
}

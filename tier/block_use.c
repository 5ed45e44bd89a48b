#include "tier/block_use.h"

#include "base/alloc.h"
#include "base/numbers.h"
#include "base/seeded.h"

#include <stdatomic.h>
#include <stdlib.h>

#define CELL_COUNT (1U << 19)

/* A block's two cells are neighbours in this many, so that they cost one miss of the cache. */
#define LINE_CELLS 16U

struct block_use {
    _Atomic uint32_t cells[CELL_COUNT];
    uint32_t first_period;
};

struct cell_pair {
    uint32_t one, other;
};

static struct cell_pair cells_of(uint64_t ino, uint64_t index)
{
    uint64_t seed = seeded_next(&ino) + index;
    uint64_t hash = seeded_next(&seed);
    uint32_t one = (uint32_t)(hash % CELL_COUNT);
    return (struct cell_pair){one, one ^ (uint32_t)(1 + (hash >> 32) % (LINE_CELLS - 1))};
}

struct block_use *block_use_new(uint32_t period)
{
    struct block_use *use = alloc_zeroed(1, sizeof *use);
    use->first_period = period;
    return use;
}

void block_use_free(struct block_use *use)
{
    free(use);
}

static uint32_t older_of(const struct block_use *use, struct cell_pair pair)
{
    uint32_t one = use->cells[pair.one], other = use->cells[pair.other];
    return MIN(one, other);
}

bool block_use_note(struct block_use *use, uint64_t ino, uint64_t index, uint32_t period)
{
    struct cell_pair pair = cells_of(ino, index);
    if (older_of(use, pair) >= period)
        return false;
    atomic_store_explicit(&use->cells[pair.one], period, memory_order_relaxed);
    atomic_store_explicit(&use->cells[pair.other], period, memory_order_relaxed);
    return true;
}

uint32_t block_use_last(const struct block_use *use, uint64_t ino, uint64_t index)
{
    uint32_t last = older_of(use, cells_of(ino, index));
    return MAX(last, use->first_period);
}

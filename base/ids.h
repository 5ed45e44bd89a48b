/* A list of 64-bit numbers that grows. All zeros is an empty one. */
#pragma once

#include "base/alloc.h"

#include <stdint.h>
#include <stdlib.h>

struct ids {
    uint64_t *at;
    size_t count, capacity;
};

static inline void ids_add(struct ids *ids, uint64_t id)
{
    if (ids->count == ids->capacity) {
        ids->capacity = 2 * ids->capacity + 16;
        ids->at = alloc_resize(ids->at, ids->capacity, sizeof id);
    }
    ids->at[ids->count++] = id;
}

static inline void ids_free(struct ids *ids)
{
    free(ids->at);
    *ids = (struct ids){0};
}

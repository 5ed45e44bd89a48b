/* Reed-Solomon over GF(2^8) with ISA-L's Cauchy matrix, of which any k rows can be inverted. The
 * matrix is part of the pack format. Shards 0 to k-1 are the data itself. */
#pragma once

#include "base/settings.h"

struct code {
    unsigned data_shards;
    unsigned parity_shards;
};

/* Computes the parity shards from the data shards. Each is `size` bytes. */
void erasure_encode(struct code code, uint8_t *const *shards, uint32_t size);

/* Computes the shards in the mask `wanted` from those in `present`; false if they are too few. */
bool erasure_rebuild(struct code code, uint8_t *const *shards, uint32_t size, uint32_t present,
                     uint32_t wanted);

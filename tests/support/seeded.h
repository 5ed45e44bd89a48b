/* Random numbers and bytes that repeat from a seed. */
#pragma once

#include "base/seeded.h"

#include <stddef.h>

/* Bytes that do not compress. */
static inline void seeded_fill(uint64_t seed, void *buffer, size_t size)
{
    uint64_t bits = 0;
    for (size_t i = 0; i < size; i++, bits >>= 8) {
        if (i % 8 == 0)
            bits = seeded_next(&seed);
        ((uint8_t *)buffer)[i] = (uint8_t)bits;
    }
}

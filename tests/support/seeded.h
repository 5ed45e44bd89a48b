/* Random numbers and bytes that repeat from a seed (SplitMix64). */
#pragma once

#include <stddef.h>
#include <stdint.h>

static inline uint64_t seeded_next(uint64_t *state)
{
    uint64_t z = *state += 0x9e3779b97f4a7c15;
    z = (z ^ z >> 30) * 0xbf58476d1ce4e5b9;
    z = (z ^ z >> 27) * 0x94d049bb133111eb;
    return z ^ z >> 31;
}

static inline unsigned seeded_below(uint64_t *state, unsigned limit)
{
    return (unsigned)(seeded_next(state) % limit);
}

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

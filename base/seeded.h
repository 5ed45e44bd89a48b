/* Random numbers that repeat from a seed (SplitMix64). Any value is a good seed. */
#pragma once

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

/* From 0 up to, but not including, 1. */
static inline double seeded_share(uint64_t *state)
{
    return (double)(seeded_next(state) >> 11) * 0x1p-53;
}

/* Small arithmetic that all layers use. */
#pragma once

#include <stdint.h>
#include <sys/param.h> /* MIN, MAX */

static inline uint64_t div_up(uint64_t value, uint64_t unit)
{
    return value / unit + (value % unit != 0);
}

static inline uint64_t round_up(uint64_t value, uint64_t unit)
{
    return div_up(value, unit) * unit;
}

/* a - b, or 0 where that would be negative */
static inline uint64_t excess(uint64_t a, uint64_t b)
{
    return a > b ? a - b : 0;
}

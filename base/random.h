/* Unpredictable numbers, for ids. */
#pragma once

#include <stdint.h>
#include <stdlib.h>
#include <sys/random.h>

static inline uint32_t random_u32(void)
{
    uint32_t value;
    if (getrandom(&value, sizeof value, 0) != sizeof value)
        abort(); /* requests this small neither fail nor fall short */
    return value;
}

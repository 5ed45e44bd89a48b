#include "base/crc32c.h"

#include "base/numbers.h"

#include <isa-l/crc.h>

uint32_t crc32c_extend(uint32_t crc, const void *bytes, size_t size)
{
    unsigned char *at = (unsigned char *)bytes;
    uint32_t state = ~crc; /* ISA-L inverts neither the seed nor the result */
    while (size > 0) {
        size_t step = MIN(size, (size_t)1 << 30); /* its length is an int */
        state = crc32_iscsi(at, (int)step, state);
        at += step;
        size -= step;
    }
    return ~state;
}

/* The standard CRC32C (Castagnoli): "123456789" gives 0xE3069283. */
#pragma once

#include <stddef.h>
#include <stdint.h>

/* Continues `crc`, the checksum of the bytes before these. */
uint32_t crc32c_extend(uint32_t crc, const void *bytes, size_t size);

static inline uint32_t crc32c(const void *bytes, size_t size)
{
    return crc32c_extend(0, bytes, size);
}

/* Little-endian fields, one after another. Writing past the end is our bug and asserts. Reading
 * past it is the disk's: it yields zeros and sets `failed`, so a decoder checks once, at the end.
 */
#pragma once

#include "base/alloc.h"

#include <assert.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

struct encoder {
    uint8_t *start;
    size_t size;
    size_t used;
};

struct decoder {
    const uint8_t *at;
    size_t left;
    bool failed;
};

static inline struct encoder encoder_on(void *buffer, size_t size)
{
    return (struct encoder){buffer, size, 0};
}

static inline struct decoder decoder_on(const void *buffer, size_t size)
{
    return (struct decoder){buffer, size, false};
}

/* For an encoder on memory of its own, which starts as all zeros: makes room for `size` more. */
static inline void encoder_reserve(struct encoder *out, size_t size)
{
    if (size <= out->size - out->used)
        return;
    out->size = 2 * out->used + size;
    out->start = alloc_resize(out->start, out->size, 1);
}

static inline void put_bytes(struct encoder *out, const void *bytes, size_t size)
{
    assert(size <= out->size - out->used);
    if (size)
        memcpy(out->start + out->used, bytes, size);
    out->used += size;
}

static inline void put_le(struct encoder *out, uint64_t value, unsigned size)
{
    uint8_t bytes[8];
    for (unsigned i = 0; i < size; i++)
        bytes[i] = (uint8_t)(value >> (8 * i));
    put_bytes(out, bytes, size);
}

/* The next `size` bytes, or NULL. */
static inline const uint8_t *get_span(struct decoder *in, size_t size)
{
    if (size > in->left) {
        in->failed = true;
        return NULL;
    }
    in->at += size;
    in->left -= size;
    return in->at - size;
}

static inline uint64_t get_le(struct decoder *in, unsigned size)
{
    const uint8_t *bytes = get_span(in, size);
    uint64_t value = 0;
    for (unsigned i = 0; bytes && i < size; i++)
        value |= (uint64_t)bytes[i] << (8 * i);
    return value;
}

/* Reads `size` bytes and tells whether they are `expected`. */
static inline bool get_matches(struct decoder *in, const void *expected, size_t size)
{
    const uint8_t *bytes = get_span(in, size);
    return bytes && memcmp(bytes, expected, size) == 0;
}

/* Whether every byte was read, and no more. */
static inline bool decoder_finished(const struct decoder *in)
{
    return !in->failed && in->left == 0;
}

#define put_u8(out, value) put_le(out, value, 1)
#define put_u16(out, value) put_le(out, value, 2)
#define put_u32(out, value) put_le(out, value, 4)
#define put_u64(out, value) put_le(out, value, 8)
#define get_u8(in) ((uint8_t)get_le(in, 1))
#define get_u16(in) ((uint16_t)get_le(in, 2))
#define get_u32(in) ((uint32_t)get_le(in, 4))
#define get_u64(in) get_le(in, 8)

static inline bool bytes_are_zero(const void *bytes, size_t size)
{
    const uint8_t *at = bytes;
    return size == 0 || (at[0] == 0 && memcmp(at, at + 1, size - 1) == 0);
}

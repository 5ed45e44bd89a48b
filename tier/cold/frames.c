#include "tier/cold/frames.h"

#include "base/crc32c.h"

#include <errno.h>
#include <pthread.h>
#include <zstd.h>

/* A context serves one thread at a time, and costs more to make than a frame does to decode. */
static pthread_key_t compressor_key, decompressor_key;
static pthread_once_t keys_once = PTHREAD_ONCE_INIT;

static void free_compressor(void *context)
{
    ZSTD_freeCCtx(context);
}

static void free_decompressor(void *context)
{
    ZSTD_freeDCtx(context);
}

static void make_keys(void)
{
    pthread_key_create(&compressor_key, free_compressor);
    pthread_key_create(&decompressor_key, free_decompressor);
}

static ZSTD_CCtx *own_compressor(void)
{
    pthread_once(&keys_once, make_keys);
    if (!pthread_getspecific(compressor_key))
        pthread_setspecific(compressor_key, ZSTD_createCCtx());
    return pthread_getspecific(compressor_key);
}

static ZSTD_DCtx *own_decompressor(void)
{
    pthread_once(&keys_once, make_keys);
    if (!pthread_getspecific(decompressor_key))
        pthread_setspecific(decompressor_key, ZSTD_createDCtx());
    return pthread_getspecific(decompressor_key);
}

uint32_t frames_bound(uint32_t length)
{
    return extent_header_bytes(length) + length;
}

static uint32_t encode_frame(const uint8_t *plain, uint32_t size, int level, uint8_t *out)
{
    if (bytes_are_zero(plain, size))
        return 0;
    ZSTD_CCtx *compressor = level ? own_compressor() : NULL;
    if (compressor) { /* with less room than the input, a frame that does not shrink fails */
        size_t packed = ZSTD_compressCCtx(compressor, out, size - 1, plain, size, level);
        if (!ZSTD_isError(packed))
            return (uint32_t)packed;
    }
    memcpy(out, plain, size);
    return size;
}

uint32_t frames_encode(struct extent *extent, const uint8_t *data, int level, uint8_t *out)
{
    uint32_t used = extent_header_bytes(extent->length);
    struct encoder header = encoder_on(out, used);
    for (unsigned i = 0; i < extent_frame_count(extent->length); i++) {
        uint32_t size = encode_frame(data + (size_t)i * FRAME_BYTES,
                                     extent_frame_plain_bytes(extent, i), level, out + used);
        extent->frames[i] = (struct frame){size, crc32c(out + used, size)};
        used += size;
    }
    extent_encode(&header, extent);
    return used;
}

bool frames_are_right(const struct extent *extent, const uint8_t *stored)
{
    for (unsigned i = 0; i < extent_frame_count(extent->length); stored += extent->frames[i++].size)
        if (crc32c(stored, extent->frames[i].size) != extent->frames[i].crc)
            return false;
    return true;
}

int frames_decode(const struct extent *extent, unsigned frame, const uint8_t *stored,
                  uint8_t *plain)
{
    uint32_t size = extent->frames[frame].size,
             plain_size = extent_frame_plain_bytes(extent, frame);
    if (crc32c(stored, size) != extent->frames[frame].crc)
        return -EIO;
    if (size == 0) {
        memset(plain, 0, plain_size);
    } else if (size == plain_size) {
        memcpy(plain, stored, size);
    } else {
        ZSTD_DCtx *decompressor = own_decompressor();
        if (!decompressor)
            return -ENOMEM;
        if (ZSTD_decompressDCtx(decompressor, plain, plain_size, stored, size) != plain_size)
            return -EIO;
    }
    return 0;
}

#include "tier/sim/input/unpack.h"

#include "base/alloc.h"
#include "base/numbers.h"
#include "base/units.h"

#include <errno.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>
#include <zlib.h>
#include <zstd.h>

#define GZIP_ONLY (MAX_WBITS + 16) /* zlib's way to ask for the gzip wrapper */

struct unpack {
    FILE *stream;
    /* Takes from `in` and adds to `out`. NULL until the first bytes have shown the format. */
    int (*step)(struct unpack *unpack, ZSTD_outBuffer *out, struct error *error);
    ZSTD_inBuffer in;
    z_stream gzip;
    ZSTD_DStream *zstd;
    bool mid_frame;
    uint64_t packed_bytes, unpacked_bytes;
    unsigned char packed[16 << 10];
};

static int copy_step(struct unpack *unpack, ZSTD_outBuffer *out, struct error *error)
{
    (void)error;
    size_t size = MIN(unpack->in.size - unpack->in.pos, out->size - out->pos);
    memcpy((char *)out->dst + out->pos, unpack->packed + unpack->in.pos, size);
    unpack->in.pos += size;
    out->pos += size;
    return 0;
}

static int gzip_step(struct unpack *unpack, ZSTD_outBuffer *out, struct error *error)
{
    z_stream *gzip = &unpack->gzip;
    gzip->next_in = unpack->packed + unpack->in.pos;
    gzip->avail_in = (uInt)(unpack->in.size - unpack->in.pos);
    gzip->next_out = (Bytef *)out->dst + out->pos;
    gzip->avail_out = (uInt)(out->size - out->pos);
    int result = inflate(gzip, Z_NO_FLUSH);
    if (result != Z_OK && result != Z_STREAM_END && result != Z_BUF_ERROR)
        return error_set(error, -EINVAL, "the gzip data is damaged (%s); copy the file again",
                         gzip->msg ? gzip->msg : zError(result));
    unpack->in.pos = unpack->in.size - gzip->avail_in;
    out->pos = out->size - gzip->avail_out;
    unpack->mid_frame = result != Z_STREAM_END;
    if (result == Z_STREAM_END)
        inflateReset(gzip); /* `cat a.gz b.gz` is gzip too */
    return 0;
}

static int zstd_step(struct unpack *unpack, ZSTD_outBuffer *out, struct error *error)
{
    size_t result = ZSTD_decompressStream(unpack->zstd, out, &unpack->in);
    if (ZSTD_isError(result))
        return error_set(error, -EINVAL,
                         "the zstd data cannot be read (%s); copy the file again, or unpack it",
                         ZSTD_getErrorName(result));
    unpack->mid_frame = result != 0;
    return 0;
}

static bool starts_with(const struct unpack *unpack, const char *magic)
{
    return unpack->in.size >= strlen(magic) && memcmp(unpack->packed, magic, strlen(magic)) == 0;
}

static int choose_step(struct unpack *unpack, struct error *error)
{
    static const char *const foreign[][2] = {
        {"PK\x03\x04", "a zip archive or a workbook; unpack it, or save it as CSV"},
        {"\xd0\xcf\x11\xe0", "a workbook; save it as CSV"},
        {"\3757zXZ", "packed with xz; unpack it, or use gzip or zstd"},
        {"BZh9", "packed with bzip2; unpack it, or use gzip or zstd"},
    };
    for (size_t i = 0; i < ARRAY_COUNT(foreign); i++)
        if (starts_with(unpack, foreign[i][0]))
            return error_set(error, -EINVAL, "this is %s", foreign[i][1]);

    unpack->step = copy_step;
    if (starts_with(unpack, "\x1f\x8b")) {
        unpack->step = gzip_step;
        if (inflateInit2(&unpack->gzip, GZIP_ONLY) != Z_OK)
            abort(); /* out of memory */
    } else if (starts_with(unpack, "\x28\xb5\x2f\xfd") || starts_with(unpack, "\x50\x2a\x4d\x18")) {
        unpack->step = zstd_step; /* the second is a skippable frame, which pzstd puts first */
        if (!(unpack->zstd = ZSTD_createDStream()))
            abort();
    }
    return 0;
}

static int refill(struct unpack *unpack, struct error *error)
{
    size_t size = fread(unpack->packed, 1, sizeof unpack->packed, unpack->stream);
    if (ferror(unpack->stream))
        return error_set(error, -EIO, "cannot read it: %s", strerror(errno));
    unpack->in = (ZSTD_inBuffer){unpack->packed, size, 0};
    unpack->packed_bytes += size;
    return unpack->step ? 0 : choose_step(unpack, error);
}

static int check_limits(const struct unpack *unpack, struct error *error)
{
    if (MAX(unpack->packed_bytes, unpack->unpacked_bytes) > UNPACK_BYTES_MAX)
        return error_set(error, -EFBIG, "it holds more than %s of text; replay a part of it",
                         units_size(UNPACK_BYTES_MAX).text);
    if (unpack->unpacked_bytes > UNPACK_ALLOWANCE_BYTES + UNPACK_RATIO_MAX * unpack->packed_bytes)
        return error_set(error, -EFBIG,
                         "it unpacks to more than %u times its size; if it really is a trace, "
                         "unpack it first",
                         UNPACK_RATIO_MAX);
    return 0;
}

ssize_t unpack_read(struct unpack *unpack, void *buffer, size_t size, struct error *error)
{
    ZSTD_outBuffer out = {buffer, size, 0};
    while (out.pos < out.size) {
        int rc = unpack->in.pos == unpack->in.size ? refill(unpack, error) : 0;
        if (rc < 0)
            return rc;
        bool drained = unpack->in.size == 0;
        if (drained && !unpack->mid_frame)
            break;
        size_t before = out.pos;
        rc = unpack->step(unpack, &out, error);
        unpack->unpacked_bytes += out.pos - before;
        if (rc < 0 || (rc = check_limits(unpack, error)) < 0)
            return rc;
        if (drained && unpack->mid_frame && out.pos == before)
            return error_set(error, -EINVAL, "the packed data is cut short; copy the file again");
    }
    return (ssize_t)out.pos;
}

struct unpack *unpack_open(FILE *stream)
{
    struct unpack *unpack = alloc_zeroed(1, sizeof *unpack);
    unpack->stream = stream;
    return unpack;
}

void unpack_close(struct unpack *unpack)
{
    if (unpack->step == gzip_step)
        inflateEnd(&unpack->gzip);
    ZSTD_freeDStream(unpack->zstd);
    free(unpack);
}

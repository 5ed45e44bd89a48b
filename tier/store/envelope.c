#include "tier/store/envelope.h"

#include "base/crc32c.h"

#include <errno.h>

#define MAGIC_BYTES 8
#define BODY_SIZE_OFFSET 12

struct encoder envelope_begin(void *buffer, size_t size, const char *magic, uint32_t version)
{
    struct encoder out = encoder_on(buffer, size);
    put_bytes(&out, magic, MAGIC_BYTES);
    put_u32(&out, version);
    put_u32(&out, 0);
    return out;
}

void envelope_end(struct encoder *out)
{
    struct encoder body_size = encoder_on(out->start + BODY_SIZE_OFFSET, 4);
    put_u32(&body_size, out->used - (BODY_SIZE_OFFSET + 4));
    put_u32(out, crc32c(out->start, out->used));
}

int envelope_open(struct span bytes, const char *magic, uint32_t known, struct decoder *body)
{
    struct decoder in = decoder_on(bytes.bytes, bytes.size);
    bool has_magic = get_matches(&in, magic, MAGIC_BYTES);
    uint32_t found = get_u32(&in);
    uint32_t size = get_u32(&in);
    *body = decoder_on(get_span(&in, size), size);
    size_t covered = bytes.size - in.left;
    uint32_t crc = get_u32(&in);
    if (!has_magic || in.failed || found == 0 || crc != crc32c(bytes.bytes, covered))
        return -EBADMSG;
    return found > known ? -ENOTSUP : 0;
}

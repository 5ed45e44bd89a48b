/* All that recover reads before it has any metadata: labels, manifests, and a checkpoint's chunks.
 * Each is given as it is, and wrapped so that it gets past the checksum or the compression. */
#include "tests/fuzz/specimen.h"

#include "base/alloc.h"
#include "base/crc32c.h"
#include "tier/cold/archive.h"
#include "tier/store/label.h"

#include <zstd.h>

static const uint8_t volume_id[VOLUME_ID_SIZE];

static bool touch_record(void *context, struct span key, struct span value)
{
    (void)context;
    crc32c(key.bytes, key.size);
    return memchr(value.bytes, 0xff, value.size) == NULL;
}

static void decode_files(struct span identity_file, struct span state_file, struct span manifest)
{
    struct identity identity;
    struct meta_stamp stamp;
    struct span description;
    struct checkpoint checkpoint;
    label_decode_identity(identity_file, &identity);
    label_decode_state(state_file, volume_id, &stamp, &description);
    archive_decode_manifest(manifest, volume_id, &checkpoint);
    checkpoint_free(&checkpoint);
}

static void decode_as_chunk(const uint8_t *data, size_t size)
{
    size_t bound = ZSTD_compressBound(size);
    struct encoder out = encoder_on(alloc_bytes(8 + bound), 8 + bound);
    size_t stored = ZSTD_compress(out.start + 8, bound, data, size, 1);
    put_u32(&out, size);
    put_u32(&out, stored);
    archive_decode((struct span){out.start, 8 + stored}, touch_record, NULL);
    free(out.start);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct span raw = {data, size};
    decode_files(raw, raw, raw);
    archive_decode(raw, touch_record, NULL);
    decode_as_chunk(data, size);

    uint8_t *body = alloc_zeroed(VOLUME_ID_SIZE + size, 1);
    memcpy(body + VOLUME_ID_SIZE, data, size);
    const char *const magics[] = {"tierfsID", "tierfsST", "tierfsCP"};
    struct span files[ARRAY_COUNT(magics)];
    for (size_t i = 0; i < ARRAY_COUNT(magics); i++)
        files[i] = specimen_envelope(magics[i], body, VOLUME_ID_SIZE + size);
    decode_files(files[0], files[1], files[2]);
    for (size_t i = 0; i < ARRAY_COUNT(magics); i++)
        free((void *)files[i].bytes);
    free(body);
    return 0;
}

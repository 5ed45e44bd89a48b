/* A pack's stream is chunks: two sizes and a zstd frame. A chunk is records: two sizes, the key
 * and the value. */
#include "tier/cold/archive.h"

#include "base/alloc.h"
#include "base/clock.h"
#include "base/numbers.h"
#include "meta/history.h"
#include "tier/store/envelope.h"
#include "tier/store/label.h"
#include "tier/store/space.h"
#include "tier/store/task.h"

#include <errno.h>
#include <stdlib.h>
#include <zstd.h>

#define MANIFEST_MAGIC "tierfsCP"
#define MANIFEST_FORMAT 1U
#define CHUNK_BYTES (4U << 20) /* more than any record that is kept */
#define STREAM_BYTES (32U << 20)
#define ZSTD_LEVEL 1

static const char *const manifest_names[] = {MANIFEST_NAMES};

struct archiving {
    const struct cold *cold;
    struct checkpoint *checkpoint;
    struct encoder chunk, stream;
    struct error *error;
    int rc;
};

static void write_stream(struct archiving *work)
{
    struct checkpoint *checkpoint = work->checkpoint;
    if (work->rc == 0 && checkpoint->pack_count == CHECKPOINT_PACKS_MAX)
        work->rc = error_set(work->error, -EFBIG, "the metadata is too large for a checkpoint");
    if (work->rc < 0 || work->stream.used == 0)
        return;
    checkpoint->packs =
        alloc_resize(checkpoint->packs, checkpoint->pack_count + 1, sizeof *checkpoint->packs);
    work->rc = pack_write(work->cold, work->stream.start, (uint32_t)work->stream.used, true,
                          &checkpoint->packs[checkpoint->pack_count], work->error);
    checkpoint->pack_count += work->rc == 0;
    work->stream.used = 0;
}

static void end_chunk(struct archiving *work)
{
    struct encoder *stream = &work->stream;
    size_t bound = 8 + ZSTD_compressBound(work->chunk.used);
    if (stream->used + bound > STREAM_BYTES)
        write_stream(work);
    if (work->rc < 0)
        return;
    encoder_reserve(stream, bound);
    size_t size = ZSTD_compress(stream->start + stream->used + 8, stream->size - stream->used - 8,
                                work->chunk.start, work->chunk.used, ZSTD_LEVEL);
    if (ZSTD_isError(size)) {
        work->rc = error_set(work->error, -ENOMEM, "zstd: %s", ZSTD_getErrorName(size));
        return;
    }
    put_u32(stream, work->chunk.used);
    put_u32(stream, size);
    stream->used += size;
    work->chunk.used = 0;
}

static bool add_record(void *context, struct span key, struct span value)
{
    struct archiving *work = context;
    struct head head;
    if (key.bytes[0] == KEY_LAST_COMMIT) /* large, and of no use without a second copy */
        return true;
    if (key.bytes[0] == KEY_HEAD && history_decode_head(value, &head) == 0)
        work->checkpoint->stamp = head.stamp;
    size_t size = 6 + key.size + value.size;
    if (size > CHUNK_BYTES)
        work->rc = error_set(work->error, -EIO, "a metadata record is damaged");
    if (size > CHUNK_BYTES - work->chunk.used)
        end_chunk(work);
    if (work->rc < 0)
        return false;
    encoder_reserve(&work->chunk, size);
    put_u16(&work->chunk, key.size);
    put_u32(&work->chunk, value.size);
    put_bytes(&work->chunk, key.bytes, key.size);
    put_bytes(&work->chunk, value.bytes, value.size);
    return true;
}

int archive_write(const struct cold *cold, struct checkpoint *checkpoint, struct error *error)
{
    struct archiving work = {cold, checkpoint, .error = error};
    checkpoint->made_at = (uint64_t)clock_wall().tv_sec;
    if (meta_dump(cold->stores->meta, add_record, &work) < 0 && work.rc == 0)
        work.rc = error_set(error, -EIO, "the metadata cannot be read");
    end_chunk(&work);
    write_stream(&work);
    free(work.chunk.start);
    free(work.stream.start);
    for (unsigned i = 0; work.rc < 0 && i < checkpoint->pack_count; i++)
        stores_discard_objects(cold->stores, checkpoint->packs[i].shards,
                               pack_shard_count(&checkpoint->packs[i]));
    return work.rc;
}

static int decode_chunk(struct decoder in, engine_visit_fn *visit, void *context)
{
    while (in.left > 0) {
        struct span key = {.size = get_u16(&in)}, value;
        value.size = get_u32(&in);
        key.bytes = get_span(&in, key.size);
        value.bytes = get_span(&in, value.size);
        if (in.failed || key.size == 0 || key.size >= KEY_SIZE_MAX)
            return -EBADMSG;
        if (!visit(context, key, value))
            return -ECANCELED;
    }
    return 0;
}

int archive_decode(struct span stream, engine_visit_fn *visit, void *context)
{
    struct decoder in = decoder_on(stream.bytes, stream.size);
    int rc = 0;
    while (rc == 0 && in.left > 0) {
        uint32_t plain_size = get_u32(&in), size = get_u32(&in);
        const uint8_t *frame = get_span(&in, size);
        if (in.failed || plain_size > CHUNK_BYTES)
            return -EBADMSG;
        uint8_t *plain = alloc_bytes(plain_size);
        rc = ZSTD_decompress(plain, plain_size, frame, size) == plain_size
                 ? decode_chunk(decoder_on(plain, plain_size), visit, context)
                 : -EBADMSG;
        free(plain);
    }
    return rc;
}

int archive_read(const struct cold *cold, const struct checkpoint *checkpoint,
                 engine_visit_fn *visit, void *context)
{
    int rc = 0;
    for (unsigned i = 0; rc == 0 && i < checkpoint->pack_count; i++) {
        const struct pack *pack = &checkpoint->packs[i];
        uint8_t *stream = alloc_bytes(pack->size);
        rc = pack_read(cold, pack, stream, 0, pack->size, false);
        if (rc == 0)
            rc = archive_decode((struct span){stream, pack->size}, visit, context);
        free(stream);
    }
    return rc;
}

struct manifest {
    size_t size;
    uint8_t bytes[];
};

static ssize_t write_manifest(struct store *store, void *argument)
{
    const struct manifest *manifest = argument;
    struct span content = {manifest->bytes, manifest->size};
    int rc = space_measure(store); /* which fails on a bare mount point */
    for (unsigned i = 0; rc == 0 && i < ARRAY_COUNT(manifest_names); i++)
        rc = label_write_file(store, manifest_names[i], content);
    return rc;
}

static unsigned count_prompt(const struct stores *stores)
{
    unsigned count = 0;
    for (unsigned i = 0; i < stores->count; i++)
        count += stores->list[i]->spec.tier == TIER_NAS && stores->list[i]->state == STORE_OK;
    return count;
}

int archive_publish(const struct cold *cold, const struct checkpoint *checkpoint,
                    struct error *error)
{
    struct stores *stores = cold->stores;
    struct store_task *tasks[STORES_MAX];
    size_t size = ENVELOPE_BYTES + VOLUME_ID_SIZE + checkpoint_encoded_bytes(checkpoint);
    unsigned count = 0, taken = 0;
    for (unsigned i = 0; i < stores->count; i++) {
        struct store *store = stores->list[i];
        if (store->spec.tier != TIER_NAS || !store_is_usable(store))
            continue;
        tasks[count] = store_task_new(store, write_manifest, NULL, sizeof(struct manifest) + size);
        struct manifest *manifest = store_task_argument(tasks[count]);
        struct encoder out = envelope_begin(manifest->bytes, size, MANIFEST_MAGIC, MANIFEST_FORMAT);
        put_bytes(&out, store->volume_id, VOLUME_ID_SIZE);
        checkpoint_encode(&out, checkpoint);
        envelope_end(&out);
        manifest->size = out.used;
        if (store->state == STORE_OK || count_prompt(stores) <= cold->settings->parity_shards)
            store_task_start(tasks[count++]);
        else
            store_task_release(tasks[count]); /* its old manifest loses to any newer */
    }
    for (unsigned i = 0; i < count; i++) {
        taken += store_task_finish(tasks[i]) == 0;
        store_task_release(tasks[i]);
    }
    if (taken == 0 || taken < MIN(count, cold->settings->parity_shards + 1))
        return error_set(error, -EIO, "only %u NAS stores took the manifest", taken);
    return 0;
}

int archive_decode_manifest(struct span bytes, const uint8_t *volume_id,
                            struct checkpoint *checkpoint)
{
    struct decoder in;
    *checkpoint = (struct checkpoint){0};
    int rc = envelope_open(bytes, MANIFEST_MAGIC, MANIFEST_FORMAT, &in);
    if (rc < 0)
        return rc;
    bool is_valid =
        get_matches(&in, volume_id, VOLUME_ID_SIZE) && checkpoint_decode(&in, checkpoint);
    return is_valid ? 0 : -EBADMSG;
}

/* The first is written first, so if it is whole it is the newer. */
int archive_find(struct store *store, struct checkpoint *checkpoint)
{
    int rc = -ENOENT;
    *checkpoint = (struct checkpoint){0};
    for (unsigned i = 0; rc < 0 && rc != -ENOTSUP && i < ARRAY_COUNT(manifest_names); i++) {
        uint8_t *bytes;
        ssize_t size = label_read_file(store, manifest_names[i], &bytes);
        checkpoint_free(checkpoint);
        rc = size < 0 ? (int)size
                      : archive_decode_manifest((struct span){bytes, (size_t)size},
                                                store->volume_id, checkpoint);
        free(bytes);
    }
    return rc;
}

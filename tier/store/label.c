#include "tier/store/label.h"

#include "base/alloc.h"
#include "meta/history.h"
#include "tier/store/envelope.h"

#include <errno.h>
#include <limits.h>
#include <stdlib.h>

#define IDENTITY_MAGIC "tierfsID"
#define STATE_MAGIC "tierfsST"
#define IDENTITY_BYTES_MAX 4096U
#define FILE_BYTES_FIRST (32U << 10)
#define FILE_BYTES_GROWTH 16U
#define FILE_BYTES_MAX (8U << 20)

#define STATE_NAMES "state-a", "state-b"

static const char *const state_names[] = {STATE_NAMES};

const char *const label_root_names[] = {
    LABEL_IDENTITY_NAME, STATE_NAMES, STORE_LOCK_NAME, STORE_DATA_NAME, STORE_META_NAME,
    MANIFEST_NAMES,      NULL,
};

int label_decode_identity(struct span bytes, struct identity *identity)
{
    struct decoder in;
    int rc = envelope_open(bytes, IDENTITY_MAGIC, STORE_FORMAT, &in);
    if (rc < 0)
        return rc;
    const uint8_t *volume_id = get_span(&in, VOLUME_ID_SIZE);
    identity->store_id = get_u8(&in);
    uint8_t tier = get_u8(&in);
    if (!volume_id || !decoder_finished(&in) || tier > TIER_NAS)
        return -EBADMSG;
    identity->tier = tier;
    memcpy(identity->volume_id, volume_id, VOLUME_ID_SIZE);
    return 0;
}

int label_decode_state(struct span bytes, const uint8_t *volume_id, struct meta_stamp *stamp,
                       struct span *description)
{
    struct decoder in;
    int rc = envelope_open(bytes, STATE_MAGIC, STORE_FORMAT, &in);
    if (rc < 0)
        return rc;
    bool is_ours = get_matches(&in, volume_id, VOLUME_ID_SIZE);
    stamp->epoch = get_u64(&in);
    stamp->commit = get_u64(&in);
    *description = (struct span){in.at, in.left};
    return is_ours && !in.failed ? 0 : -EBADMSG;
}

ssize_t label_read_file(struct store *store, const char *name, uint8_t **bytes)
{
    struct store_file *file;
    *bytes = NULL;
    ssize_t size = store_open(store, STORE_OPEN_READ, name, &file);
    if (size < 0)
        return size;
    size_t capacity = FILE_BYTES_FIRST / FILE_BYTES_GROWTH;
    do {
        capacity *= FILE_BYTES_GROWTH;
        *bytes = alloc_resize(*bytes, capacity, 1);
        size = store_file_call(file, STORE_READ, *bytes, capacity, 0);
    } while (size == (ssize_t)capacity && capacity < FILE_BYTES_MAX);
    store_file_release(file);
    return size;
}

int label_write_file(struct store *store, const char *name, struct span content)
{
    struct store_file *file;
    int rc = store_open(store, STORE_OPEN, name, &file);
    bool is_new = rc == -ENOENT;
    if (is_new)
        rc = store_open(store, STORE_CREATE, name, &file);
    if (rc < 0)
        return rc;
    rc = store_write(file, content.bytes, content.size, 0);
    if (rc == 0)
        rc = store_sync(file);
    int closed = store_file_release(file);
    rc = rc < 0 ? rc : closed;
    return rc == 0 && is_new ? (int)store_name_call(store, STORE_SYNC_DIR, ".", NULL, 0) : rc;
}

int label_read_identity(struct store *store, struct identity *identity)
{
    uint8_t *bytes;
    ssize_t size = label_read_file(store, LABEL_IDENTITY_NAME, &bytes);
    int rc =
        size < 0 ? (int)size : label_decode_identity((struct span){bytes, (size_t)size}, identity);
    free(bytes);
    return rc;
}

int label_read_state(struct store *store, struct meta_stamp *newest, char **description)
{
    int rc = -EBADMSG;
    bool is_newer_format = false;
    for (unsigned i = 0; i < ARRAY_COUNT(state_names); i++) {
        struct meta_stamp stamp;
        struct span text;
        uint8_t *bytes;
        ssize_t size = label_read_file(store, state_names[i], &bytes);
        int decoded = size < 0 ? (int)size
                               : label_decode_state((struct span){bytes, (size_t)size},
                                                    store->volume_id, &stamp, &text);
        is_newer_format |= decoded == -ENOTSUP;
        if (decoded == 0 && (rc < 0 || history_is_newer(stamp, *newest))) {
            if (description && rc == 0)
                free(*description);
            if (description)
                *description = alloc_printf("%.*s", (int)text.size, text.bytes);
            *newest = stamp;
            rc = 0;
        }
        free(bytes);
    }
    if (is_newer_format && description && rc == 0)
        free(*description);
    return is_newer_format ? -ENOTSUP : rc;
}

int label_write_state(struct store *store, struct meta_stamp stamp, const char *description)
{
    size_t size = ENVELOPE_BYTES + VOLUME_ID_SIZE + 16 + strlen(description);
    struct encoder out = envelope_begin(alloc_bytes(size), size, STATE_MAGIC, STORE_FORMAT);
    put_bytes(&out, store->volume_id, VOLUME_ID_SIZE);
    put_u64(&out, stamp.epoch);
    put_u64(&out, stamp.commit);
    put_bytes(&out, description, strlen(description));
    envelope_end(&out);
    int rc = 0;
    for (unsigned i = 0; rc == 0 && i < ARRAY_COUNT(state_names); i++)
        rc = label_write_file(store, state_names[i], (struct span){out.start, out.used});
    free(out.start);
    return rc;
}

int label_create(struct store *store, const char *description)
{
    uint8_t bytes[IDENTITY_BYTES_MAX];
    struct encoder out = envelope_begin(bytes, sizeof bytes, IDENTITY_MAGIC, STORE_FORMAT);
    put_bytes(&out, store->volume_id, VOLUME_ID_SIZE);
    put_u8(&out, store->spec.id);
    put_u8(&out, store->spec.tier);
    envelope_end(&out);

    int rc = (int)store_name_call(store, STORE_MKDIR, STORE_DATA_NAME, NULL, 0);
    if (rc == 0)
        rc = label_write_state(store, (struct meta_stamp){0}, description);
    if (rc == 0)
        rc = label_write_file(store, STORE_LOCK_NAME, (struct span){bytes, 0});
    if (rc == 0)
        rc = label_write_file(store, LABEL_IDENTITY_NAME, (struct span){bytes, out.used});
    return rc;
}

bool label_has_set_aside(struct store *store)
{
    char names[PATH_MAX];
    ssize_t size = store_name_call(store, STORE_LIST, ".", names, sizeof names);
    return size < 0 || memmem(names, (size_t)size, "-set-aside-", strlen("-set-aside-"));
}

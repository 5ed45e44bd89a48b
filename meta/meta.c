#include "meta/state.h"

#include "base/alloc.h"

#include <errno.h>
#include <stdlib.h>

static int load_counters(struct meta *meta)
{
    struct key prefix = key_of(KEY_COUNTER);
    struct cursor cursor;
    int rc = 0;
    for (cursor_open(&cursor, &meta->view, &prefix); rc == 0 && cursor_next(&cursor);) {
        uint64_t counter = key_field(cursor.key, 1, 2);
        struct decoder in = record_decoder(cursor.value);
        int64_t value = (int64_t)get_u64(&in);
        rc = record_end(&in, cursor.key.size == 3 && counter < COUNTER_COUNT, cursor.key);
        if (rc == 0)
            meta->counters[counter] = meta->saved_counters[counter] = value;
    }
    return cursor_close(&cursor, rc);
}

int meta_open(const struct meta_options *options, struct meta **opened, struct error *error)
{
    struct meta *meta = alloc_zeroed(1, sizeof *meta);
    meta->view.meta = meta->writer.meta = meta;
    meta->ticket = 1;
    pthread_mutex_init(&meta->writer_mutex, NULL);
    pthread_mutex_init(&meta->memory_mutex, NULL);
    pthread_mutex_init(&meta->commit_mutex, NULL);
    worker_init(&meta->committer);

    int rc = copies_open(&meta->copies, options, &meta->origin, error);
    if (rc == 0 && load_counters(meta) < 0)
        rc = error_set(error, -EIO, "the metadata's totals cannot be read");
    if (rc < 0) {
        meta_close(meta);
        return rc;
    }
    *opened = meta;
    return 0;
}

void meta_close(struct meta *meta)
{
    worker_stop(&meta->committer);
    copies_close(&meta->copies);
    changes_clear(&meta->recent);
    changes_clear(&meta->frozen);
    cache_clear(&meta->cache);
    free(meta);
}

const struct meta_origin *meta_origin(const struct meta *meta)
{
    return &meta->origin;
}

void meta_abandon_copy(struct meta *meta, unsigned store)
{
    for (unsigned i = 0; i < meta->copies.count; i++)
        if (!meta->copies.copy[i].failed && meta->copies.copy[i].store == store)
            copies_abandon(&meta->copies, &meta->copies.copy[i]);
}

unsigned meta_copy_stores(struct meta *meta, unsigned stores[META_COPIES_MAX])
{
    unsigned count = 0;
    for (unsigned i = 0; i < meta->copies.count && !meta->copies.broken; i++)
        if (!meta->copies.copy[i].failed)
            stores[count++] = meta->copies.copy[i].store;
    return count;
}

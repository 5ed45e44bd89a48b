/* The embedded engine. */
#include "meta/engine.h"

#include "base/alloc.h"
#include "base/log.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <rocksdb/c.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

/* RocksDB preallocates a log of this size, and a full disk is fatal to it. */
#define WRITE_BUFFER_BYTES (8U << 20)
#define BLOCK_CACHE_BYTES (32U << 20)
#define OPEN_FILES_MAX 128
#define INFO_LOG_HEADER_ONLY 5 /* any more, and a failed write to the info log aborts */

struct rocks {
    rocksdb_t *db;
    rocksdb_readoptions_t *read;
    rocksdb_writeoptions_t *write;
    char *path;
};

static int report(const char *path, const char *action, char *message)
{
    if (!message)
        return 0;
    log_error("cannot %s the metadata in %s: %s", action, path, message);
    int rc = strstr(message, "No space left") ? -ENOSPC : -EIO;
    rocksdb_free(message);
    return rc;
}

/* RocksDB syncs its own directory, but not the one that names it. */
static int sync_parent(const char *path)
{
    char *copy = alloc_string(path);
    int fd = open(dirname(copy), O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    int rc = fd < 0 || (fsync(fd) < 0 && errno != EINVAL) ? -errno : 0;
    if (fd >= 0)
        close(fd);
    free(copy);
    return rc;
}

static rocksdb_options_t *make_options(bool create)
{
    rocksdb_options_t *options = rocksdb_options_create();
    rocksdb_options_set_create_if_missing(options, create);
    rocksdb_options_set_write_buffer_size(options, WRITE_BUFFER_BYTES);
    rocksdb_options_set_max_write_buffer_number(options, 3);
    rocksdb_options_set_target_file_size_base(options, 2ULL * WRITE_BUFFER_BYTES);
    rocksdb_options_set_max_bytes_for_level_base(options, 8ULL * WRITE_BUFFER_BYTES);
    rocksdb_options_set_manifest_preallocation_size(options, 256U << 10);
    rocksdb_options_set_max_manifest_file_size(options, 4U << 20);
    rocksdb_options_set_max_open_files(options, OPEN_FILES_MAX);
    rocksdb_options_set_keep_log_file_num(options, 2);
    rocksdb_options_set_info_log_level(options, INFO_LOG_HEADER_ONLY);
    rocksdb_options_set_stats_dump_period_sec(options, 0);
    rocksdb_options_set_stats_persist_period_sec(options, 0);
    rocksdb_options_set_compression(options, rocksdb_lz4_compression);
    /* Creating a file looks up several keys that do not exist. */
    rocksdb_options_set_memtable_prefix_bloom_size_ratio(options, 0.02);
    rocksdb_options_set_memtable_whole_key_filtering(options, 1);

    rocksdb_block_based_table_options_t *table = rocksdb_block_based_options_create();
    rocksdb_cache_t *cache = rocksdb_cache_create_lru(BLOCK_CACHE_BYTES);
    rocksdb_block_based_options_set_block_cache(table, cache);
    rocksdb_block_based_options_set_filter_policy(table,
                                                  rocksdb_filterpolicy_create_bloom_full(10));
    rocksdb_options_set_block_based_table_factory(options, table);
    rocksdb_cache_destroy(cache);
    rocksdb_block_based_options_destroy(table);
    return options;
}

static void rocks_close(void *db)
{
    struct rocks *rocks = db;
    rocksdb_close(rocks->db);
    rocksdb_readoptions_destroy(rocks->read);
    rocksdb_writeoptions_destroy(rocks->write);
    free(rocks->path);
    free(rocks);
}

static int rocks_open(const char *path, bool create, void **db)
{
    if (create ? mkdir(path, 0700) < 0 && errno != EEXIST : access(path, F_OK) < 0)
        return -errno;
    int rc = create ? sync_parent(path) : 0;
    if (rc < 0)
        return rc;

    char *message = NULL;
    rocksdb_options_t *options = make_options(create);
    rocksdb_t *opened = rocksdb_open(options, path, &message);
    /* A disk that has turned read-only or is full still has a good copy, which fails its commits.
     */
    if (message && !create &&
        (strstr(message, "Read-only file") || strstr(message, "No space left"))) {
        report(path, "write", message);
        message = NULL;
        opened = rocksdb_open_for_read_only(options, path, 0, &message);
    }
    rocksdb_options_destroy(options);
    if (message)
        return report(path, "open", message);

    struct rocks *rocks = alloc_bytes(sizeof *rocks);
    *rocks = (struct rocks){opened, rocksdb_readoptions_create(), rocksdb_writeoptions_create(),
                            alloc_string(path)};
    rocksdb_writeoptions_set_sync(rocks->write, 1);
    *db = rocks;
    return 0;
}

static int rocks_get(void *db, struct span key, engine_visit_fn *visit, void *context)
{
    struct rocks *rocks = db;
    char *message = NULL;
    rocksdb_pinnableslice_t *slice =
        rocksdb_get_pinned(rocks->db, rocks->read, (const char *)key.bytes, key.size, &message);
    if (!slice)
        return message ? report(rocks->path, "read", message) : -ENOENT;
    struct span value;
    value.bytes = (const uint8_t *)rocksdb_pinnableslice_value(slice, &value.size);
    visit(context, key, value);
    rocksdb_pinnableslice_destroy(slice);
    return 0;
}

static int rocks_scan(void *db, struct span from, struct span end, engine_visit_fn *visit,
                      void *context)
{
    struct rocks *rocks = db;
    rocksdb_readoptions_t *options = rocksdb_readoptions_create();
    /* Without a bound the iterator would step over every tombstone up to the next live key. */
    rocksdb_readoptions_set_iterate_upper_bound(options, (const char *)end.bytes, end.size);
    rocksdb_iterator_t *iterator = rocksdb_create_iterator(rocks->db, options);
    rocksdb_iter_seek(iterator, (const char *)from.bytes, from.size);
    for (; rocksdb_iter_valid(iterator); rocksdb_iter_next(iterator)) {
        struct span key, value;
        key.bytes = (const uint8_t *)rocksdb_iter_key(iterator, &key.size);
        value.bytes = (const uint8_t *)rocksdb_iter_value(iterator, &value.size);
        if (!visit(context, key, value))
            break;
    }
    char *message = NULL;
    rocksdb_iter_get_error(iterator, &message);
    rocksdb_iter_destroy(iterator);
    rocksdb_readoptions_destroy(options);
    return report(rocks->path, "read", message);
}

static int rocks_commit(void *db, const struct changes *changes)
{
    struct rocks *rocks = db;
    rocksdb_writebatch_t *batch = rocksdb_writebatch_create();
    for (const struct change *c = changes_first(changes); c; c = changes_next(c)) {
        const char *key = (const char *)c->key.bytes;
        if (c->deleted)
            rocksdb_writebatch_delete(batch, key, c->key.size);
        else
            rocksdb_writebatch_put(batch, key, c->key.size, (const char *)c->value.bytes,
                                   c->value.size);
    }
    char *message = NULL;
    rocksdb_write(rocks->db, rocks->write, batch, &message);
    rocksdb_writebatch_destroy(batch);
    return report(rocks->path, "write", message);
}

static int rocks_destroy(const char *path)
{
    char *message = NULL;
    rocksdb_options_t *options = rocksdb_options_create();
    rocksdb_destroy_db(options, path, &message);
    rocksdb_options_destroy(options);
    return report(path, "remove", message);
}

static int rocks_rename(const char *path, const char *new_path)
{
    return rename(path, new_path) < 0 ? -errno : sync_parent(path);
}

const struct engine rocksdb_engine = {
    .open = rocks_open,
    .close = rocks_close,
    .get = rocks_get,
    .scan = rocks_scan,
    .commit = rocks_commit,
    .destroy = rocks_destroy,
    .rename = rocks_rename,
};

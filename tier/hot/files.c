/* A handle's replicas: opening them, loading the table from one, and dropping those that fail. */
#include "tier/hot/handle.h"

#include "base/alloc.h"
#include "base/crc32c.h"
#include "base/log.h"
#include "tier/store/object.h"

#include <errno.h>
#include <inttypes.h>

#define STALE "is stale, or its CRC table is damaged"

void hot_report_damage(struct hot *hot, const struct block *block, struct object replica,
                       const char *what)
{
    struct store *store = stores_usable(hot->stores, replica.store);
    if (!store)
        return; /* its state says it all, and its replicas may be back soon */
    store->errors++;
    log_warning("block %" PRIu64 " of inode %" PRIu64 ": replica %s on store %s %s", block->index,
                block->ino, object_name(replica).text, store->spec.name, what);
    hot->on_damage(hot->damage_context, block->ino, block->index);
}

/* Needs the handle's mutex. */
static struct replica_file *find_file(struct handle *handle, struct object replica)
{
    for (unsigned i = 0; i < handle->files.count; i++)
        if (object_equal(handle->files.at[i].object, replica))
            return &handle->files.at[i];
    return NULL;
}

void handle_add_file(struct handle *handle, struct object replica, struct store_file *file)
{
    pthread_mutex_lock(&handle->mutex);
    if (!find_file(handle, replica) && handle->files.count < REPLICAS_MAX)
        handle->files.at[handle->files.count++] =
            (struct replica_file){replica, store_file_hold(file)};
    pthread_mutex_unlock(&handle->mutex);
}

void handle_close_file(struct handle *handle, struct object replica)
{
    pthread_mutex_lock(&handle->mutex);
    struct replica_file *found = find_file(handle, replica);
    struct store_file *file = found ? found->file : NULL;
    if (found)
        *found = handle->files.at[--handle->files.count];
    pthread_mutex_unlock(&handle->mutex);
    store_file_release(file);
}

void handle_close_files(struct handle *handle)
{
    pthread_mutex_lock(&handle->mutex);
    struct replica_files files = handle->files;
    handle->files.count = 0;
    pthread_mutex_unlock(&handle->mutex);
    replica_files_release(&files);
}

struct replica_files handle_hold_files(struct handle *handle)
{
    pthread_mutex_lock(&handle->mutex);
    struct replica_files files = handle->files;
    for (unsigned i = 0; i < files.count; i++)
        store_file_hold(files.at[i].file);
    pthread_mutex_unlock(&handle->mutex);
    return files;
}

void replica_files_release(struct replica_files *files)
{
    while (files->count > 0)
        store_file_release(files->at[--files->count].file);
}

static struct store_file *open_replica(struct hot *hot, const struct block *block,
                                       struct object replica, page_crc *table)
{
    struct store_file *file = NULL;
    struct store *store = stores_usable(hot->stores, replica.store);
    int rc = replica_open(store, &hot->layout, replica, block, &file, table);
    if (rc < 0)
        hot_report_damage(hot, block, replica,
                          rc == -EBADMSG ? "has a damaged header" : "cannot be opened");
    return file;
}

struct store_file *handle_file(struct hot *hot, struct handle *handle, const struct block *block,
                               struct object replica)
{
    if (!stores_usable(hot->stores, replica.store))
        return NULL;
    pthread_mutex_lock(&handle->mutex);
    struct replica_file *found = find_file(handle, replica);
    struct store_file *file = found ? store_file_hold(found->file) : NULL;
    pthread_mutex_unlock(&handle->mutex);
    if (!file && (file = open_replica(hot, block, replica, NULL)))
        handle_add_file(handle, replica, file);
    return file;
}

static int read_table(struct hot *hot, struct handle *handle, const struct block *block,
                      uint32_t expected_crc, page_crc *table)
{
    unsigned first = hot_choose_replica(hot, block);
    for (unsigned i = 0; i < block->replica_count; i++) {
        struct object replica = block->replicas[(first + i) % block->replica_count];
        struct store_file *file = open_replica(hot, block, replica, table);
        if (!file)
            continue;
        bool matches = crc32c(table, hot->layout.table_bytes) == expected_crc;
        if (matches)
            handle_add_file(handle, replica, file);
        store_file_release(file);
        if (matches)
            return 0;
        hot_report_damage(hot, block, replica, STALE);
    }
    return -EIO;
}

bool hot_level_tables(struct hot *hot, const struct block *block)
{
    size_t size = hot->layout.table_bytes;
    page_crc *table = alloc_bytes(size), *right = NULL;
    struct replica_files stale = {0};
    unsigned level = 0;
    for (unsigned i = 0; i < block->replica_count; i++) {
        struct store_file *file = open_replica(hot, block, block->replicas[i], table);
        if (file && crc32c(table, size) != block->table_crc) {
            hot_report_damage(hot, block, block->replicas[i], STALE);
            stale.at[stale.count++] = (struct replica_file){block->replicas[i], file};
            continue;
        }
        level += file != NULL;
        if (file && !right)
            right = alloc_copy(table, size);
        store_file_release(file);
    }
    for (unsigned i = 0; right && i < stale.count; i++)
        level += store_write(stale.at[i].file, right, size, REPLICA_TABLE_OFFSET) == 0 &&
                 store_sync(stale.at[i].file) == 0;
    replica_files_release(&stale);
    free(right);
    free(table);
    return level == block->replica_count;
}

/* Needs load_mutex. Another reader may have recovered the block since our caller read its record.
 */
static int load(struct hot *hot, struct handle *handle, struct block *block)
{
    bool is_ours = handle_is_open(hot, handle);
    int rc = block->open && !is_ours ? block_get(meta_view(hot_meta(hot)), block->id, block) : 0;
    if (rc < 0 || block->length > hot->layout.block_size)
        return rc < 0 ? rc : -EIO;
    page_crc *table = alloc_bytes(hot->layout.table_bytes);
    if (block->open && !is_ours)
        rc = recover_block(hot, handle, block, table);
    else
        rc = read_table(hot, handle, block, is_ours ? handle->table_crc : block->table_crc, table);
    if (rc < 0) {
        free(table);
        return rc;
    }
    pthread_mutex_lock(&handle->mutex);
    handle->table = table;
    handle->length = block->length;
    handle->durable = handle_tail(handle);
    pthread_mutex_unlock(&handle->mutex);
    return 0;
}

int handle_get_loaded(struct hot *hot, struct block *block, struct handle **loaded)
{
    struct handle *handle = handle_get(hot, block);
    pthread_mutex_lock(&handle->load_mutex);
    int rc = handle->table ? 0 : load(hot, handle, block);
    pthread_mutex_unlock(&handle->load_mutex);
    if (rc < 0)
        handle_put(hot, handle);
    else
        *loaded = handle;
    return rc;
}

static int drop_from_record(struct txn *txn, uint64_t id, const struct object *replicas,
                            unsigned count)
{
    struct block block;
    meta_join_commit(txn); /* H3 */
    int rc = block_get(txn, id, &block);
    if (rc < 0)
        return rc == -ENOENT ? 0 : rc; /* deleted, or not recorded yet */
    for (unsigned i = 0; i < count; i++)
        block_remove_replica(&block, replicas[i]);
    if (block.replica_count == 0)
        return -EIO;
    return block_put(txn, &block);
}

int handle_drop_replicas(struct hot *hot, struct handle *handle, const struct object *replicas,
                         unsigned count)
{
    if (count == 0)
        return 0;
    int rc = META_WRITE(hot_meta(hot), drop_from_record, handle->id, replicas, count);
    if (rc < 0)
        return rc;
    for (unsigned i = 0; i < count; i++) {
        handle_close_file(handle, replicas[i]);
        const struct store *store = stores_usable(hot->stores, replicas[i].store);
        if (store)
            log_warning("block %" PRIu64 " of inode %" PRIu64 " lost its replica on store %s",
                        handle->index, handle->ino, store->spec.name);
    }
    return 0;
}

int handle_open_all(struct hot *hot, struct handle *handle, const struct block *block)
{
    struct object failed[REPLICAS_MAX];
    unsigned failed_count = 0;
    for (unsigned i = 0; i < block->replica_count; i++) {
        struct store_file *file = handle_file(hot, handle, block, block->replicas[i]);
        if (!file)
            failed[failed_count++] = block->replicas[i];
        store_file_release(file);
    }
    return handle_drop_replicas(hot, handle, failed, failed_count);
}

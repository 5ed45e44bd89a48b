/* Where a file's blocks are, and why; for a directory, the sums. */
#include "fs/steering.h"

#include "base/numbers.h"
#include "fs/channel.h"
#include "meta/names.h"
#include "tier/explain.h"

#include <errno.h>
#include <sys/stat.h>

struct totals {
    struct volume *volume;
    json_t *blocks; /* NULL for a directory */
    uint64_t files, inline_bytes, hot_bytes, cold_bytes;
};

static json_t *describe_block(const struct volume *volume, const struct map_entry *entry,
                              const struct block *block)
{
    json_t *names = json_array();
    for (unsigned i = 0; i < block->replica_count; i++) {
        unsigned id = block->replicas[i].store;
        const struct store *store = volume->stores.by_id[id];
        json_array_append_new(names, store ? json_text(store->spec.name) : json_sprintf("#%u", id));
    }
    return json_pack("{s:I, s:I, s:o, s:b}", "index", (json_int_t)entry->index, "length",
                     (json_int_t)entry->length, "das", names, "nas", block->pack != 0);
}

static int add_file(void *context, uint64_t ino, uint32_t type)
{
    struct totals *totals = context;
    struct txn *view = meta_view(totals->volume->meta);
    struct inode inode;
    int rc = S_ISREG(type) ? inode_get(view, ino, &inode) : -ENOENT;
    if (rc < 0)
        return rc == -ENOENT ? 0 : rc;
    totals->files++;
    totals->inline_bytes += inode.inline_bytes;
    struct cursor cursor;
    struct map_entry entry;
    for (map_list(&cursor, view, ino, 0); inode.held_bytes && map_next(&cursor, &entry);) {
        struct block block;
        if (block_get(view, entry.block, &block) < 0)
            continue; /* replaced just now */
        uint32_t size = MIN(entry.length, entry.held_bytes);
        totals->hot_bytes += block.replica_count ? size : 0;
        totals->cold_bytes += block.pack ? size : 0;
        if (totals->blocks)
            json_array_append_new(totals->blocks, describe_block(totals->volume, &entry, &block));
    }
    return cursor_close(&cursor, 0);
}

static int add_explanation(struct totals *totals, const struct inode *inode, json_t *object)
{
    struct explanation why;
    int rc = explain_file(totals->volume, inode, &why);
    if (rc < 0)
        return rc;
    totals->blocks = json_array();
    return json_object_update_new(
        object,
        json_pack("{s:I, s:f, s:f, s:s, s:s, s:s?, s:i, s:b, s:I, s:o}", "size",
                  (json_int_t)inode->size, "popularity", why.popularity, "predicted_popularity",
                  why.predicted, "cause", why.cause, "reason", why.because, "pending", why.pending,
                  "extra_replicas", (int)why.extra_replicas, "by_block", why.goes_by_block,
                  "block_size", (json_int_t)totals->volume->settings->block_size, "blocks",
                  totals->blocks));
}

json_t *steering_where(const struct call *call)
{
    struct txn *view = meta_view(call->volume->meta);
    struct totals totals = {.volume = call->volume};
    struct inode inode;
    json_t *object = json_object();
    int rc = inode_get(view, call_number(call, "inode"), &inode);
    if (rc == 0 && !S_ISDIR(inode.mode))
        rc = add_explanation(&totals, &inode, object);
    if (rc == 0)
        rc = steering_add_standing(view, inode.ino, object);
    if (rc == 0)
        rc = names_walk(view, inode.ino, add_file, &totals);
    if (rc < 0) {
        json_decref(object);
        error_format(call->error, "its metadata cannot be read: %s", strerror(-rc));
        return NULL;
    }
    json_object_update_new(object,
                           json_pack("{s:I, s:I, s:I, s:I}", "files", (json_int_t)totals.files,
                                     "inline_bytes", (json_int_t)totals.inline_bytes, "das_bytes",
                                     (json_int_t)totals.hot_bytes, "nas_bytes",
                                     (json_int_t)totals.cold_bytes));
    return object;
}

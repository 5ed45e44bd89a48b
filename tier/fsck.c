/* Checks the stores against the records. What a crash leaves for the next mount (open blocks,
 * orphans, objects under a sweep mark) is no problem. */
#include "tier/fsck.h"

#include "meta/checkpoints.h"
#include "meta/names.h"
#include "tier/heal.h"
#include "tier/hot/image.h"
#include "tier/scrub.h"
#include "tier/store/label.h"
#include "tier/store/object.h"
#include "tier/store/space.h"

#include <errno.h>
#include <inttypes.h>
#include <stdarg.h>
#include <stdlib.h>

struct stray_search {
    struct volume *volume;
    bool discards;
    uint64_t count;
};

void fsck_problem(struct fsck *fsck, const char *format, ...)
{
    struct error problem;
    va_list args;
    va_start(args, format);
    vsnprintf(problem.text, sizeof problem.text, format, args);
    va_end(args);
    fsck->problems++;
    fsck->report(fsck->context, problem.text);
}

static void add_progress(struct fsck *fsck, uint64_t size_bytes)
{
    const struct stores *stores = &fsck->volume->stores;
    uint64_t total_bytes = 0;
    for (unsigned i = 0; i < stores->count; i++)
        total_bytes += space_used(stores, stores->list[i]);
    fsck->checked_bytes += size_bytes;
    watcher_report(fsck->watcher, fsck->checked_bytes, total_bytes);
}

static void report_damage(void *context, const char *path, uint64_t offset, uint64_t length)
{
    struct fsck *fsck = context;
    fsck->problems++;
    fsck->report_damage(fsck->context, path, offset, length);
}

/* Returns whether the block could be read. An open block's replicas may rightly differ. */
static bool check_replicas(struct fsck *fsck, const struct block *block, struct image *image)
{
    struct volume *volume = fsck->volume;
    bool is_readable = image_read(volume->hot, block, image) == 0;
    for (unsigned i = 0; i < block->replica_count; i++) {
        const struct store *store = stores_usable(&volume->stores, block->replicas[i].store);
        add_progress(fsck, block_replica_bytes(block));
        if (!store ||
            (is_readable && (block->open || image_check_replica(volume->hot, image, block,
                                                                block->replicas[i]) == 0)))
            continue;
        char *path = names_path(meta_view(volume->meta), block->ino);
        fsck_problem(fsck, "%s: the replica of block %" PRIu64 " on store %s is missing or damaged",
                     path, block->index, store->spec.name);
        free(path);
    }
    return is_readable;
}

/* Its file has bytes that a failed sync kept from the block. No check of its pack shows that. */
static bool is_cut_short(struct txn *view, const struct block *block)
{
    struct map_entry entry;
    return map_get(view, block->ino, block->index, &entry) == 0 && entry.length > block->length;
}

static void check_blocks(struct fsck *fsck, struct damage_list *damage)
{
    struct volume *volume = fsck->volume;
    struct txn *view = meta_view(volume->meta);
    struct cursor cursor;
    struct block block;
    struct image image;
    uint64_t id;
    image_init(&image, volume->settings->block_size);
    for (block_list(&cursor, view, 0); block_next(&cursor, &id);)
        if (block_get(view, id, &block) == 0 &&
            ((block.replica_count && !check_replicas(fsck, &block, &image)) ||
             (block_is_damaged(view, id) && (!block.pack || is_cut_short(view, &block)))))
            damage_add_block(damage, id);
    cursor_close(&cursor, 0);
    image_free(&image);
}

static void check_pack(struct fsck *fsck, const struct pack *pack, struct damage_list *damage)
{
    struct volume *volume = fsck->volume;
    struct fetch fetches[SHARDS_MAX];
    uint32_t bad = pack_inspect(&volume->cold, pack, fetches);
    bool is_readable = pack_can_rebuild(pack, fetches, pack_all_sectors(pack), UINT32_MAX);
    for (unsigned i = 0; i < pack_shard_count(pack); i++) {
        if (bad >> i & 1)
            fsck_problem(fsck, "the shard %s on store %s is missing or damaged",
                         object_name(pack->shards[i]).text, fetches[i].store->spec.name);
        fetch_release(&fetches[i]);
        add_progress(fsck, pack->shard_bytes);
    }
    struct extent extent;
    for (uint32_t offset = 0;
         !is_readable && extent_seek(meta_view(volume->meta), pack->id, &offset, &extent) == 0;
         offset++)
        damage_add_block(damage, extent.block);
}

static int note_if_stray(void *context, struct object object)
{
    struct stray_search *search = context;
    struct meta *meta = search->volume->meta;
    int rc = object_is_known(meta_view(meta), object);
    if (rc != 0 || sweep_mark_covers(meta_view(meta), object))
        return rc < 0 ? rc : 0;
    search->count++;
    return search->discards ? META_WRITE(meta, object_discard, object) : 0;
}

static void check_store(struct fsck *fsck, struct store *store)
{
    struct stray_search search = {.volume = fsck->volume};
    if (!store_is_usable(store))
        fsck_problem(fsck, "store %s is %s", store->spec.name, store_state_name(store));
    else if (object_list_all(store, note_if_stray, &search) < 0)
        fsck_problem(fsck, "store %s cannot be listed", store->spec.name);
    if (search.count > 0)
        fsck_problem(fsck, "store %s has files that no record names: %" PRIu64, store->spec.name,
                     search.count);
}

void fsck_run(struct fsck *fsck)
{
    struct volume *volume = fsck->volume;
    if (meta_origin(volume->meta)->stale)
        fsck_problem(fsck, "the stores have seen newer metadata than any copy in reach");
    fsck_records(fsck);
    struct damage_list damage = {volume, report_damage, .context = fsck};
    check_blocks(fsck, &damage);
    for (struct pack pack = {0}; pack_next(meta_view(volume->meta), &pack) == 0;)
        check_pack(fsck, &pack, &damage);
    struct checkpoint newest;
    if (checkpoint_get_newest(meta_view(volume->meta), &newest) == 0)
        for (unsigned i = 0; i < newest.pack_count; i++)
            check_pack(fsck, &newest.packs[i], &damage);
    checkpoint_free(&newest);
    damage_end(&damage);
    for (unsigned i = 0; i < volume->stores.count; i++)
        check_store(fsck, volume->stores.list[i]);
}

static void ignore_problem(void *context, const char *problem)
{
    (void)context, (void)problem;
}

/* A stray is garbage only if no other history could name it, and no record that we cannot read. */
static bool may_delete_strays(struct volume *volume)
{
    struct stores *stores = &volume->stores;
    if (meta_origin(volume->meta)->set_aside > 0) /* even where renaming it failed */
        return false;
    for (unsigned i = 0; i < stores->count; i++)
        if (stores->list[i]->spec.tier == TIER_DAS &&
            (!store_is_usable(stores->list[i]) || label_has_set_aside(stores->list[i])))
            return false;
    struct fsck records = {volume, .report = ignore_problem};
    fsck_records(&records);
    return records.problems == 0;
}

int fsck_repair(struct volume *volume, const struct watcher *watcher, struct error *error)
{
    int rc = volume_check_writable(volume, error);
    if (rc < 0)
        return rc;
    struct stray_search search = {volume, .discards = may_delete_strays(volume)};
    for (unsigned i = 0; search.discards && i < volume->stores.count; i++)
        if (store_is_usable(volume->stores.list[i]))
            object_list_all(volume->stores.list[i], note_if_stray, &search);
    volume_start_repairs(volume);
    struct scrub_outcome outcome;
    healer_run(volume->healer, watcher, error); /* the check that follows shows what is left */
    return scrub_now(volume, watcher, &outcome, error);
}

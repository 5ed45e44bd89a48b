/* 1 Take the volume's description from the store that has the newest. If a copy of the metadata is
 * alive, writing the volume file is all. Otherwise: 2 replace the DAS stores that are gone,
 * 3 fill one from the newest checkpoint that reads, 4 write off the replicas that were lost.
 * No object is deleted: what turned cold after the checkpoint stays on the NAS until fsck. */
#include "tier/recover.h"

#include "base/alloc.h"
#include "base/numbers.h"
#include "base/path.h"
#include "base/store_spec.h"
#include "meta/copies.h"
#include "tier/checkpoint.h"
#include "tier/cold/archive.h"
#include "tier/format.h"
#include "tier/sites.h"
#include "tier/store/health.h"
#include "tier/store/label.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/stat.h>

#define FIRST_TIMEOUT_MS 30000 /* until the volume's own is known */

struct work {
    const struct recovery_plan *plan;
    struct volfile volfile;
    struct stores stores;
    struct checkpoint checkpoint;
    uint64_t checkpoint_bytes, read_bytes; /* of records, for the watcher */
    bool has_met_newer_format;
    struct error *error;
    unsigned from_id;
    char *from;
};

struct restoring {
    struct work *work;
    struct filler filler;
    struct head head;
    int head_rc;
};

/* The store that was named may have moved, and is taken where it is now. */
static int adopt_description(struct work *work, const char *description)
{
    volfile_free(&work->volfile);
    int rc = volfile_parse(&work->volfile, description, work->error);
    for (unsigned i = 0; rc == 0 && i < work->volfile.store_count; i++) {
        struct store_spec *spec = &work->volfile.stores[i];
        if (spec->id == work->from_id) {
            free(spec->path);
            spec->path = alloc_string(work->from);
        }
    }
    return rc;
}

static int read_first_store(struct work *work, struct meta_stamp *stamp)
{
    struct store_spec spec = {.tier = TIER_NAS, .name = work->from, .path = work->from};
    struct store *store = store_new(&spec, work->volfile.id, &posix_driver, FIRST_TIMEOUT_MS);
    struct identity identity;
    char *description = NULL;
    store_set_state(store, STORE_OK, NULL);
    int rc = label_read_identity(store, &identity);
    if (rc == 0) {
        memcpy(store->volume_id, identity.volume_id, VOLUME_ID_SIZE);
        work->from_id = identity.store_id;
        rc = label_read_state(store, stamp, &description);
    }
    store_free(store);
    if (rc == -ENOTSUP)
        return error_set(work->error, rc, "%s has a newer format: upgrade tierfs", work->from);
    if (rc < 0)
        return error_set(work->error, rc, "%s is no readable tierfs store (%s): name another",
                         work->from, strerror(-rc));
    rc = adopt_description(work, description);
    free(description);
    return rc;
}

static int attach(struct work *work)
{
    struct meta_stamp stamps[STORES_MAX];
    unsigned count;
    stores_free(&work->stores);
    stores_init(&work->stores, &work->volfile, &posix_driver);
    return health_attach(&work->stores, stamps, &count, work->error);
}

static int find_description(struct work *work)
{
    struct meta_stamp newest, stamp;
    int rc = read_first_store(work, &newest);
    if (rc == 0)
        rc = attach(work);
    bool has_newer = false;
    for (unsigned i = 0; rc == 0 && i < work->stores.count; i++) {
        char *description;
        struct store *store = work->stores.list[i];
        if (!store_is_usable(store) || label_read_state(store, &stamp, &description) < 0)
            continue;
        if (epoch_counter(stamp.epoch) > epoch_counter(newest.epoch)) {
            newest = stamp;
            has_newer = true;
            rc = adopt_description(work, description);
        }
        free(description);
    }
    return rc == 0 && has_newer ? attach(work) : rc;
}

static int check_target(struct work *work)
{
    struct stat st;
    if (lstat(work->plan->path, &st) < 0)
        return 0;
    struct volfile *existing = alloc_zeroed(1, sizeof *existing);
    bool is_ours = volfile_load(existing, work->plan->path, work->error) == 0 &&
                   memcmp(existing->id, work->volfile.id, VOLUME_ID_SIZE) == 0;
    volfile_free(existing);
    free(existing);
    return is_ours ? 0
                   : error_set(work->error, -EEXIST,
                               "%s exists and does not describe this volume: choose another name",
                               work->plan->path);
}

static int open_as(struct work *work, enum meta_mode mode, struct volume **volume)
{
    struct volume_options options = {mode, &posix_driver, &rocksdb_engine, "tierfs recover", NULL};
    struct volume_holder holder;
    return volume_open(&work->volfile, &options, volume, &holder, work->error);
}

static bool count_record(void *context, struct span key, struct span value)
{
    struct work *work = context;
    if (key.size == 1 && key.bytes[0] == KEY_HEAD)
        work->has_met_newer_format |= history_decode_head(value, &(struct head){0}) == -ENOTSUP;
    work->read_bytes += key.size + value.size;
    watcher_report(work->plan->watcher, work->read_bytes, work->checkpoint_bytes);
    return true;
}

static void ignore_damage(void *context, uint64_t pack)
{
    (void)context, (void)pack;
}

static int read_checkpoint(struct work *work, const struct checkpoint *checkpoint,
                           engine_visit_fn *visit, void *context)
{
    struct cold cold = {&work->stores, &work->volfile.settings, .on_damage = ignore_damage};
    work->read_bytes = 0;
    return archive_read(&cold, checkpoint, visit, context);
}

static int find_checkpoint(struct work *work)
{
    for (unsigned i = 0; i < work->stores.count; i++) {
        struct store *store = work->stores.list[i];
        struct checkpoint found = {0};
        int rc = store_is_usable(store) ? archive_find(store, &found) : -ENOENT;
        if (rc == 0 && history_is_newer(found.stamp, work->checkpoint.stamp) &&
            read_checkpoint(work, &found, count_record, work) == 0) {
            work->checkpoint_bytes = work->read_bytes;
            checkpoint_free(&work->checkpoint);
            work->checkpoint = found;
        } else {
            checkpoint_free(&found);
        }
        if (rc == -ENOTSUP || work->has_met_newer_format)
            return error_set(work->error, -ENOTSUP,
                             "the checkpoint has a newer format: upgrade tierfs");
    }
    if (work->checkpoint.pack_count > 0)
        return 0;
    return error_set(work->error, -ENOENT,
                     "no copy of the metadata is left, and no checkpoint can be read from the %u "
                     "NAS stores in reach: bring more stores back",
                     stores_count_usable(&work->stores, TIER_NAS));
}

/* New stores get new ids, so an old disk that turns up is never taken for one. Without specs, they
 * are made where the old ones were. Returns the index of the first. */
static int replace_das_stores(struct work *work)
{
    struct volfile *volfile = &work->volfile;
    unsigned next_id = 1, count = volfile->store_count;
    for (unsigned i = 0; i < count; i++)
        next_id = MAX(next_id, volfile->stores[i].id + 1);
    unsigned first_new = count;
    for (unsigned i = 0; i < first_new;) {
        struct store_spec spec = volfile->stores[i];
        if (spec.tier != TIER_DAS || stores_usable(&work->stores, spec.id)) {
            i++;
            continue;
        }
        first_new--;
        memmove(&volfile->stores[i], &volfile->stores[i + 1], (count - i - 1) * sizeof spec);
        volfile->stores[count - 1] = spec;
    }
    while (work->plan->das_count > 0 && volfile->store_count > first_new)
        volfile_remove_store(volfile, first_new);
    int rc = 0;
    for (unsigned i = 0; rc == 0 && i < work->plan->das_count; i++)
        rc = volfile_add_store(volfile, TIER_DAS, work->plan->das_specs[i], work->error);
    for (unsigned i = first_new; i < volfile->store_count; i++)
        volfile->stores[i].id = next_id++;
    if (rc == 0 && next_id > STORES_MAX + 1)
        rc = error_set(work->error, -EINVAL, "the volume has run out of store ids");
    if (rc == 0)
        rc = volfile_check(volfile, work->error);
    return rc < 0 ? rc : (int)first_new;
}

static bool restore_record(void *context, struct span key, struct span value)
{
    struct restoring *restoring = context;
    if (key.size == 1 && key.bytes[0] == KEY_HEAD)
        restoring->head_rc = history_decode_head(value, &restoring->head);
    count_record(restoring->work, key, value);
    return filler_add(&restoring->filler, key, value);
}

static int restore_metadata(struct work *work)
{
    const struct store_spec *spec = &work->volfile.stores[work->volfile.store_count - 1];
    while (spec->tier != TIER_DAS)
        spec--;
    char *path = alloc_printf("%s/" STORE_META_NAME, spec->path);
    struct restoring restoring = {work, .head_rc = -ENOENT};
    struct filler *filler = &restoring.filler;
    struct stat st;
    int rc = lstat(path, &st) == 0 ? copies_set_aside(&rocksdb_engine, path, "cannot be read") : 0;
    if (rc == 0 && (rc = filler_begin(filler, &rocksdb_engine, path)) == 0) {
        int read = read_checkpoint(work, &work->checkpoint, restore_record, &restoring);
        filler->rc = filler->rc < 0 ? filler->rc : read < 0 ? read : restoring.head_rc;
        rc = filler_finish(filler, &restoring.head);
        rocksdb_engine.close(filler->db);
    }
    if (rc < 0)
        error_format(work->error, "the checkpoint cannot be restored to %s: %s", path,
                     strerror(-rc));
    free(path);
    return rc;
}

/* An open block's replicas have moved on since the checkpoint, and match no length that we know.
 * They leave the record, but stay on their stores for whoever wants to salvage them. */
static int settle_block(struct txn *txn, const struct stores *stores, uint64_t id)
{
    struct block block;
    struct object dropped[REPLICAS_MAX];
    unsigned count = 0;
    int rc = block_get(txn, id, &block);
    if (rc < 0 || block.replica_count == 0)
        return rc;
    for (unsigned i = block.replica_count; i-- > 0;)
        if (block.open || !stores_usable(stores, block.replicas[i].store))
            block_remove_replica(&block, dropped[count++] = block.replicas[i]);
    rc = block.replica_count > 0 ? block_put(txn, &block) : block_lose_replicas(txn, id);
    return rc < 0 ? rc : garbage_forget(txn, dropped, count);
}

static int settle_stores(struct txn *txn, const struct stores *stores,
                         const struct checkpoint *used)
{
    struct key marks = key_of(KEY_SWEEP);
    int rc = txn_delete_all(txn, &marks);
    for (unsigned id = 1; rc == 0 && id <= STORES_MAX; id++)
        if (!stores->by_id[id] && txn_counter(txn, COUNTER_STORE_GARBAGE + id) > 0)
            rc = store_forget_objects(txn, id);
    return rc < 0 ? rc : checkpoint_add(txn, used);
}

static int settle(struct work *work, struct recovery_outcome *outcome)
{
    struct volume *volume;
    int rc = open_as(work, META_FORCE, &volume);
    if (rc < 0)
        return rc;
    struct cursor cursor;
    uint64_t id;
    for (block_list(&cursor, meta_view(volume->meta), 0); rc == 0 && block_next(&cursor, &id);)
        rc = META_WRITE(volume->meta, settle_block, &volume->stores, id);
    rc = cursor_close(&cursor, rc);
    if (rc == 0)
        rc = META_WRITE(volume->meta, settle_stores, &volume->stores, &work->checkpoint);
    if (rc == 0)
        damage_list_marked(volume, work->plan->report_loss, work->plan->context);
    *outcome =
        (struct recovery_outcome){true, work->checkpoint.made_at,
                                  (uint64_t)txn_counter(meta_view(volume->meta), COUNTER_INODES)};
    int closed = volume_close(volume, work->error);
    return rc < 0 ? error_set(work->error, rc, "the restored metadata is damaged") : closed;
}

static int recover_from_checkpoint(struct work *work, struct recovery_outcome *outcome)
{
    int rc = find_checkpoint(work);
    int first_new = rc < 0 ? rc : replace_das_stores(work);
    if (first_new < 0)
        return first_new;
    rc = format_new_stores(&work->volfile, (unsigned)first_new, work->plan->path, work->error);
    if (rc == 0)
        rc = restore_metadata(work);
    return rc < 0 ? rc : settle(work, outcome);
}

static int recover(struct work *work, struct recovery_outcome *outcome)
{
    struct volume *volume;
    int rc = find_description(work);
    if (rc == 0)
        rc = check_target(work);
    if (rc < 0)
        return rc;
    rc = open_as(work, META_READ_ONLY, &volume);
    if (rc < 0)
        return rc == -ENOENT ? recover_from_checkpoint(work, outcome) : rc;
    *outcome = (struct recovery_outcome){
        .inodes = (uint64_t)txn_counter(meta_view(volume->meta), COUNTER_INODES)};
    bool is_stale = meta_origin(volume->meta)->stale;
    struct meta_stamp position = meta_position(volume->meta);
    volume_close(volume, work->error);
    /* A store that was drained, or away, still has the copy that it had then. */
    if (is_stale && work->plan->das_count > 0 && find_checkpoint(work) == 0 &&
        history_is_newer(work->checkpoint.stamp, position))
        return recover_from_checkpoint(work, outcome);
    if (work->plan->das_count > 0)
        return error_set(work->error, -EINVAL,
                         "a copy of the metadata is alive, so no store need be replaced: leave "
                         "--das out, mount, and use `tierfs store`");
    return volfile_replace(&work->volfile, work->plan->path, work->error);
}

int volume_recover(const struct recovery_plan *plan, struct recovery_outcome *outcome,
                   struct error *error)
{
    struct work *work = alloc_zeroed(1, sizeof *work);
    work->plan = plan;
    work->error = error;
    work->from = path_absolute(plan->from);
    int rc = recover(work, outcome);
    checkpoint_free(&work->checkpoint);
    stores_free(&work->stores);
    volfile_free(&work->volfile);
    free(work->from);
    free(work);
    return rc;
}

/* Opening a volume: 1 find the stores, 2 lock them, 3 open the metadata, which starts an epoch,
 * 4 mark where this epoch's objects begin, 5 delete the orphans. What else a crash left behind is
 * dealt with in the background, or by the first request that meets it. */
#include "tier/volume.h"

#include "base/alloc.h"
#include "base/log.h"
#include "base/numbers.h"
#include "base/units.h"
#include "meta/names.h"
#include "meta/upkeep.h"
#include "tier/access_log.h"
#include "tier/balance.h"
#include "tier/checkpoint.h"
#include "tier/compact.h"
#include "tier/file.h"
#include "tier/heal.h"
#include "tier/heat.h"
#include "tier/pressure.h"
#include "tier/read_ahead.h"
#include "tier/reaper.h"
#include "tier/scrub.h"
#include "tier/sites.h"
#include "tier/store/health.h"
#include "tier/store/transfer.h"
#include "tier/tiering.h"
#include "tier/wishes.h"

#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <unistd.h>

#define UPKEEP_MS 1000

static void prepare_commit(void *context, uint64_t ticket)
{
    hot_prepare_commit(((struct volume *)context)->hot, ticket);
}

static void stamp_stores(void *context, struct meta_stamp stamp)
{
    health_stamp(&((struct volume *)context)->stores, stamp);
}

static void stamp_progress(void *context, struct meta_stamp stamp)
{
    health_stamp_progress(&((struct volume *)context)->stores, stamp);
}

static void after_commit(void *context)
{
    struct volume *volume = context;
    reaper_wake(volume->reaper);
    tiering_note_commit(volume->tiering);
}

static void suggest_repair(struct volume *volume, enum move_kind kind, uint64_t id, uint64_t index)
{
    struct move_order order = {kind, PRIORITY_REPAIR, id, index, .end_index = index + 1};
    if (!volume_is_read_only(volume))
        mover_suggest(volume->mover, &order);
}

static void on_block_damage(void *context, uint64_t ino, uint64_t index)
{
    suggest_repair(context, MOVE_REPAIR_BLOCK, ino, index);
}

static void on_pack_damage(void *context, uint64_t pack)
{
    suggest_repair(context, MOVE_REPAIR_PACK, pack, 0);
}

static int open_metadata(struct volume *volume, const struct volume_options *options,
                         const struct meta_stamp *stamps, unsigned stamp_count, struct error *error)
{
    struct meta_site sites[STORES_MAX];
    unsigned count = 0;
    for (unsigned i = 0; i < volume->stores.count; i++) {
        const struct store *store = volume->stores.list[i];
        if (store->spec.tier == TIER_DAS && store_is_usable(store))
            sites[count++] = sites_describe(store);
    }
    struct meta_options meta_options = {
        .engine = options->engine,
        .volume_id = volume->volfile->id,
        .mode = options->mode,
        .sites = sites,
        .site_count = count,
        .copies_wanted = sites_copies_wanted(volume),
        .stamps = stamps,
        .stamp_count = stamp_count,
        .hooks = {prepare_commit, stamp_stores, after_commit, volume, stamp_progress},
    };
    int rc = meta_open(&meta_options, &volume->meta, error);
    while (count > 0)
        free((char *)sites[--count].path);
    return rc;
}

static int delete_orphans(struct volume *volume)
{
    uint64_t ino = 0;
    int rc;
    while ((rc = names_next_orphan(meta_view(volume->meta), &ino)) == 0)
        if (file_delete(volume, ino) < 0)
            log_warning("the unlinked inode %" PRIu64 " cannot be deleted", ino);
    return rc == -ENOENT ? 0 : rc;
}

static int record_block_size(struct txn *txn, uint32_t block_size)
{
    txn_count(txn, COUNTER_BLOCK_SIZE, block_size);
    return 0;
}

static int check_block_size(const struct volume *volume, struct error *error)
{
    uint64_t formatted = (uint64_t)txn_counter(meta_view(volume->meta), COUNTER_BLOCK_SIZE);
    if (formatted == 0 || formatted == volume->settings->block_size)
        return 0;
    return error_set(error, -EINVAL,
                     "block_size is fixed at format: set it back to %s in the volume file",
                     units_exact_size(formatted).text);
}

static int begin_writing(struct volume *volume, enum meta_mode mode)
{
    int rc = reaper_begin_epoch(volume->reaper);
    if (rc == 0 && mode == META_CREATE)
        rc = META_WRITE(volume->meta, record_block_size, volume->settings->block_size);
    if (rc == 0 && mode == META_CREATE)
        rc = META_WRITE(volume->meta, names_make_root, geteuid(), getegid());
    if (rc == 0)
        rc = delete_orphans(volume);
    return rc < 0 ? rc : meta_commit(volume->meta);
}

static void free_volume(struct volume *volume)
{
    read_ahead_free(volume->read_ahead);
    access_log_free(volume->access_log);
    if (volume->meta)
        meta_close(volume->meta);
    balancer_free(volume->balancer);
    healer_free(volume->healer);
    checkpointer_free(volume->checkpointer);
    tiering_free(volume->tiering);
    pressure_free(volume->pressure);
    if (volume->heat)
        heat_free(volume->heat);
    mover_free(volume->mover);
    reaper_free(volume->reaper);
    hot_free(volume->hot);
    frame_cache_free(volume->cold.cache);
    keylock_table_free(volume->locks);
    sites_unlock(volume);
    stores_free(&volume->stores);
    free(volume->settings);
    free(volume);
}

static struct volume *new_volume(const struct volfile *volfile,
                                 const struct volume_options *options)
{
    struct volume *volume = alloc_zeroed(1, sizeof *volume);
    volume->volfile = volfile;
    volume->options = *options;
    volume->settings = alloc_copy(&volfile->settings, sizeof volfile->settings);
    stores_init(&volume->stores, volfile, options->driver);
    volume->stores.settings = volume->settings;
    volume->locks = keylock_table_new();
    volume->hot =
        hot_new(&volume->stores, volume->locks, volume->settings, on_block_damage, volume);
    volume->cold = (struct cold){&volume->stores, volume->settings, on_pack_damage, volume,
                                 frame_cache_new(COLD_CACHE_BYTES / FRAME_BYTES)};
    volume->mover =
        mover_new(volume->hot, &volume->cold, volume->locks, wishes_mover_hooks(volume));
    volume->read_ahead = read_ahead_new(volume);
    volume->reaper = reaper_new(&volume->stores);
    volume->tiering = tiering_new(volume);
    volume->pressure = pressure_new(volume);
    volume->balancer = balancer_new(volume);
    volume->healer = healer_new(volume);
    volume->checkpointer = checkpointer_new(volume);
    struct worker *workers[] = {&volume->probing,  &volume->sealing,    &volume->tending,
                                &volume->recovery, &volume->compaction, &volume->scrubbing};
    for (size_t i = 0; i < ARRAY_COUNT(workers); i++)
        worker_init(workers[i]);
    pthread_mutex_init(&volume->membership_mutex, NULL);
    pthread_mutex_init(&volume->settings_mutex, NULL);
    pthread_mutex_init(&volume->sites_mutex, NULL);
    pthread_mutex_init(&volume->scrub_mutex, NULL);
    transfer_choose_engine(volume->settings->io_uring);
    return volume;
}

int volume_open(const struct volfile *volfile, const struct volume_options *options,
                struct volume **opened, struct volume_holder *holder, struct error *error)
{
    struct volume *volume = new_volume(volfile, options);
    struct meta_stamp stamps[STORES_MAX];
    unsigned stamp_count;
    int rc = health_attach(&volume->stores, stamps, &stamp_count, error);
    if (rc == 0 && sites_lock(volume, holder) < 0)
        rc = error_set(error, -EBUSY, "the volume is in use at %s", holder->text);
    if (rc == 0)
        rc = open_metadata(volume, options, stamps, stamp_count, error);
    if (rc == 0)
        rc = check_block_size(volume, error);
    if (rc == 0) {
        volume->stores.meta = volume->meta;
        volume->access_log = access_log_new(volume->meta, volume->settings, options->holder);
        volume->stores.epoch = meta_origin(volume->meta)->epoch;
        for (unsigned i = 0; i < volume->stores.count; i++)
            volume->stores.list[i]->draining =
                store_is_marked_draining(meta_view(volume->meta), volume->stores.list[i]->spec.id);
        rc = heat_new(volume->meta, volume->settings, &volume->heat);
        if (rc == 0 && !volume_is_read_only(volume))
            rc = begin_writing(volume, options->mode);
        if (rc < 0)
            error_format(error, "the metadata cannot be used: %s", strerror(-rc));
    }
    if (rc < 0)
        free_volume(volume);
    else
        *opened = volume;
    return rc;
}

/* This one never waits for a store, so it notices those that the others are stuck on. */
static uint64_t probe_stores(void *context)
{
    struct volume *volume = context;
    health_check_due(&volume->stores);
    health_write_off(&volume->stores, volume->settings->repair_delay_ms);
    pressure_watch(volume->pressure);
    return UPKEEP_MS;
}

static uint64_t tend_sites(void *context)
{
    sites_tend(context, false);
    return UPKEEP_MS;
}

static uint64_t seal_blocks(void *context)
{
    hot_seal_idle(((struct volume *)context)->hot, false);
    return UPKEEP_MS;
}

/* A block that cannot be recovered now stays open, and is tried again whenever it is used. */
static uint64_t recover_next(void *context)
{
    struct volume *volume = context;
    if (block_next_open(meta_view(volume->meta), &volume->next_to_recover) < 0 ||
        volume->next_to_recover > volume->last_old_block)
        return WORKER_UNTIL_WOKEN;
    hot_recover(volume->hot, volume->next_to_recover);
    return 0;
}

void volume_start_repairs(struct volume *volume)
{
    worker_start(&volume->probing, "probe", probe_stores, volume);
    worker_start(&volume->tending, "sites", tend_sites, volume);
    if (volume_is_read_only(volume))
        return;
    meta_start(volume->meta, volume->settings->commit_interval_ms);
    mover_start(volume->mover);
    reaper_start(volume->reaper);
    volume->last_old_block = (uint64_t)txn_counter(meta_view(volume->meta), COUNTER_NEXT_BLOCK);
    worker_start(&volume->recovery, "recovery", recover_next, volume);
    worker_start(&volume->sealing, "seal", seal_blocks, volume);
    healer_start(volume->healer);
}

void volume_start(struct volume *volume)
{
    volume_start_repairs(volume);
    read_ahead_start(volume->read_ahead);
    if (volume_is_read_only(volume))
        return;
    access_log_switch(volume->access_log, volume->volfile->settings.access_log);
    balancer_start(volume->balancer);
    tiering_start(volume->tiering);
    pressure_start(volume->pressure);
    checkpointer_start(volume->checkpointer);
    worker_start(&volume->compaction, "compact", compact_when_due, volume);
    worker_start(&volume->scrubbing, "scrub", scrub_when_due, volume);
}

void volume_stop_moves(struct volume *volume)
{
    health_give_up_on_slow(&volume->stores);
    mover_stop(volume->mover);
    tiering_stop(volume->tiering);
    balancer_stop(volume->balancer);
    pressure_stop(volume->pressure);
    healer_stop(volume->healer);
    worker_stop(&volume->compaction);
    worker_stop(&volume->scrubbing);
}

int volume_check_writable(const struct volume *volume, struct error *error)
{
    if (!volume_is_read_only(volume))
        return 0;
    return error_set(error, -EROFS, "the volume is read-only%s",
                     meta_origin(volume->meta)->stale
                         ? ", since its stores have seen newer metadata: bring the missing DAS "
                           "stores back; if they are dead, try `tierfs recover --das` before "
                           "mounting with -o force"
                         : "");
}

/* A checkpoint that fails says so in the log, and costs no data. */
int volume_settle(struct volume *volume, struct error *error)
{
    int rc = meta_commit(volume->meta);
    if (rc < 0)
        return error_set(error, rc, "the metadata cannot be written: see `tierfs status`");
    reaper_collect(volume->reaper, TIER_DAS);
    checkpointer_take(volume->checkpointer, CHECKPOINT_IF_PRESSING, error);
    reaper_collect(volume->reaper, TIER_NAS);
    return 0;
}

static int finish_writing(struct volume *volume, struct error *warning)
{
    heat_flush(volume->heat);
    meta_commit(volume->meta); /* syncs all blocks at once, so that sealing them is cheap */
    hot_seal_idle(volume->hot, true);
    if (checkpointer_take(volume->checkpointer, CHECKPOINT_IF_CHANGED, warning) < 0)
        error_format(warning, "no checkpoint went to the cold tier: %s", warning->text);
    else
        warning->text[0] = '\0';
    reaper_end_epoch(volume->reaper);
    int rc = meta_commit(volume->meta);
    if (rc == 0) {
        reaper_collect(volume->reaper, TIER_DAS);
        reaper_collect(volume->reaper, TIER_NAS);
        rc = meta_commit(volume->meta);
    }
    if (rc == 0) /* with the commit's number, an older copy of this same epoch shows as old */
        health_stamp(&volume->stores, meta_position(volume->meta));
    return rc == 0 && hot_has_loss(volume->hot, 0) ? -EIO : rc;
}

int volume_close(struct volume *volume, struct error *error)
{
    error->text[0] = '\0';
    worker_stop(&volume->probing);
    volume_stop_moves(volume);
    checkpointer_stop(volume->checkpointer);
    worker_stop(&volume->tending);
    worker_stop(&volume->sealing);
    worker_stop(&volume->recovery);
    reaper_stop(volume->reaper);
    int rc = volume_is_read_only(volume) ? 0 : finish_writing(volume, error);
    if (rc < 0)
        error_format(error, "some changes could not be made durable (%s): see the log",
                     strerror(-rc));
    free_volume(volume);
    return rc;
}

#include "tier/scrub.h"

#include "base/clock.h"
#include "base/log.h"
#include "base/numbers.h"
#include "meta/upkeep.h"
#include "tier/checkpoint.h"
#include "tier/store/health.h"
#include "tier/store/space.h"

#include <errno.h>
#include <inttypes.h>

/* The place is saved after each slice. */
#define SLICE_BLOCKS 64U
#define SLICE_PACKS 2U
#define LOOK_MS_MAX 60000U

struct slice {
    struct volume *volume;
    enum move_priority priority;
    struct move_batch batch;
    struct scrub_state state;
};

/* These two return how many there were, or an error. Cold blocks are checked with their packs. */
static int submit_blocks(struct slice *slice)
{
    struct txn *view = meta_view(slice->volume->meta);
    struct cursor cursor;
    struct block block;
    unsigned count = 0;
    block_list(&cursor, view, slice->state.last_block);
    for (; count < SLICE_BLOCKS && block_next(&cursor, &slice->state.last_block); count++) {
        if (block_get(view, slice->state.last_block, &block) < 0 ||
            (block.replica_count == 0 && !block_is_damaged(view, block.id)))
            continue;
        struct move_order order = {MOVE_REPAIR_BLOCK, slice->priority, block.ino, block.index,
                                   .end_index = block.index + 1};
        mover_submit(slice->volume->mover, &order, &slice->batch);
    }
    int rc = cursor_close(&cursor, 0);
    return rc < 0 ? rc : (int)count;
}

static int submit_packs(struct slice *slice)
{
    unsigned count = 0;
    for (; count < SLICE_PACKS; count++) {
        struct pack pack = {.id = slice->state.last_pack};
        int rc = pack_next(meta_view(slice->volume->meta), &pack);
        if (rc == -ENOENT)
            break;
        if (pack.id <= slice->state.last_pack)
            return -EIO;
        slice->state.last_pack = pack.id;
        struct move_order order = {
            .kind = MOVE_REPAIR_PACK, .priority = slice->priority, .id = pack.id};
        if (rc == 0)
            mover_submit(slice->volume->mover, &order, &slice->batch);
        else
            log_error("the record of pack %" PRIu64 " is damaged: see `tierfs fsck`", pack.id);
    }
    return (int)count;
}

/* Returns 1 while there is more. Needs scrub_mutex. Once the packs have begun, blocks written
 * since are left alone, or a busy volume's scrub would never end. */
static int run_slice(struct volume *volume, enum move_priority priority, uint64_t *checked_bytes)
{
    struct slice slice = {volume, .priority = priority};
    struct scrub_state *state = &slice.state;
    int rc = scrub_state_get(meta_view(volume->meta), state);
    if (rc < 0 || !state->is_running)
        return rc;
    int count = state->last_pack == 0 ? submit_blocks(&slice) : 0;
    if (count == 0 && (count = submit_packs(&slice)) == 0) {
        *state = (struct scrub_state){.finished_at = (uint64_t)clock_wall().tv_sec};
        checkpointer_request(volume->checkpointer); /* a new one is as good as a checked one */
    }
    *checked_bytes += watcher_await(NULL, volume->mover, &slice.batch, 0, 0).moved_bytes;
    if (count < 0 || mover_is_stopping(volume->mover))
        return count < 0 ? count : -ECANCELED;
    rc = META_WRITE(volume->meta, scrub_state_put, state);
    return rc < 0 ? rc : state->is_running;
}

/* The first mount starts the clock. */
static int begin(struct txn *txn, uint64_t interval_ms, bool now)
{
    struct scrub_state state;
    uint64_t time = (uint64_t)clock_wall().tv_sec;
    int rc = scrub_state_get(txn, &state);
    if (rc < 0 || (state.is_running && !now))
        return rc;
    if (state.finished_at == 0 && !now)
        return scrub_state_put(txn, &(struct scrub_state){.finished_at = time});
    if (!now && excess(time, state.finished_at) * 1000 < interval_ms)
        return 0;
    return scrub_state_put(txn, &(struct scrub_state){state.finished_at, .is_running = true});
}

uint64_t scrub_when_due(void *context)
{
    struct volume *volume = context;
    uint64_t interval_ms = volume->settings->scrub_interval_ms, checked_bytes = 0;
    if (volume->scrub_commands > 0)
        return WATCHER_REPORT_MS;
    pthread_mutex_lock(&volume->scrub_mutex);
    int rc = META_WRITE(volume->meta, begin, interval_ms, false);
    if (rc == 0)
        rc = run_slice(volume, PRIORITY_SCRUB, &checked_bytes);
    pthread_mutex_unlock(&volume->scrub_mutex);
    return rc > 0 ? 0 : MIN(interval_ms, LOOK_MS_MAX);
}

int scrub_now(struct volume *volume, const struct watcher *watcher, struct scrub_outcome *outcome,
              struct error *error)
{
    struct stores *stores = &volume->stores;
    int rc = volume_check_writable(volume, error);
    if (rc < 0)
        return rc;
    health_check_all(stores);
    uint64_t repairs = mover_repairs(volume->mover);
    uint64_t total_bytes =
        space_of_tier(stores, TIER_DAS).used_bytes + space_of_tier(stores, TIER_NAS).used_bytes;
    *outcome = (struct scrub_outcome){0};
    volume->scrub_commands++;
    pthread_mutex_lock(&volume->scrub_mutex);
    rc = META_WRITE(volume->meta, begin, 0, true);
    while (rc == 0 && (rc = run_slice(volume, PRIORITY_USER, &outcome->checked_bytes)) > 0)
        rc = watcher_report(watcher, outcome->checked_bytes, total_bytes) ? 0 : -ECANCELED;
    pthread_mutex_unlock(&volume->scrub_mutex);
    volume->scrub_commands--;
    worker_wake(&volume->scrubbing);
    outcome->repairs = mover_repairs(volume->mover) - repairs;
    if (rc < 0)
        return error_set(error, rc, "the scrub was stopped (%s); it goes on in the background",
                         strerror(-rc));
    return volume_settle(volume, error);
}

#include "tier/tiering.h"

#include "base/alloc.h"
#include "base/numbers.h"
#include "meta/names.h"
#include "tier/compact.h"
#include "tier/heal.h"
#include "tier/heat.h"
#include "tier/pressure.h"
#include "tier/sites.h"
#include "tier/store/health.h"
#include "tier/store/space.h"
#include "tier/wishes.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/stat.h>

struct tiering {
    struct volume *volume;
    struct worker timer;
    pthread_mutex_t period_mutex;
};

/* One command's walk over the tree. */
struct walk {
    struct volume *volume;
    enum wish wish;
    const struct watcher *watcher;
    struct move_batch batch;
    uint64_t files, total_bytes;
};

struct tiering *tiering_new(struct volume *volume)
{
    struct tiering *tiering = alloc_zeroed(1, sizeof *tiering);
    tiering->volume = volume;
    worker_init(&tiering->timer);
    pthread_mutex_init(&tiering->period_mutex, NULL);
    return tiering;
}

/* Costs what is due, not what is stored. */
static int review_due_files(struct tiering *tiering, uint64_t from, uint64_t to)
{
    struct volume *volume = tiering->volume;
    struct tier_space das = space_of_tier(&volume->stores, TIER_DAS);
    double capacity = (double)(das.used_bytes + das.free_bytes);
    double headroom = capacity * volume->settings->high_watermark - (double)das.used_bytes;
    struct period_view view = {wishes_rules(volume),
                               (uint64_t)(capacity * volume->settings->replica_budget),
                               (uint64_t)(capacity * volume->settings->low_watermark)};
    struct cursor cursor;
    struct move_order order;
    int rc = 0;
    popularity_list_due(&cursor, meta_view(volume->meta), from, to);
    for (uint64_t ino; !tiering->timer.stopping && popularity_next(&cursor, &ino);) {
        int reviewed = wishes_review(volume, &view, ino, &order);
        rc = MIN(rc, reviewed);
        /* Above the watermark, what is promoted would only be pushed out again. */
        if (reviewed > 0 && (order.kind != MOVE_PROMOTE || headroom > 0))
            mover_submit(volume->mover, &order, NULL);
    }
    return cursor_close(&cursor, rc);
}

static int end_period(struct tiering *tiering, bool even_if_early)
{
    struct volume *volume = tiering->volume;
    struct policy_state state;
    int rc = 0;
    pthread_mutex_lock(&tiering->period_mutex);
    if (even_if_early || heat_period_left_ms(volume->heat) == 0) {
        mover_begin_feeding(volume->mover);
        int folded = heat_end_period(volume->heat); /* one bad record must not stop the rest */
        rc = policy_state_get(meta_view(volume->meta), &state);
        if (rc == 0)
            rc = review_due_files(tiering, 0, state.offset);
        if (rc == 0 && wishes_rules(volume).may_demote)
            rc = review_due_files(tiering, DUE_PARKED, DUE_PARKED);
        rc = rc < 0 ? rc : folded;
        mover_end_feeding(volume->mover);
    }
    pthread_mutex_unlock(&tiering->period_mutex);
    return rc;
}

static uint64_t end_period_on_time(void *context)
{
    struct tiering *tiering = context;
    end_period(tiering, false);
    return MAX(heat_period_left_ms(tiering->volume->heat), 1);
}

void tiering_start(struct tiering *tiering)
{
    worker_start(&tiering->timer, "period", end_period_on_time, tiering);
}

void tiering_stop(struct tiering *tiering)
{
    worker_stop(&tiering->timer);
}

void tiering_free(struct tiering *tiering)
{
    free(tiering);
}

static uint64_t total_moved_bytes(struct mover *mover)
{
    struct mover_status status;
    mover_status(mover, &status);
    return status.demoted_bytes + status.promoted_bytes + status.copied_bytes;
}

int tiering_tick(struct tiering *tiering, const struct watcher *watcher,
                 struct tiering_outcome *outcome, struct error *error)
{
    struct volume *volume = tiering->volume;
    int rc = volume_check_writable(volume, error);
    if (rc < 0)
        return rc;
    health_check_all(&volume->stores);
    uint64_t before_bytes = total_moved_bytes(volume->mover);
    sites_tend(volume, true);
    healer_run(volume->healer, watcher, error); /* `status` tells what could not be healed */
    compact_submit(volume);
    rc = end_period(tiering, true);
    if (rc < 0)
        return error_set(error, rc, "the period cannot be ended: %s", strerror(-rc));
    uint64_t mark = mover_mark(volume->mover);
    while (!mover_await_mark(volume->mover, mark, WATCHER_REPORT_MS))
        if (!watcher_report(watcher, total_moved_bytes(volume->mover) - before_bytes, 0))
            return error_set(error, -ECANCELED, "interrupted");
    pressure_relieve(volume->pressure);
    *outcome = (struct tiering_outcome){0, total_moved_bytes(volume->mover) - before_bytes};
    return volume_settle(volume, error);
}

static int visit(void *context, uint64_t ino, uint32_t mode)
{
    struct walk *walk = context;
    struct move_order order;
    uint64_t size_bytes;
    int rc = S_ISREG(mode) ? wishes_impose(walk->volume, ino, walk->wish, &order, &size_bytes) : 0;
    if (rc <= 0)
        return rc;
    order.priority = PRIORITY_USER;
    mover_submit(walk->volume->mover, &order, &walk->batch);
    walk->files++;
    walk->total_bytes += size_bytes;
    struct move_progress progress = mover_await(walk->volume->mover, &walk->batch, 0);
    return watcher_report(walk->watcher, progress.moved_bytes, 0) ? 0 : -ECANCELED;
}

int tiering_move(struct tiering *tiering, const uint64_t *inos, size_t count, enum wish wish,
                 const struct watcher *watcher, struct tiering_outcome *outcome,
                 struct error *error)
{
    struct volume *volume = tiering->volume;
    int rc = volume_check_writable(volume, error);
    if (rc < 0)
        return rc;
    if (wish == WISH_COLD && stores_count(&volume->stores, TIER_NAS) == 0)
        return error_set(error, -ENODEV, "the volume has no NAS store to demote to");
    health_check_all(&volume->stores);
    heat_flush(volume->heat);  /* or a write from before this command would overrule it */
    meta_commit(volume->meta); /* syncs new blocks together, where sealing would one by one */

    struct walk walk = {volume, wish, .watcher = watcher};
    mover_begin_feeding(volume->mover);
    for (size_t i = 0; rc == 0 && i < count; i++)
        rc = names_walk(meta_view(volume->meta), inos[i], visit, &walk);
    mover_end_feeding(volume->mover);
    if (rc < 0)
        mover_cancel(volume->mover, &walk.batch);
    struct move_progress progress =
        watcher_await(watcher, volume->mover, &walk.batch, 0, walk.total_bytes);
    *outcome = (struct tiering_outcome){walk.files, progress.moved_bytes};

    int settled = volume_settle(volume, error);
    if (rc < 0)
        return error_set(error, rc, "the files cannot be listed: %s", strerror(-rc));
    if (progress.result < 0)
        return error_set(error, progress.result, "%llu of %llu files were not moved: %s",
                         (unsigned long long)progress.moves_failed, (unsigned long long)walk.files,
                         walk.batch.error.text);
    return settled;
}

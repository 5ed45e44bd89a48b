#include "tier/tiering.h"

#include "base/alloc.h"
#include "base/crc32c.h"
#include "base/numbers.h"
#include "meta/names.h"
#include "meta/rules.h"
#include "tier/balance.h"
#include "tier/compact.h"
#include "tier/enforcer.h"
#include "tier/heal.h"
#include "tier/heat.h"
#include "tier/keeper.h"
#include "tier/pressure.h"
#include "tier/sites.h"
#include "tier/store/health.h"
#include "tier/wishes.h"

#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <sys/stat.h>

/* One command's walk over the tree. */
struct walk {
    struct volume *volume;
    enum wish wish;
    const struct watcher *watcher;
    struct move_batch batch;
    uint64_t files, total_bytes;
    uint64_t pinned_files, first_pinned, first_pin;
};

struct tiering *tiering_new(struct volume *volume)
{
    struct tiering *tiering = alloc_zeroed(1, sizeof *tiering);
    tiering->volume = volume;
    tiering->keeper = keeper_new(volume);
    tiering->enforcer = enforcer_new(volume);
    worker_init(&tiering->timer);
    pthread_mutex_init(&tiering->period_mutex, NULL);
    return tiering;
}

/* Of all that could change a verdict which was to stand for good, or undo one that was carried out:
 * the healer replaces a store's replicas only as far as safety asks. Never 0. */
static uint32_t settings_crc(const struct volume *volume)
{
    const struct settings *settings = volume->settings;
    uint8_t bytes[16 + STORES_MAX];
    struct encoder out = encoder_on(bytes, sizeof bytes);
    put_u8(&out, settings->policy);
    put_u8(&out, settings->replicas);
    put_u8(&out, settings->demote_when);
    put_u8(&out, stores_count(&volume->stores, TIER_NAS) > 0);
    put_u64(&out, settings->min_age_ms * 16 / settings->period_ms);
    for (unsigned id = 1; id <= STORES_MAX; id++)
        put_u8(&out, stores_keeps_data(&volume->stores, id) &&
                         volume->stores.by_id[id]->spec.tier == TIER_DAS);
    return crc32c(bytes, out.used) | 1;
}

static int mark_if_settings_changed(struct txn *txn, const struct volume *volume)
{
    struct policy_state state;
    int rc = policy_state_get(txn, &state);
    uint32_t crc = settings_crc(volume);
    if (rc < 0 || state.settings_crc == crc)
        return rc;
    if (state.settings_crc)
        mark_set(txn, ROOT_INO, true);
    state.settings_crc = crc;
    return policy_state_put(txn, &state);
}

static void follow_settings(struct tiering *tiering)
{
    META_WRITE(tiering->volume->meta, mark_if_settings_changed, tiering->volume);
    keeper_adapt(tiering->keeper);
    tiering_note_commit(tiering);
}

void tiering_note_settings(struct tiering *tiering)
{
    heat_retime(tiering->volume->heat);
    follow_settings(tiering);
    worker_wake(&tiering->timer);
}

void tiering_note_commit(struct tiering *tiering)
{
    const struct volume *volume = tiering->volume;
    if (volume->meta && txn_counter(meta_view(volume->meta), COUNTER_MARKS) > 0)
        enforcer_wake(tiering->enforcer);
}

static int end_period(struct tiering *tiering, bool even_if_early)
{
    struct volume *volume = tiering->volume;
    int rc = 0;
    pthread_mutex_lock(&tiering->period_mutex);
    if (even_if_early || heat_period_left_ms(volume->heat) == 0) {
        struct period_result *result = &tiering->last;
        follow_settings(tiering);
        mover_begin_feeding(volume->mover);
        int folded = heat_end_period(volume->heat); /* one bad record must not stop the rest */
        rc = period_decide(volume, folded == 0 ? result->next_from : 0, &tiering->timer.stopping,
                           result);
        rc = rc < 0 ? rc : folded;
        mover_end_feeding(volume->mover);
        balancer_note_period(volume->balancer, result->popular, result->popular_count);
    }
    pthread_mutex_unlock(&tiering->period_mutex);
    return rc;
}

int tiering_end_period(struct tiering *tiering)
{
    return end_period(tiering, true);
}

static uint64_t end_period_on_time(void *context)
{
    struct tiering *tiering = context;
    heat_flush_if_full(tiering->volume->heat);
    end_period(tiering, false);
    return MAX(heat_period_left_ms(tiering->volume->heat), 1);
}

void tiering_start(struct tiering *tiering)
{
    follow_settings(tiering);
    heat_set_folder(tiering->volume->heat, &tiering->timer);
    worker_start(&tiering->timer, "period", end_period_on_time, tiering);
    enforcer_start(tiering->enforcer);
}

void tiering_stop(struct tiering *tiering)
{
    worker_stop(&tiering->timer);
    enforcer_stop(tiering->enforcer);
}

void tiering_free(struct tiering *tiering)
{
    enforcer_free(tiering->enforcer);
    keeper_free(tiering->keeper);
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
    enforcer_catch_up(tiering->enforcer);
    rc = end_period(tiering, true);
    if (rc < 0)
        return error_set(error, rc, "the period cannot be ended: %s", strerror(-rc));
    enforcer_catch_up(tiering->enforcer);
    uint64_t mark = mover_mark(volume->mover);
    while (!mover_await_mark(volume->mover, mark, WATCHER_REPORT_MS))
        if (!watcher_report(watcher, total_moved_bytes(volume->mover) - before_bytes, 0))
            return error_set(error, -ECANCELED, "interrupted");
    pressure_relieve(volume->pressure);
    uint64_t moved_bytes = total_moved_bytes(volume->mover) - before_bytes;
    if (balancer_await(volume->balancer, watcher, moved_bytes) < 0)
        return error_set(error, -ECANCELED, "interrupted");
    *outcome = (struct tiering_outcome){0, total_moved_bytes(volume->mover) - before_bytes};
    return volume_settle(volume, error);
}

static int visit(void *context, uint64_t ino, uint32_t mode)
{
    struct walk *walk = context;
    struct outlook outlook = {0};
    if (mover_is_stopping(walk->volume->mover))
        return -ECANCELED;
    int rc = S_ISREG(mode)
                 ? wishes_impose(walk->volume, ino, walk->wish, REASON_COMMAND, true, &outlook)
                 : 0;
    if (outlook.refusing_pin && walk->pinned_files++ == 0) {
        walk->first_pinned = ino;
        walk->first_pin = outlook.refusing_pin;
    }
    if (!outlook.has_order)
        return rc;
    outlook.order.priority = PRIORITY_USER;
    mover_submit(walk->volume->mover, &outlook.order, &walk->batch);
    walk->files++;
    walk->total_bytes += outlook.size_bytes;
    struct move_progress progress = mover_await(walk->volume->mover, &walk->batch, 0);
    return watcher_report(walk->watcher, progress.moved_bytes, 0) ? 0 : -ECANCELED;
}

static int refuse_pinned(const struct walk *walk, struct error *error)
{
    struct txn *view = meta_view(walk->volume->meta);
    char *file = names_path(view, walk->first_pinned), *pin = names_path(view, walk->first_pin);
    error_format(error,
                 "%" PRIu64 " of %" PRIu64
                 " files were not moved: %s is pinned to %s by the pin on "
                 "%s in the volume. `tierfs unpin` that first",
                 walk->pinned_files, walk->pinned_files + walk->files, file,
                 walk->wish == WISH_COLD ? "DAS" : "the NAS", *pin ? pin : "/");
    free(file);
    free(pin);
    return -EPERM;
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
    return settled == 0 && walk.pinned_files ? refuse_pinned(&walk, error) : settled;
}

#include "tier/enforcer.h"

#include "base/alloc.h"
#include "base/clock.h"
#include "base/ids.h"
#include "base/log.h"
#include "base/numbers.h"
#include "meta/names.h"
#include "meta/rules.h"
#include "tier/heat.h"
#include "tier/pressure.h"
#include "tier/schedules.h"
#include "tier/store/health.h"
#include "tier/wishes.h"

#include <errno.h>
#include <inttypes.h>
#include <sys/stat.h>

/* The wall clock may be set, or the machine suspended, during a sleep. */
#define CLOCK_LOOK_S 60

struct enforcer {
    struct volume *volume;
    struct worker worker;
    bool has_resumed; /* for the worker alone */

    pthread_mutex_t mutex;         /* held to change a rule or to walk; guards the rest */
    time_t looked_at, next_change; /* of the schedules */
};

/* The reviews under some marks, and the moves that someone waits for. */
struct pass {
    struct enforcer *enforcer;
    const struct watcher *watcher;
    bool awaits_hot, awaits_cold;
    struct ids tops;
    struct ruleset rules;
    bool redo;
    struct move_batch batch;
    uint64_t files, hot_bytes, cold_bytes, scheduled_bytes;
};

struct enforcer *enforcer_new(struct volume *volume)
{
    struct enforcer *enforcer = alloc_zeroed(1, sizeof *enforcer);
    enforcer->volume = volume;
    worker_init(&enforcer->worker);
    pthread_mutex_init(&enforcer->mutex, NULL);
    return enforcer;
}

static void submit(struct pass *pass, struct outlook *outlook)
{
    enum reason reason = outlook->verdict.reason;
    bool is_ruled = reason == REASON_PINNED || reason == REASON_SCHEDULED;
    bool is_cold = outlook->order.kind == MOVE_DEMOTE;
    pass->scheduled_bytes += reason == REASON_SCHEDULED ? outlook->size_bytes : 0;
    /* These stay due, and the end of the period knows whether there is room for them. */
    if (outlook->order.kind == MOVE_PROMOTE && outlook->may_be_cold && reason != REASON_PINNED &&
        (!is_ruled || pass->scheduled_bytes > pass->rules.promotable_bytes))
        return;
    bool is_awaited = is_ruled && (is_cold ? pass->awaits_cold : pass->awaits_hot);
    if (is_awaited) {
        outlook->order.priority = PRIORITY_USER;
        *(is_cold ? &pass->cold_bytes : &pass->hot_bytes) += outlook->size_bytes;
    }
    mover_submit(pass->enforcer->volume->mover, &outlook->order, is_awaited ? &pass->batch : NULL);
}

static int visit(void *context, uint64_t ino, uint32_t type)
{
    struct pass *pass = context;
    struct volume *volume = pass->enforcer->volume;
    struct outlook outlook;
    if (!S_ISREG(type))
        return 0;
    pass->files++;
    if (wishes_review(volume, &pass->rules, ino, REPLICAS_AS_BEFORE, pass->redo, &outlook) < 0)
        log_warning("the rules cannot be applied to inode %" PRIu64 ": try `tierfs fsck`", ino);
    if (outlook.has_order)
        submit(pass, &outlook);
    uint64_t moved_bytes = mover_await(volume->mover, &pass->batch, 0).moved_bytes;
    return watcher_report(pass->watcher, moved_bytes, 0) && !mover_is_stopping(volume->mover)
               ? 0
               : -ECANCELED;
}

/* Needs the mutex. A walk that is cut short leaves the mark. */
static int walk(struct pass *pass)
{
    struct volume *volume = pass->enforcer->volume;
    int rc = 0;
    pass->rules = wishes_ruleset(volume);
    pass->files = pass->scheduled_bytes = 0;
    mover_begin_feeding(volume->mover);
    for (size_t i = 0; i < pass->tops.count && rc != -ECANCELED; i++) {
        struct mark mark;
        mark_get(meta_view(volume->meta), pass->tops.at[i], &mark);
        pass->redo = mark.redo;
        int walked = names_walk(meta_view(volume->meta), mark.ino, visit, pass);
        if (walked != -ECANCELED)
            META_WRITE(volume->meta, mark_clear, &mark);
        rc = walked < 0 && walked != -ENOENT ? walked : rc;
    }
    mover_end_feeding(volume->mover);
    return rc;
}

/* With a store away, no amount of room would do. */
static bool could_use_room(const struct pass *pass, const struct move_progress *progress)
{
    const struct stores *stores = &pass->enforcer->volume->stores;
    return progress->result == -ENOSPC && pass->hot_bytes > 0 &&
           stores_count_writable(stores, TIER_DAS) == stores_count(stores, TIER_DAS);
}

/* Waits for the moves of a walk that ended in `rc`. Where the hot tier is full, has other files
 * demoted and tries again, until two tries have moved nothing. */
static int await_moves(struct pass *pass, int rc, uint64_t *moved_bytes)
{
    struct enforcer *enforcer = pass->enforcer;
    struct volume *volume = enforcer->volume;
    uint64_t total_bytes = pass->hot_bytes + pass->cold_bytes;
    for (unsigned futile = 0;;) {
        if (rc < 0)
            mover_cancel(volume->mover, &pass->batch);
        struct move_progress progress =
            watcher_await(pass->watcher, volume->mover, &pass->batch, *moved_bytes, total_bytes);
        *moved_bytes += progress.moved_bytes;
        futile = progress.moved_bytes ? 0 : futile + 1;
        if (rc < 0 || !could_use_room(pass, &progress) || futile > 2 ||
            *moved_bytes > total_bytes * REPLICAS_MAX || !pressure_await_room(volume->pressure))
            return rc < 0 ? rc : progress.result;
        pass->batch = (struct move_batch){0};
        pthread_mutex_lock(&enforcer->mutex);
        rc = walk(pass);
        pthread_mutex_unlock(&enforcer->mutex);
    }
}

/* Needs the mutex. */
static void follow_clock(struct enforcer *enforcer)
{
    time_t now = clock_wall().tv_sec;
    if (now >= enforcer->next_change || now < enforcer->looked_at)
        enforcer->next_change = schedules_advance(enforcer->volume->meta, now);
    enforcer->looked_at = now;
}

static void clear_marks(struct enforcer *enforcer, bool awaits)
{
    struct volume *volume = enforcer->volume;
    struct txn *view = meta_view(volume->meta);
    struct pass pass = {enforcer, .awaits_hot = awaits};
    int rc = 0;
    pthread_mutex_lock(&enforcer->mutex);
    follow_clock(enforcer);
    if (txn_counter(view, COUNTER_MARKS) > 0) {
        struct key prefix = key_of(KEY_MARK);
        struct cursor cursor;
        for (cursor_open(&cursor, view, &prefix); cursor_next(&cursor);)
            ids_add(&pass.tops, key_field(cursor.key, 1, 8));
        cursor_close(&cursor, 0);
        heat_flush(volume->heat);
        rc = walk(&pass);
    }
    pthread_mutex_unlock(&enforcer->mutex);
    await_moves(&pass, rc, &(uint64_t){0}); /* what fails stays due */
    ids_free(&pass.tops);
}

static int mark_if_unmet(struct txn *txn, uint64_t ino)
{
    struct popularity record;
    bool is_unmet = popularity_get(txn, ino, &record) == 0 && !record.granted &&
                    (record.reason == REASON_PINNED || record.reason == REASON_SCHEDULED);
    return is_unmet ? mark_set(txn, ino, false) : 0;
}

/* Moves for a rule that the last unmount cut short should not wait for the period's end. */
static void resume(struct volume *volume)
{
    struct txn *view = meta_view(volume->meta);
    struct policy_state state;
    struct cursor cursor;
    if (!rules_are_in_use(view) || policy_state_get(view, &state) < 0)
        return;
    popularity_list_due(&cursor, view, DUE_FIRST, state.offset + 1);
    for (uint64_t ino; !mover_is_stopping(volume->mover) && popularity_next(&cursor, &ino);)
        META_WRITE(volume->meta, mark_if_unmet, ino);
    cursor_close(&cursor, 0);
}

void enforcer_catch_up(struct enforcer *enforcer)
{
    clear_marks(enforcer, false);
}

static uint64_t enforce(void *context)
{
    struct enforcer *enforcer = context;
    if (!enforcer->has_resumed)
        resume(enforcer->volume);
    enforcer->has_resumed = true;
    clear_marks(enforcer, true);
    if (txn_counter(meta_view(enforcer->volume->meta), COUNTER_SCHEDULES) == 0)
        return WORKER_UNTIL_WOKEN;
    pthread_mutex_lock(&enforcer->mutex);
    struct timespec now = clock_wall();
    uint64_t wait_s =
        MIN(excess((uint64_t)enforcer->next_change, (uint64_t)now.tv_sec), CLOCK_LOOK_S);
    pthread_mutex_unlock(&enforcer->mutex);
    return excess(wait_s * 1000, (uint64_t)now.tv_nsec / 1000000) + 1;
}

int enforcer_change(struct enforcer *enforcer, uint64_t ino, rule_change_fn *change,
                    const void *argument, const struct watcher *watcher,
                    struct tiering_outcome *outcome, struct error *error)
{
    struct volume *volume = enforcer->volume;
    struct pass pass = {enforcer, watcher, .awaits_hot = true, .awaits_cold = true,
                        .tops = {&ino, 1, 1}};
    *outcome = (struct tiering_outcome){0};
    int rc = volume_check_writable(volume, error);
    if (rc < 0)
        return rc;
    health_check_all(&volume->stores);
    heat_flush(volume->heat);

    pthread_mutex_lock(&enforcer->mutex);
    rc = change(volume, ino, argument, error);
    if (rc == 0 && meta_commit(volume->meta) < 0)
        rc = error_set(error, -EIO, "the metadata cannot be written: see `tierfs status`");
    enforcer->next_change = 0;
    int walked = rc == 0 ? walk(&pass) : 0;
    pthread_mutex_unlock(&enforcer->mutex);
    if (rc < 0)
        return rc;

    outcome->files = pass.files;
    rc = await_moves(&pass, walked, &outcome->moved_bytes);
    if (rc == -ECANCELED) /* the rule stands, and the thread takes over */
        META_WRITE(volume->meta, mark_set, ino, false);
    worker_wake(&enforcer->worker);
    int settled = volume_settle(volume, error);
    if (rc < 0)
        return error_set(error, rc,
                         "the rule is set, but some files have not moved yet, and are tried again "
                         "each period: %s",
                         walked < 0 || !pass.batch.error.text[0] ? strerror(-rc)
                                                                 : pass.batch.error.text);
    return settled;
}

void enforcer_start(struct enforcer *enforcer)
{
    worker_start(&enforcer->worker, "rules", enforce, enforcer);
}

void enforcer_wake(struct enforcer *enforcer)
{
    worker_wake(&enforcer->worker);
}

void enforcer_stop(struct enforcer *enforcer)
{
    worker_stop(&enforcer->worker);
}

void enforcer_free(struct enforcer *enforcer)
{
    free(enforcer);
}

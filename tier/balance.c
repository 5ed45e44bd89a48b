/* One thread runs every round: it has a plan made, waits for the mover to carry it out, and asks
 * for the next. A new request breaks in between two plans, and its round answers the older ones
 * too. */
#include "tier/balance.h"

#include "base/alloc.h"
#include "base/clock.h"
#include "base/numbers.h"
#include "tier/balance_plan.h"
#include "tier/policy/policy.h"
#include "tier/store/health.h"

#include <errno.h>
#include <stdlib.h>

struct request {
    uint64_t serial;
    bool ends_period;
    uint64_t mover_mark; /* after the period's other moves */
    size_t file_count;
    struct popular_file files[POPULAR_FILES_MAX];
};

struct balancer {
    struct volume *volume;
    struct worker worker;
    struct planner *planner; /* these four are the thread's own */
    struct request taken;
    struct balance_plan plan;
    bool is_thorough;
    _Atomic uint64_t moved_bytes;
    atomic_uint commands; /* that are waiting: while there is one, rounds are thorough */

    pthread_mutex_t mutex; /* guards the rest */
    pthread_cond_t has_served;
    bool is_running;
    struct request asked;
    uint64_t served;
    uint64_t failures;
    struct error failure; /* the last */
};

struct balancer *balancer_new(struct volume *volume)
{
    struct balancer *balancer = alloc_zeroed(1, sizeof *balancer);
    balancer->volume = volume;
    balancer->planner = planner_new(volume);
    worker_init(&balancer->worker);
    pthread_mutex_init(&balancer->mutex, NULL);
    pthread_cond_init(&balancer->has_served, NULL);
    return balancer;
}

/* A thorough round ends with the last command that waits for it. */
static bool is_called_off(const struct balancer *balancer)
{
    return balancer->worker.stopping || mover_is_stopping(balancer->volume->mover) ||
           (balancer->is_thorough && balancer->commands == 0);
}

static bool report_to_balancer(void *context, uint64_t done_bytes, uint64_t total_bytes)
{
    struct balancer *balancer = context;
    (void)total_bytes;
    balancer->moved_bytes = done_bytes;
    return !is_called_off(balancer);
}

/* Returns the bytes moved. */
static uint64_t carry_out_plan(struct balancer *balancer)
{
    struct mover *mover = balancer->volume->mover;
    struct move_batch batch = {0};
    uint64_t before_bytes = balancer->moved_bytes;
    for (size_t i = 0; i < balancer->plan.count; i++)
        mover_submit(mover, &balancer->plan.orders[i], &batch);
    struct move_progress progress = watcher_await(&(struct watcher){report_to_balancer, balancer},
                                                  mover, &batch, before_bytes, 0);
    balancer->moved_bytes = before_bytes + progress.moved_bytes;
    if (progress.result < 0 && balancer->is_thorough) {
        pthread_mutex_lock(&balancer->mutex);
        balancer->failures++;
        balancer->failure = batch.error;
        pthread_mutex_unlock(&balancer->mutex);
    }
    return progress.moved_bytes;
}

static bool has_newer_request(struct balancer *balancer)
{
    pthread_mutex_lock(&balancer->mutex);
    bool has_newer = balancer->asked.serial != balancer->taken.serial;
    pthread_mutex_unlock(&balancer->mutex);
    return has_newer;
}

static void balance_load(struct balancer *balancer, const struct policy *policy)
{
    const struct request *request = &balancer->taken;
    while (!mover_await_mark(balancer->volume->mover, request->mover_mark, WATCHER_REPORT_MS))
        if (is_called_off(balancer) || balancer->commands > 0)
            return;
    planner_plan_load(balancer->planner, request->files, request->file_count, policy->balances_load,
                      &balancer->plan);
    carry_out_plan(balancer);
}

/* Returns false if a newer request broke in. None breaks into a thorough round, which would then
 * begin its search again each period. */
static bool balance_space(struct balancer *balancer)
{
    planner_begin_space(balancer->planner, balancer->is_thorough);
    while (!is_called_off(balancer) && planner_plan_space(balancer->planner, &balancer->plan)) {
        planner_note_moved(balancer->planner, carry_out_plan(balancer));
        if (!balancer->is_thorough && has_newer_request(balancer))
            return false;
    }
    return true;
}

static uint64_t run_round(void *context)
{
    struct balancer *balancer = context;
    const struct policy *policy = policy_get(balancer->volume->settings->policy);
    pthread_mutex_lock(&balancer->mutex);
    bool is_asked = balancer->asked.serial != balancer->served;
    balancer->taken = balancer->asked;
    balancer->asked.ends_period = false;
    pthread_mutex_unlock(&balancer->mutex);
    if (!is_asked)
        return WORKER_UNTIL_WOKEN;

    balancer->is_thorough = false;
    if (balancer->taken.ends_period)
        balance_load(balancer, policy);
    balancer->is_thorough = balancer->commands > 0;
    if ((balancer->is_thorough || policy->balances_space) && !balance_space(balancer))
        return 0;
    pthread_mutex_lock(&balancer->mutex);
    balancer->served = balancer->taken.serial;
    pthread_cond_broadcast(&balancer->has_served);
    pthread_mutex_unlock(&balancer->mutex);
    return 0;
}

static void set_running(struct balancer *balancer, bool is_running)
{
    pthread_mutex_lock(&balancer->mutex);
    balancer->is_running = is_running;
    pthread_cond_broadcast(&balancer->has_served);
    pthread_mutex_unlock(&balancer->mutex);
}

void balancer_start(struct balancer *balancer)
{
    set_running(balancer, true);
    worker_start(&balancer->worker, "balancer", run_round, balancer);
}

void balancer_stop(struct balancer *balancer)
{
    set_running(balancer, false);
    worker_stop(&balancer->worker);
}

void balancer_free(struct balancer *balancer)
{
    planner_free(balancer->planner);
    free(balancer);
}

void balancer_note_period(struct balancer *balancer, const struct popular_file *files, size_t count)
{
    uint64_t mark = mover_mark(balancer->volume->mover);
    pthread_mutex_lock(&balancer->mutex);
    struct request *request = &balancer->asked;
    request->serial++;
    request->ends_period = true;
    request->mover_mark = mark;
    request->file_count = MIN(count, POPULAR_FILES_MAX);
    for (size_t i = 0; i < request->file_count; i++)
        request->files[i] = files[i];
    pthread_mutex_unlock(&balancer->mutex);
    worker_wake(&balancer->worker);
}

/* Returns the number of failures so far. */
static uint64_t ask_for_space_round(struct balancer *balancer)
{
    pthread_mutex_lock(&balancer->mutex);
    balancer->asked.serial++;
    uint64_t failures = balancer->failures;
    pthread_mutex_unlock(&balancer->mutex);
    worker_wake(&balancer->worker);
    return failures;
}

void balancer_note_new_store(struct balancer *balancer)
{
    ask_for_space_round(balancer);
}

static int await_rounds(struct balancer *balancer, const struct watcher *watcher,
                        uint64_t base_bytes, uint64_t total_bytes)
{
    uint64_t before_bytes = balancer->moved_bytes;
    bool goes_on = true;
    pthread_mutex_lock(&balancer->mutex);
    for (uint64_t serial = balancer->asked.serial;
         goes_on && balancer->is_running && balancer->served < serial;) {
        if (clock_wait_until(&balancer->has_served, &balancer->mutex,
                             clock_ms() + WATCHER_REPORT_MS))
            continue;
        pthread_mutex_unlock(&balancer->mutex);
        uint64_t done_bytes = base_bytes + balancer->moved_bytes - before_bytes;
        goes_on = watcher_report(watcher, done_bytes, done_bytes <= total_bytes ? total_bytes : 0);
        pthread_mutex_lock(&balancer->mutex);
    }
    pthread_mutex_unlock(&balancer->mutex);
    return goes_on ? 0 : -ECANCELED;
}

int balancer_await(struct balancer *balancer, const struct watcher *watcher, uint64_t base_bytes)
{
    return await_rounds(balancer, watcher, base_bytes, 0);
}

int balancer_run(struct balancer *balancer, const struct watcher *watcher,
                 struct balance_outcome *outcome, struct error *error)
{
    struct volume *volume = balancer->volume;
    int rc = volume_check_writable(volume, error);
    if (rc < 0)
        return rc;
    health_check_all(&volume->stores);
    meta_commit(volume->meta); /* syncs new blocks together, where sealing would one by one */

    uint64_t before_bytes = balancer->moved_bytes;
    balancer->commands++;
    uint64_t failures = ask_for_space_round(balancer);
    rc = await_rounds(balancer, watcher, 0, balance_uneven_bytes(volume));
    balancer->commands--;
    if (rc < 0 || mover_is_stopping(volume->mover))
        return error_set(error, -ECANCELED, "interrupted");
    *outcome = (struct balance_outcome){balancer->moved_bytes - before_bytes,
                                        balance_uneven_bytes(volume)};
    rc = volume_settle(volume, error);
    pthread_mutex_lock(&balancer->mutex);
    if (balancer->failures != failures)
        rc = error_set(error, -EIO, "some blocks were not moved: %s", balancer->failure.text);
    pthread_mutex_unlock(&balancer->mutex);
    return rc;
}

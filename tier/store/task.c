#include "tier/store/task.h"

#include "base/alloc.h"
#include "base/clock.h"
#include "base/numbers.h"
#include "base/worker.h"

#include <errno.h>
#include <stdalign.h>
#include <stdlib.h>
#include <utlist.h>

#define STORE_THREADS_MAX 8
#define RECHECK_MS 100
#define THREAD_EXIT_WAIT_MS 200

struct store_task {
    struct store *store;
    store_task_fn *run;
    store_dispose_fn *dispose;
    struct store_task *prev, *next;
    _Atomic uint64_t progress_ms; /* when it was queued, or last got an answer from the store */
    /* Under the store's mutex. */
    pthread_cond_t ended;
    enum {
        NEW,
        QUEUED,
        RUNNING,
        DONE
    } stage;
    bool released;
    ssize_t result;
    alignas(16) char argument[];
};

static _Thread_local struct store_task *running;

bool store_is_own_thread(const struct store *store)
{
    return running && running->store == store;
}

void store_note_progress(void)
{
    if (running)
        running->progress_ms = clock_ms();
}

struct store_task *store_task_new(struct store *store, store_task_fn *run,
                                  store_dispose_fn *dispose, size_t argument_bytes)
{
    struct store_task *task = alloc_bytes(sizeof *task + argument_bytes);
    *task = (struct store_task){.store = store, .run = run, .dispose = dispose};
    pthread_cond_init(&task->ended, NULL);
    return task;
}

void *store_task_argument(struct store_task *task)
{
    return task->argument;
}

static void destroy(struct store_task *task)
{
    if (task->dispose)
        task->dispose(task->argument);
    pthread_cond_destroy(&task->ended);
    free(task);
}

static void *serve(void *context);

/* Needs the store's mutex. */
static void add_thread(struct store *store)
{
    store->threads++;
    store->idle_threads++;
    store->references++;
    pthread_detach(thread_start("store", serve, store));
}

/* Called, and returns, with the store's mutex held. Threads start each other, so that none
 * inherits the mover's low priority. */
static void run_next(struct store *store)
{
    if (--store->idle_threads == 0 && store->threads < STORE_THREADS_MAX && !store->closing)
        add_thread(store);
    struct store_task *task = store->queue;
    DL_DELETE(store->queue, task);
    task->stage = RUNNING;
    task->progress_ms = clock_ms();
    pthread_mutex_unlock(&store->mutex);

    running = task;
    ssize_t result = task->run(store, task->argument);
    running = NULL;

    pthread_mutex_lock(&store->mutex);
    task->result = result;
    task->stage = DONE;
    if (store->queue)
        store->queue->progress_ms = clock_ms();
    pthread_cond_signal(&task->ended);
    if (task->released) {
        pthread_mutex_unlock(&store->mutex);
        destroy(task);
        pthread_mutex_lock(&store->mutex);
    }
    store->idle_threads++;
}

/* Called with the store's mutex held, and releases it. */
static void drop_reference(struct store *store)
{
    bool last = --store->references == 0;
    pthread_cond_broadcast(&store->has_work);
    pthread_mutex_unlock(&store->mutex);
    if (last)
        store_destroy(store);
}

static void *serve(void *context)
{
    struct store *store = context;
    pthread_mutex_lock(&store->mutex);
    while (store->queue || !store->closing) {
        if (store->queue)
            run_next(store);
        else
            pthread_cond_wait(&store->has_work, &store->mutex);
    }
    store->threads--;
    drop_reference(store);
    return NULL;
}

void store_stop_threads(struct store *store)
{
    uint64_t deadline_ms = clock_ms() + THREAD_EXIT_WAIT_MS;
    pthread_mutex_lock(&store->mutex);
    store->closing = true;
    pthread_cond_broadcast(&store->has_work);
    while (store->threads > 0 && clock_wait_until(&store->has_work, &store->mutex, deadline_ms))
        continue;
    drop_reference(store);
}

void store_task_start(struct store_task *task)
{
    struct store *store = task->store;
    if (store->driver->never_blocks) {
        store_task_run_here(task);
        if (task->released)
            destroy(task);
        return;
    }
    task->progress_ms = clock_ms();
    pthread_mutex_lock(&store->mutex);
    task->stage = QUEUED;
    DL_APPEND(store->queue, task);
    if (store->threads == 0)
        add_thread(store);
    pthread_cond_signal(&store->has_work);
    pthread_mutex_unlock(&store->mutex);
}

void store_task_run_here(struct store_task *task)
{
    task->result = task->run(task->store, task->argument);
    task->stage = DONE;
}

void store_task_detach(struct store_task *task)
{
    task->released = true;
    store_task_start(task);
}

bool store_task_wait(struct store_task *task, uint64_t deadline_ms, ssize_t *result)
{
    pthread_mutex_t *mutex = &task->store->mutex;
    pthread_mutex_lock(mutex);
    while (task->stage != DONE && clock_wait_until(&task->ended, mutex, deadline_ms))
        continue;
    bool done = task->stage == DONE;
    if (done)
        *result = task->result;
    pthread_mutex_unlock(mutex);
    return done;
}

bool store_task_is_hopeless(struct store_task *task)
{
    struct store *store = task->store;
    pthread_mutex_lock(&store->mutex);
    uint64_t at_ms = task->progress_ms;
    if (task->stage == QUEUED) /* it is not to blame for its wait while those ahead of it move */
        at_ms = MAX(at_ms, store->queue->progress_ms);
    bool is_pending = task->stage != DONE;
    pthread_mutex_unlock(&store->mutex);
    if (!is_pending || !store_may_hang(store))
        return false;
    if (clock_ms() >= at_ms + store->timeout_ms)
        store_set_state(store, STORE_MISSING, "it does not answer");
    return !store_is_usable(store);
}

ssize_t store_task_finish(struct store_task *task)
{
    ssize_t result;
    while (!store_task_wait(task, clock_ms() + RECHECK_MS, &result))
        if (store_task_is_hopeless(task))
            return -ETIMEDOUT;
    return result;
}

void store_task_release(struct store_task *task)
{
    struct store *store = task->store;
    pthread_mutex_lock(&store->mutex);
    bool is_ours = task->stage != RUNNING;
    if (task->stage == QUEUED)
        DL_DELETE(store->queue, task);
    task->released = true;
    pthread_mutex_unlock(&store->mutex);
    if (is_ours)
        destroy(task);
}

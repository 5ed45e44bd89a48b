#include "base/worker.h"

#include "base/clock.h"
#include "base/log.h"

#include <signal.h>
#include <stdlib.h>
#include <string.h>

pthread_t thread_start(const char *name, void *(*run)(void *), void *context)
{
    sigset_t all, old;
    pthread_t thread;
    sigfillset(&all);
    pthread_sigmask(SIG_BLOCK, &all, &old);
    int rc = pthread_create(&thread, NULL, run, context);
    pthread_sigmask(SIG_SETMASK, &old, NULL);
    if (rc != 0) { /* like running out of memory: see alloc.h */
        log_error("cannot start the %s thread: %s", name, strerror(rc));
        abort();
    }
    pthread_setname_np(thread, name);
    return thread;
}

static void *run_worker(void *context)
{
    struct worker *worker = context;
    while (!worker->stopping) {
        uint64_t sleep_ms = worker->work(worker->context);
        uint64_t deadline_ms = clock_ms() + sleep_ms;
        pthread_mutex_lock(&worker->mutex);
        while (sleep_ms && !worker->woken &&
               clock_wait_until(&worker->wakeup, &worker->mutex, deadline_ms))
            continue;
        worker->woken = false;
        pthread_mutex_unlock(&worker->mutex);
    }
    return NULL;
}

void worker_init(struct worker *worker)
{
    *worker = (struct worker){0};
    pthread_mutex_init(&worker->mutex, NULL);
    pthread_cond_init(&worker->wakeup, NULL);
}

void worker_start(struct worker *worker, const char *name, worker_fn *work, void *context)
{
    worker->work = work;
    worker->context = context;
    worker->thread = thread_start(name, run_worker, worker);
    worker->started = true;
}

void worker_wake(struct worker *worker)
{
    pthread_mutex_lock(&worker->mutex);
    worker->woken = true;
    pthread_cond_signal(&worker->wakeup);
    pthread_mutex_unlock(&worker->mutex);
}

void worker_stop(struct worker *worker)
{
    worker->stopping = true;
    worker_wake(worker);
    if (worker->started)
        pthread_join(worker->thread, NULL);
    worker->started = false;
}

/* A background thread that does one piece of work again and again, and sleeps in between. */
#pragma once

#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>

#define WORKER_UNTIL_WOKEN (UINT64_MAX / 2)

/* Returns how long to sleep, in milliseconds, unless worker_wake() comes first. */
typedef uint64_t worker_fn(void *context);

struct worker {
    pthread_mutex_t mutex;
    pthread_cond_t wakeup;
    bool woken; /* under mutex */
    atomic_bool stopping;
    bool started;
    pthread_t thread;
    worker_fn *work;
    void *context;
};

void worker_init(struct worker *worker);
void worker_start(struct worker *worker, const char *name, worker_fn *work, void *context);
void worker_wake(struct worker *worker);

/* Waits for the piece of work in hand. Harmless on a worker that is not running. */
void worker_stop(struct worker *worker);

/* Starts a named thread that takes no signals. */
pthread_t thread_start(const char *name, void *(*run)(void *), void *context);

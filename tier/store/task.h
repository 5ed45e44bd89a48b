/* Work that runs on a store's own threads. A task owns all that it touches, since its caller may
 * stop waiting: it is freed when both have let go. */
#pragma once

#include "tier/store/store.h"

typedef ssize_t store_task_fn(struct store *store, void *argument);
typedef void store_dispose_fn(void *argument);

/* The argument is `argument_bytes` of uninitialised memory. `dispose` may be NULL. */
struct store_task *store_task_new(struct store *store, store_task_fn *run,
                                  store_dispose_fn *dispose, size_t argument_bytes);
void *store_task_argument(struct store_task *task);
void store_task_start(struct store_task *task);

/* Instead of starting it: runs it on this thread. */
void store_task_run_here(struct store_task *task);

/* Whether it has ended by the deadline; then `*result` is set, and the argument may be read. */
bool store_task_wait(struct store_task *task, uint64_t deadline_ms, ssize_t *result);

/* Whether it is still out, on a store that is no longer usable. A store that leaves a call
 * unanswered for its timeout becomes missing here. */
bool store_task_is_hopeless(struct store_task *task);

/* Waits until it has ended or is hopeless, which gives -ETIMEDOUT. */
ssize_t store_task_finish(struct store_task *task);

/* Lets go of a task; if it has not begun, it never will. */
void store_task_release(struct store_task *task);

/* Starts a task that nobody waits for. */
void store_task_detach(struct store_task *task);

/* For store.c. */
bool store_is_own_thread(const struct store *store);
void store_note_progress(void);
void store_stop_threads(struct store *store);
void store_destroy(struct store *store);

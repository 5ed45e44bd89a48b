#include "meta/guard.h"

#include "base/alloc.h"
#include "base/clock.h"
#include "base/worker.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#define PAGE_KEYS 256U

struct guard {
    const struct engine *engine;
    void *db;
    const _Atomic uint64_t *timeout_ms;
    atomic_bool has_hung;
    atomic_uint references; /* the owner, and each call that is out */
};

struct call {
    struct guard *guard;
    enum {
        GET,
        SCAN,
        COMMIT,
        CLOSE
    } kind;
    struct key from, end;
    struct changes changes; /* to commit, or found */
    unsigned found;
    int rc;
    pthread_mutex_t mutex;
    pthread_cond_t ended;
    bool is_done, is_abandoned;
};

void *guard_wrap(const struct engine *engine, void *db, const _Atomic uint64_t *timeout_ms)
{
    struct guard *guard = alloc_bytes(sizeof *guard);
    *guard = (struct guard){engine, db, timeout_ms, false, 1};
    return guard;
}

void *guard_inner(void *guarded)
{
    return ((struct guard *)guarded)->db;
}

static bool collect(void *context, struct span key, struct span value)
{
    struct call *call = context;
    changes_put(&call->changes, key, &value);
    return ++call->found < PAGE_KEYS;
}

static void free_call(struct call *call)
{
    changes_clear(&call->changes);
    free(call);
}

static void *run_call(void *context)
{
    struct call *call = context;
    struct guard *guard = call->guard;
    struct span from = key_span(&call->from);
    if (call->kind == GET)
        call->rc = guard->engine->get(guard->db, from, collect, call);
    else if (call->kind == SCAN)
        call->rc = guard->engine->scan(guard->db, from, key_span(&call->end), collect, call);
    else if (call->kind == COMMIT)
        call->rc = guard->engine->commit(guard->db, &call->changes);
    if (--guard->references == 0) {
        guard->engine->close(guard->db);
        free(guard);
    }
    pthread_mutex_lock(&call->mutex);
    call->is_done = true;
    bool is_ours = call->is_abandoned;
    pthread_cond_signal(&call->ended);
    pthread_mutex_unlock(&call->mutex);
    if (is_ours)
        free_call(call);
    return NULL;
}

static struct call *new_call(struct guard *guard, unsigned kind)
{
    struct call *call = alloc_bytes(sizeof *call);
    *call = (struct call){.guard = guard, .kind = kind};
    pthread_mutex_init(&call->mutex, NULL);
    pthread_cond_init(&call->ended, NULL);
    return call;
}

/* The call takes one reference with it. After false, it is no longer the caller's. */
static bool start_and_wait(struct call *call, uint64_t wait_ms)
{
    uint64_t deadline_ms = clock_ms() + wait_ms;
    pthread_detach(thread_start("meta-call", run_call, call));
    pthread_mutex_lock(&call->mutex);
    while (!call->is_done && clock_wait_until(&call->ended, &call->mutex, deadline_ms))
        continue;
    bool is_done = call->is_done;
    call->is_abandoned = !is_done;
    pthread_mutex_unlock(&call->mutex);
    return is_done;
}

/* Frees the call, having visited what it found. Returns 1 if the scan should go on after `last`. */
static int perform(struct call *call, engine_visit_fn *visit, void *context, struct key *last)
{
    struct guard *guard = call->guard;
    if (guard->has_hung) {
        free_call(call);
        return -ETIMEDOUT;
    }
    guard->references++;
    if (!start_and_wait(call, *guard->timeout_ms)) {
        guard->has_hung = true;
        return -ETIMEDOUT;
    }
    bool wants_more = call->rc == 0 && visit;
    for (const struct change *c = changes_first(&call->changes); wants_more && c;
         c = changes_next(c))
        wants_more = visit(context, c->key, c->value) && last && key_from_span(last, c->key);
    int rc = call->rc < 0 ? call->rc : wants_more && call->found == PAGE_KEYS;
    free_call(call);
    return rc;
}

static int guarded_get(void *db, struct span key, engine_visit_fn *visit, void *context)
{
    struct call *call = new_call(db, GET);
    key_from_span(&call->from, key);
    return perform(call, visit, context, NULL);
}

static int guarded_scan(void *db, struct span from, struct span end, engine_visit_fn *visit,
                        void *context)
{
    struct key next;
    for (int rc = 1, page = 0;; page++) {
        if (rc <= 0)
            return rc;
        struct call *call = new_call(db, SCAN);
        if (page > 0) {
            key_after(&next);
            from = key_span(&next);
        }
        memcpy(call->from.bytes, from.bytes, call->from.size = from.size);
        memcpy(call->end.bytes, end.bytes, call->end.size = end.size);
        rc = perform(call, visit, context, &next);
    }
}

static int guarded_commit(void *db, const struct changes *changes)
{
    struct call *call = new_call(db, COMMIT);
    changes_copy(&call->changes, changes);
    return perform(call, NULL, NULL, NULL);
}

/* The database closes when its last call returns, which a hung one may never do. */
static void guarded_close(void *db)
{
    struct guard *guard = db;
    struct call *call = new_call(guard, CLOSE);
    if (start_and_wait(call, guard->has_hung ? 0 : *guard->timeout_ms))
        free_call(call);
}

const struct engine guard_engine = {
    .close = guarded_close,
    .get = guarded_get,
    .scan = guarded_scan,
    .commit = guarded_commit,
};

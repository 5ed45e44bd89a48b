#include "tier/store/store.h"

#include "base/alloc.h"
#include "base/clock.h"
#include "base/log.h"
#include "tier/store/task.h"

#include <assert.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>

/* A call on its way to one of the store's threads. */
struct relay {
    struct store_call call;
    struct store_file *file; /* the one called on, or the one opened */
    char buffer[];
};

struct store *store_new(const struct store_spec *spec, const uint8_t *volume_id,
                        const struct store_driver *driver, uint64_t timeout_ms)
{
    struct store *store = alloc_zeroed(1, sizeof *store);
    store->spec = *spec;
    store->spec.name = alloc_string(spec->name);
    store->spec.path = alloc_string(spec->path);
    store->spec.rack = spec->rack ? alloc_string(spec->rack) : NULL;
    memcpy(store->volume_id, volume_id, VOLUME_ID_SIZE);
    store->driver = driver;
    store->timeout_ms = timeout_ms;
    store->state = STORE_MISSING;
    store->references = 1;
    pthread_mutex_init(&store->mutex, NULL);
    pthread_cond_init(&store->has_work, NULL);
    return store;
}

void store_free(struct store *store)
{
    store_stop_threads(store);
}

void store_destroy(struct store *store)
{
    free(store->spec.name);
    free(store->spec.path);
    free(store->spec.rack);
    free(store);
}

const char *store_state_name(const struct store *store)
{
    static const char *const names[] = {"ok", "slow", "missing", "failed"};
    if (store_is_usable(store) && !store_is_writable(store))
        return store->draining ? "draining" : "failed";
    return names[store->state];
}

void store_set_state(struct store *store, enum store_state state, const char *reason)
{
    if (atomic_exchange(&store->state, state) != state && reason)
        log_message(state == STORE_OK ? LOG_INFO : LOG_WARNING, "store %s is %s: %s",
                    store->spec.name, store_state_name(store), reason);
}

void store_mark_slow(struct store *store)
{
    enum store_state ok = STORE_OK;
    if (atomic_compare_exchange_strong(&store->state, &ok, STORE_SLOW))
        log_warning("store %s is slow to answer", store->spec.name);
}

void store_note_result(struct store *store, ssize_t result)
{
    store_note_progress();
    if (result >= 0 || result == -EEXIST || result == -ENOTEMPTY || result == -EOVERFLOW ||
        result == -EOPNOTSUPP)
        return;
    store->suspect = true;
    if (result != -ENOENT)
        store->errors++;
}

bool store_is_direct(const struct store *store)
{
    return !store_may_hang(store) || store_is_own_thread(store);
}

static bool opens_file(enum store_op op)
{
    return op == STORE_OPEN || op == STORE_OPEN_READ || op == STORE_CREATE;
}

static ssize_t call_here(struct store *store, const struct store_call *call,
                         struct store_file **file)
{
    uint64_t start_us = call->op == STORE_SYNC ? clock_us() : 0;
    ssize_t result = store->driver->call(store->spec.path, call);
    if (call->op == STORE_SYNC)
        store->sync_us = clock_us() - start_us;
    store_note_result(store, result);
    bool writes = call->op == STORE_WRITE || call->op == STORE_SYNC;
    if (writes && result < 0 && result != -ENOSPC && result != -EDQUOT)
        store->write_failures++;
    else if (call->op == STORE_SYNC && result == 0)
        store->write_failures = 0;
    if (result < 0 || !opens_file(call->op))
        return result;
    *file = alloc_bytes(sizeof **file);
    **file = (struct store_file){store, (int)result, 1};
    return 0;
}

static ssize_t run_relay(struct store *store, void *argument)
{
    struct relay *relay = argument;
    return call_here(store, &relay->call, &relay->file);
}

static void dispose_relay(void *argument)
{
    store_file_release(((struct relay *)argument)->file);
}

static struct store_task *new_relay(struct store *store, const struct store_call *call,
                                    struct store_file *file)
{
    size_t size = call->buffer ? call->size : 0;
    struct store_task *task =
        store_task_new(store, run_relay, dispose_relay, sizeof(struct relay) + size);
    struct relay *relay = store_task_argument(task);
    relay->call = *call;
    relay->call.buffer = relay->buffer;
    relay->file = file ? store_file_hold(file) : NULL;
    if (size && call->op == STORE_WRITE)
        memcpy(relay->buffer, call->buffer, size);
    return task;
}

/* `*file` is the file to call on, or receives the one opened. */
static ssize_t dispatch(struct store *store, const struct store_call *call,
                        struct store_file **file)
{
    if (store_is_direct(store))
        return call_here(store, call, file);
    if (!store_is_usable(store))
        return -EIO;
    struct store_task *task = new_relay(store, call, *file);
    store_task_start(task);
    ssize_t result = store_task_finish(task);
    struct relay *relay = store_task_argument(task);
    if (result >= 0 && opens_file(call->op))
        *file = store_file_hold(relay->file);
    else if (result >= 0 && call->buffer && call->op != STORE_WRITE)
        memcpy(call->buffer, relay->buffer, call->op == STORE_SPACE ? call->size : (size_t)result);
    store_task_release(task);
    return result;
}

static ssize_t dispatch_name(struct store *store, struct store_call *call, const char *name,
                             struct store_file **file)
{
    size_t size = strlen(name) + 1;
    assert(size <= sizeof call->name);
    memcpy(call->name, name, size);
    *file = NULL;
    return dispatch(store, call, file);
}

ssize_t store_name_call(struct store *store, enum store_op op, const char *name, void *buffer,
                        size_t size)
{
    struct store_call call = {op, .buffer = buffer, .size = size};
    struct store_file *none;
    assert(!opens_file(op));
    return dispatch_name(store, &call, name, &none);
}

int store_open(struct store *store, enum store_op op, const char *name, struct store_file **file)
{
    struct store_call call = {.op = op};
    return (int)dispatch_name(store, &call, name, file);
}

ssize_t store_file_call(struct store_file *file, enum store_op op, void *buffer, size_t size,
                        uint64_t offset)
{
    struct store_call call = {op, file->fd, .offset = offset, .size = size, .buffer = buffer};
    assert(!opens_file(op));
    return dispatch(file->store, &call, &file);
}

int store_read(struct store_file *file, void *buffer, size_t size, uint64_t offset)
{
    ssize_t count = store_file_call(file, STORE_READ, buffer, size, offset);
    return count < 0 ? (int)count : (size_t)count < size ? -ENODATA : 0;
}

int store_write(struct store_file *file, const void *buffer, size_t size, uint64_t offset)
{
    ssize_t count = store_file_call(file, STORE_WRITE, (void *)buffer, size, offset);
    return count < 0 ? (int)count : 0;
}

int store_sync(struct store_file *file)
{
    return (int)store_file_call(file, STORE_SYNC, NULL, 0, 0);
}

struct store_file *store_file_hold(struct store_file *file)
{
    file->references++;
    return file;
}

int store_file_release(struct store_file *file)
{
    if (!file || --file->references > 0)
        return 0;
    struct store *store = file->store;
    struct store_call call = {.op = STORE_CLOSE, .fd = file->fd};
    free(file);
    if (store_is_direct(store))
        return (int)call_here(store, &call, &(struct store_file *){NULL});
    store_task_detach(new_relay(store, &call, NULL));
    return 0;
}

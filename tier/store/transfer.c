#include "tier/store/transfer.h"

#include "base/alloc.h"
#include "base/log.h"
#include "base/numbers.h"

#include <errno.h>
#include <liburing.h>
#include <stdlib.h>
#include <string.h>

#define RING_DEPTH 32U

static atomic_bool ring_allowed;
static _Atomic uint64_t ring_bytes, fallback_bytes;
static pthread_key_t ring_key; /* liburing does not lock its queues, so each thread has a ring */

static void close_ring(void *ring)
{
    io_uring_queue_exit(ring);
    free(ring);
}

static void make_ring_key(void)
{
    pthread_key_create(&ring_key, close_ring);
}

static struct io_uring *open_ring(void)
{
    struct io_uring *ring = alloc_bytes(sizeof *ring);
    int rc = io_uring_queue_init(RING_DEPTH, ring, 0);
    if (rc == 0)
        return ring;
    free(ring);
    if (atomic_exchange(&ring_allowed, false))
        log_info("io_uring is not available (%s); the mover uses pread and pwrite", strerror(-rc));
    return NULL;
}

static struct io_uring *own_ring(void)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    if (!ring_allowed)
        return NULL;
    pthread_once(&once, make_ring_key);
    struct io_uring *ring = pthread_getspecific(ring_key);
    if (!ring && (ring = open_ring()))
        pthread_setspecific(ring_key, ring);
    return ring;
}

void transfer_choose_engine(bool want_io_uring)
{
    ring_allowed = want_io_uring;
    struct io_uring *trial = want_io_uring ? open_ring() : NULL;
    if (trial)
        close_ring(trial);
}

const char *transfer_engine_name(void)
{
    return ring_allowed ? "io_uring" : "pread";
}

uint64_t transfer_ring_bytes(void)
{
    return ring_bytes;
}

uint64_t transfer_fallback_bytes(void)
{
    return fallback_bytes;
}

/* Does what is left of a transfer after its first `done` bytes. */
static void finish_plainly(struct transfer *transfer, size_t done)
{
    size_t size = transfer->size - done;
    uint64_t offset = transfer->offset + done;
    if (transfer->op == STORE_SYNC)
        transfer->result = store_sync(transfer->file);
    else if (transfer->op == STORE_READ)
        transfer->result =
            store_read(transfer->file, (char *)transfer->buffer + done, size, offset);
    else
        transfer->result =
            store_write(transfer->file, (char *)transfer->buffer + done, size, offset);
    fallback_bytes += size;
}

static void enqueue(struct io_uring *ring, struct transfer *transfer)
{
    struct io_uring_sqe *entry = io_uring_get_sqe(ring);
    int fd = transfer->file->fd;
    if (transfer->op == STORE_SYNC)
        io_uring_prep_fsync(entry, fd, IORING_FSYNC_DATASYNC);
    else if (transfer->op == STORE_READ)
        io_uring_prep_read(entry, fd, transfer->buffer, (unsigned)transfer->size, transfer->offset);
    else
        io_uring_prep_write(entry, fd, transfer->buffer, (unsigned)transfer->size,
                            transfer->offset);
    io_uring_sqe_set_data(entry, transfer);
}

static void complete(struct transfer *transfer, int result)
{
    /* A failed sync is never repeated: the second would succeed over the lost pages. */
    bool ring_declined = result == -EINTR || result == -EAGAIN || result == -EINVAL;
    if (ring_declined || (result >= 0 && (size_t)result < transfer->size)) {
        ring_bytes += (size_t)MAX(result, 0);
        finish_plainly(transfer, (size_t)MAX(result, 0));
        return;
    }
    store_note_result(transfer->file->store, result);
    ring_bytes += (size_t)MAX(result, 0);
    transfer->result = MIN(result, 0);
}

/* The kernel may be using our buffers until each entry completes, so there is no way out early. */
static void drain(struct io_uring *ring, unsigned pending)
{
    while (pending > 0) {
        int rc = io_uring_submit_and_wait(ring, 1);
        if (rc < 0 && rc != -EINTR && rc != -EAGAIN && rc != -EBUSY && rc != -ENOMEM) {
            log_error("io_uring has stopped working (%s): set io_uring = off", strerror(-rc));
            abort();
        }
        for (struct io_uring_cqe *done; io_uring_peek_cqe(ring, &done) == 0; pending--) {
            complete(io_uring_cqe_get_data(done), done->res);
            io_uring_cqe_seen(ring, done);
        }
    }
}

int transfer_all(struct transfer *transfers, unsigned count)
{
    struct io_uring *ring = own_ring();
    unsigned pending = 0;
    for (unsigned i = 0; i < count; i++) {
        const struct store *store = transfers[i].file->store;
        if (!ring || !store->driver->has_real_descriptors || !store_is_direct(store)) {
            finish_plainly(&transfers[i], 0);
            continue;
        }
        enqueue(ring, &transfers[i]);
        if (++pending == RING_DEPTH) {
            drain(ring, pending);
            pending = 0;
        }
    }
    drain(ring, pending);
    for (unsigned i = 0; i < count; i++)
        if (transfers[i].result < 0)
            return transfers[i].result;
    return 0;
}

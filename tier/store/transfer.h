/* Many reads, writes or syncs at once: the mover's I/O. They go through the calling thread's
 * io_uring where there is one, and one by one where there is not. */
#pragma once

#include "tier/store/store.h"

struct transfer {
    struct store_file *file;
    enum store_op op; /* STORE_READ, STORE_WRITE or STORE_SYNC */
    void *buffer;
    size_t size;
    uint64_t offset;
    int result; /* as from store_read(), store_write() or store_sync() */
};

/* They run in any order. Returns the first error, having tried them all. */
int transfer_all(struct transfer *transfers, unsigned count);

/* Chooses for the whole process, and falls back if the kernel refuses a ring. */
void transfer_choose_engine(bool want_io_uring);
const char *transfer_engine_name(void);

/* Bytes that the mover has moved by each engine. */
uint64_t transfer_ring_bytes(void);
uint64_t transfer_fallback_bytes(void);

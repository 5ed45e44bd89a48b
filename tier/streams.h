/* Tells sequential readers from others, by the ranges that they read. The kernel sends several
 * requests of one reader at once, so they come a little out of order. */
#pragma once

#include "base/store_spec.h"

#include <stddef.h>
#include <stdint.h>

#define STREAMS_MAX 32U

struct stream {
    uint64_t ino;
    uint64_t end;        /* of the furthest read */
    uint64_t read_bytes; /* since it began */
    uint64_t used_ms;
    unsigned reads;

    /* For the caller. They start at zero. */
    uint64_t fetched_to;
    uint32_t turns[STORES_MAX + 1];
};

struct streams {
    struct stream at[STREAMS_MAX];
    unsigned next_victim;
};

/* The stream that the read belongs to, once it has gone on long enough to trust; or NULL. */
struct stream *streams_note(struct streams *streams, uint64_t ino, uint64_t offset, size_t size,
                            uint64_t now_ms);

/* The trusted streams that have read lately. */
unsigned streams_count_active(const struct streams *streams, uint64_t now_ms);

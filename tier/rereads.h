/* Tells a block's second separate cold read in a period from the many requests of one pass over
 * it. A read is separate if it takes bytes that were read before, or lies apart from those and
 * comes much later, or is one of many that jump back and forth. It locks nothing. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* Beyond this many blocks, the one read longest ago is forgotten. */
#define REREADS_BLOCKS_MAX 16384U

/* The kernel's read-ahead comes out of order, but not by this long. */
#define REREADS_PAUSE_MS 5000U

struct cold_access {
    uint64_t ino, index;
    uint32_t offset, size;
    uint32_t period;
    uint64_t time_ms;
};

struct reread;

/* All zeros is an empty one. */
struct rereads {
    struct reread *blocks;
};

bool rereads_note(struct rereads *rereads, const struct cold_access *access);
void rereads_clear(struct rereads *rereads);

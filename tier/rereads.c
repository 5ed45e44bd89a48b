#include "tier/rereads.h"

#include "base/alloc.h"

#include <uthash.h>

#define RUNS_MAX 8U

struct run {
    uint32_t start, end;
};

struct block_key {
    uint64_t ino, index;
};

/* The runs neither touch nor overlap, and are in no order. */
struct reread {
    struct block_key key;
    uint32_t period;
    uint64_t last_ms;
    unsigned run_count;
    struct run runs[RUNS_MAX];
    UT_hash_handle hh;
};

/* The table is in order of use. */
static struct reread *find_or_add(struct rereads *rereads, struct block_key key)
{
    struct reread *block;
    HASH_FIND(hh, rereads->blocks, &key, sizeof key, block);
    if (!block && HASH_COUNT(rereads->blocks) == REREADS_BLOCKS_MAX) {
        block = rereads->blocks;
        block->run_count = 0;
    }
    if (block)
        HASH_DEL(rereads->blocks, block);
    else
        block = alloc_zeroed(1, sizeof *block);
    block->key = key;
    HASH_ADD(hh, rereads->blocks, key, sizeof key, block);
    return block;
}

/* Returns whether the read belongs to the pass that made the runs. */
static bool join(struct reread *block, struct run read, bool is_late)
{
    struct run *highest = NULL;
    bool touches = false;
    for (unsigned i = 0; i < block->run_count;) {
        struct run *run = &block->runs[i];
        if (read.start < run->end && run->start < read.end)
            return false;
        if (run->end == read.start || run->start == read.end) {
            read = run->end == read.start ? (struct run){run->start, read.end}
                                          : (struct run){read.start, run->end};
            *run = block->runs[--block->run_count];
            touches = true;
        } else {
            highest = !highest || run->end > highest->end ? run : highest;
            i++;
        }
    }
    if (is_late && !touches && highest)
        return false;
    if (block->run_count < RUNS_MAX)
        block->runs[block->run_count++] = read;
    else if (highest && read.start > highest->end) /* a pass that skips holes */
        highest->end = read.end;
    else
        return false;
    return true;
}

bool rereads_note(struct rereads *rereads, const struct cold_access *access)
{
    struct reread *block = find_or_add(rereads, (struct block_key){access->ino, access->index});
    struct run read = {access->offset, access->offset + access->size};
    if (block->period != access->period)
        block->run_count = 0;
    bool is_separate = !join(block, read, access->time_ms >= block->last_ms + REREADS_PAUSE_MS);
    if (is_separate) { /* a new pass begins, whose other requests do not count again */
        block->runs[0] = read;
        block->run_count = 1;
    }
    block->period = access->period;
    block->last_ms = access->time_ms;
    return is_separate;
}

void rereads_clear(struct rereads *rereads)
{
    struct reread *block = rereads->blocks;
    HASH_CLEAR(hh, rereads->blocks);
    for (struct reread *next; block; block = next) {
        next = block->hh.next;
        free(block);
    }
}

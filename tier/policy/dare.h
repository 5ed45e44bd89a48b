/* DARE: whether a node keeps a replica of a block that it has just fetched, and which of its
 * earlier ones make room. One `struct dare` is one node's list; it locks nothing. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum dare_kind {
    DARE_ELEPHANT_TRAP, /* Algorithm 2 */
    DARE_GREEDY_LRU,    /* Algorithm 1 */
};

struct dare_rules {
    enum dare_kind kind;
    double probability; /* p, that a read counts; ElephantTrap only */
    unsigned threshold; /* a replica with this many counted reads stays; ElephantTrap only */
    uint64_t budget_bytes;
    bool evicts_own_file; /* the paper never evicts a block for another of the same file */
};

/* ElephantTrap with the paper's p = 0.3 and threshold 1, and no budget. */
extern const struct dare_rules dare_defaults;

struct dare_key {
    uint64_t file, index;
};

/* Hears of each replica that the list lets go of to make room. It must not call into the list. */
typedef void dare_evict_fn(void *context, struct dare_key key, uint64_t size_bytes);

struct dare;

struct dare *dare_new(const struct dare_rules *rules, dare_evict_fn *evict, void *context);
void dare_free(struct dare *dare);

/* The node had to fetch the block. Returns whether it is on the list now, so that the node should
 * keep a replica. Nothing is evicted unless it is. */
bool dare_remote_read(struct dare *dare, struct dare_key key, uint64_t size_bytes, uint64_t *seed);

/* The node read a replica of its own, which need not be on the list. */
void dare_local_read(struct dare *dare, struct dare_key key, uint64_t *seed);

/* For replicas that went away or became permanent. These do not call `evict`. The first returns
 * whether the block was listed; the second costs what the file has on the list. */
bool dare_remove(struct dare *dare, struct dare_key key);
void dare_remove_file(struct dare *dare, uint64_t file);

/* Evicts, the least read first, until the list fits. */
void dare_set_budget(struct dare *dare, uint64_t budget_bytes);

bool dare_holds(const struct dare *dare, struct dare_key key);
uint64_t dare_used_bytes(const struct dare *dare);

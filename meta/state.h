/* What the files of meta/ share. Lock order: commit_mutex, writer_mutex, memory_mutex. */
#pragma once

#include "base/worker.h"
#include "meta/cache.h"
#include "meta/copies.h"
#include "meta/txn.h"

#define URGENT_SLOTS 4096

/* At the first size the commit thread is woken; at the second, writers wait for it. */
#define UNCOMMITTED_BYTES_WAKE (8U << 20)
#define UNCOMMITTED_BYTES_MAX (32U << 20)

struct txn {
    struct meta *meta;
    struct changes writes;
    int64_t counted[COUNTER_COUNT];
    uint16_t touched[COUNTER_COUNT]; /* the counters with an entry in `counted` */
    bool is_touched[COUNTER_COUNT];
    unsigned touched_count;
    bool joins_commit;
};

struct meta {
    struct copies copies;
    struct meta_origin origin;
    struct txn view;

    pthread_mutex_t writer_mutex; /* held from meta_begin() to meta_end() */
    struct txn writer;
    bool commit_must_rejoin;
    _Atomic uint64_t ticket;
    _Atomic int64_t counters[COUNTER_COUNT];
    _Atomic uint64_t urgent[URGENT_SLOTS]; /* by inode hash: a ticket. Clashes only cost time. */

    pthread_mutex_t memory_mutex;
    struct changes recent; /* since the last commit began */
    struct changes frozen; /* the commit under way; only its thread changes these */
    struct cache cache;
    uint64_t thaw_count;

    pthread_mutex_t commit_mutex;
    _Atomic uint64_t durable_ticket;
    atomic_bool is_repeating;
    uint64_t announced_commit;
    int64_t saved_counters[COUNTER_COUNT];
    struct worker committer;
    _Atomic uint64_t commit_interval_ms;
};

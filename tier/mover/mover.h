/* The mover: one queue and one thread for all background copying, most urgent first. It keeps
 * nothing that matters: after a crash the wishes are derived again.
 *
 * Every move goes in one order: 1 copy, 2 make the copy durable, 3 commit it if the block has not
 * changed, 4 free the old copy once that commit is durable. Failure or crash before 3: the old
 * copy still serves, and the new one is discarded or swept. After 3: the garbage list has the old.
 */
#pragma once

#include "tier/cold/cold.h"
#include "tier/hot/hot.h"

enum move_kind {
    MOVE_DEMOTE,        /* a file's blocks, to the cold tier only */
    MOVE_PROMOTE,       /* a file's blocks, to the right number of replicas */
    MOVE_ADJUST,        /* the same, but cold blocks stay cold */
    MOVE_RELOCATE,      /* their replicas on one store, to another */
    MOVE_REPAIR_BLOCK,  /* verifies every replica of one block, and replaces the bad */
    MOVE_REPAIR_PACK,   /* likewise the shards of a pack */
    MOVE_REBUILD_BLOCK, /* replaces only what is missing, or on a store that is written off */
    MOVE_REBUILD_PACK,
    MOVE_REPACK, /* a pack's living blocks, to a new pack */
};

enum move_priority {
    PRIORITY_REPAIR,
    PRIORITY_PRESSURE,
    PRIORITY_USER,
    PRIORITY_PROMOTION,
    PRIORITY_DEMOTION,
    PRIORITY_BALANCE,
    PRIORITY_COMPACTION,
    PRIORITY_SCRUB,
    PRIORITY_COUNT,
};

struct move_order {
    enum move_kind kind;
    enum move_priority priority;
    uint64_t id;    /* the inode or the pack */
    uint64_t index; /* of the first block */
    uint64_t end_index;
    unsigned extra_replicas;
    uint32_t wish_serial; /* not 0: a wish of the policy, which hears how it ended */

    /* For MOVE_PROMOTE and MOVE_ADJUST. A block without a cold copy never has fewer replicas than
     * the `replicas` setting, and one with a cold copy needs only one. */
    unsigned least_replicas; /* a pin's count, which max_replicas does not limit */
    bool adds_cold_copy;     /* first gives each block one */

    /* For MOVE_RELOCATE. It does nothing to a block that has no replica on the first store, or has
     * one on the second, or if the second cannot take it. */
    unsigned from_store, to_store;

    /* If set, no block that is open, or that this calls busy, goes to the cold tier. The move then
     * ends with -EBUSY for the hooks, and well for a batch. It gets the hooks' context. */
    bool (*is_block_busy)(void *context, uint64_t ino, uint64_t index);
};

struct move_progress {
    uint64_t moves_pending, moves_failed;
    uint64_t moves_outrun; /* their blocks were written faster than they could be copied */
    uint64_t moved_bytes;
    int result; /* the first failure */
};

/* Moves that someone waits for. */
struct move_batch {
    struct move_progress progress; /* under the mover's mutex */
    bool cancelled;
    struct error error;
};

struct mover_hooks {
    bool (*is_wish_current)(void *context, uint64_t ino, uint32_t wish_serial);
    void (*wish_ended)(void *context, const struct move_order *order, int result);
    void *context;
};

struct mover_status {
    uint64_t queued;
    uint64_t demoted_bytes, promoted_bytes, copied_bytes, repairs;
    struct error stalled; /* why the last move failed; empty once one of its kind succeeds */
};

struct mover;

struct mover *mover_new(struct hot *hot, const struct cold *cold, struct keylock_table *locks,
                        struct mover_hooks hooks);
void mover_start(struct mover *mover);

/* Ends all moves with -ECANCELED, now and from now on. */
void mover_stop(struct mover *mover);
void mover_free(struct mover *mover);

/* Waits while the queue is full. `batch` may be NULL; then an order that is queued already is not
 * queued again. */
void mover_submit(struct mover *mover, const struct move_order *order, struct move_batch *batch);

/* Never waits: when the queue is full, the order is dropped. */
void mover_suggest(struct mover *mover, const struct move_order *order);

/* A user has just read or written file data. The mover rests more while that goes on. */
void mover_note_user(struct mover *mover);

/* While someone is feeding the queue, a pack that is not full waits a little for more. */
void mover_begin_feeding(struct mover *mover);
void mover_end_feeding(struct mover *mover);

/* Waits up to `wait_ms` for the batch to have no moves pending. */
struct move_progress mover_await(struct mover *mover, struct move_batch *batch, uint64_t wait_ms);

/* Drops the batch's moves that have not begun. It must still be awaited. */
void mover_cancel(struct mover *mover, struct move_batch *batch);

/* Whether every move submitted before `mark` has ended, waiting up to `wait_ms`. */
uint64_t mover_mark(struct mover *mover);
bool mover_await_mark(struct mover *mover, uint64_t mark, uint64_t wait_ms);

void mover_status(struct mover *mover, struct mover_status *status);
uint64_t mover_demoted_bytes(const struct mover *mover);
uint64_t mover_repairs(const struct mover *mover);
bool mover_is_stopping(struct mover *mover);

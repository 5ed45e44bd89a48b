/* The queue. The thread does one block of the most urgent move at a time, so a repair never waits
 * for a large file to be demoted. */
#include "tier/mover/steps.h"

#include "base/alloc.h"
#include "base/clock.h"
#include "base/log.h"
#include "base/numbers.h"
#include "base/worker.h"
#include "tier/mover/pace.h"

#include <errno.h>
#include <linux/ioprio.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <unistd.h>
#include <uthash.h>
#include <utlist.h>

#define QUEUE_MAX 8192U /* for each priority */
#define PACK_PATIENCE_MS 2000
#define STALE_RETRIES_MAX 3

/* A repair that meets more damage asks for another. With a block and its pack both bad, each would
 * ask for the other for ever. */
#define REPAIR_CHAIN_MAX 3U

#define MOVER_NICENESS 5
#define MOVER_IO_PRIORITY IOPRIO_PRIO_VALUE(IOPRIO_CLASS_BE, 7)

/* How many times as long as it has worked the mover rests, while users are busy. Writers may be
 * waiting for space, and a repair makes their data safe again. */
static unsigned courtesy_of(enum move_priority priority)
{
    return priority == PRIORITY_PRESSURE ? 0 : priority == PRIORITY_REPAIR ? 1 : 3;
}

struct move_key {
    uint64_t id, index, kind, wish_serial, from_store;
};

struct move {
    struct move_key key;
    struct move_order order;
    struct move_batch *batch;
    uint64_t number;
    uint64_t next_index;
    uint64_t last_old_pack; /* when its first step began */
    bool has_begun;
    unsigned in_pack; /* its blocks that wait in the packer */
    unsigned retries;
    unsigned chain; /* how many moves, each asking for the next, led to it */
    bool queued;
    bool met_change;
    bool has_spared;
    bool is_packing; /* it is in its first pass, which gives blocks their cold copies */
    int result;
    UT_hash_handle hh;
    struct move *prev, *next;
    struct move *older, *newer;
};

struct mover {
    struct bench bench;
    struct packer packer;
    struct mover_hooks hooks;
    pthread_t thread;
    bool started;
    struct pace pace;
    int64_t repair_lead_us; /* over pressure, while both have had work */
    _Atomic uint64_t user_us;

    pthread_mutex_t mutex; /* guards the rest */
    pthread_cond_t has_work, progressed;
    struct move *queues[PRIORITY_COUNT];
    unsigned lengths[PRIORITY_COUNT];
    struct move *unwatched; /* by key */
    struct move *by_age;
    uint64_t move_count, next_number;
    unsigned feeders;
    bool stopping;
    struct error stalled;
    enum move_kind stalled_kind;
};

/* On the mover's thread, the `chain` of a move that the current one asks for. */
static _Thread_local unsigned next_chain;

struct mover *mover_new(struct hot *hot, const struct cold *cold, struct keylock_table *locks,
                        struct mover_hooks hooks)
{
    struct mover *mover = alloc_zeroed(1, sizeof *mover);
    mover->bench = (struct bench){hot, cold, cold->stores, locks, .settings = cold->settings};
    image_init(&mover->bench.image, cold->settings->block_size);
    mover->hooks = hooks;
    pthread_mutex_init(&mover->mutex, NULL);
    pthread_cond_init(&mover->has_work, NULL);
    pthread_cond_init(&mover->progressed, NULL);
    return mover;
}

static void enqueue(struct mover *mover, struct move *move)
{
    move->next_index = move->order.index;
    move->queued = true;
    DL_APPEND(mover->queues[move->order.priority], move);
    mover->lengths[move->order.priority]++;
    pthread_cond_signal(&mover->has_work);
}

static void note_failure(struct move_batch *batch, int result, const char *text)
{
    batch->progress.moves_failed++;
    if (batch->progress.result == 0) {
        batch->progress.result = result;
        error_format(&batch->error, "%s", text);
    }
}

/* Needs the mutex. */
static void add(struct mover *mover, const struct move_order *order, struct move_batch *batch)
{
    struct move_key key = {order->id, order->index, order->kind, order->wish_serial,
                           order->from_store};
    struct move *move = NULL;
    if (!batch)
        HASH_FIND(hh, mover->unwatched, &key, sizeof key, move);
    if (mover->stopping && batch)
        note_failure(batch, -ECANCELED, "the volume is being unmounted");
    if (move || mover->stopping)
        return;
    move = alloc_bytes(sizeof *move);
    *move = (struct move){key,
                          *order,
                          batch,
                          .number = mover->next_number++,
                          .chain = next_chain,
                          .is_packing = order->kind == MOVE_DEMOTE || order->adds_cold_copy};
    if (batch)
        batch->progress.moves_pending++;
    else
        HASH_ADD(hh, mover->unwatched, key, sizeof key, move);
    DL_APPEND2(mover->by_age, move, older, newer);
    mover->move_count++;
    enqueue(mover, move);
}

void mover_submit(struct mover *mover, const struct move_order *order, struct move_batch *batch)
{
    pthread_mutex_lock(&mover->mutex);
    while (mover->lengths[order->priority] >= QUEUE_MAX && !mover->stopping)
        pthread_cond_wait(&mover->progressed, &mover->mutex);
    add(mover, order, batch);
    pthread_mutex_unlock(&mover->mutex);
}

void mover_suggest(struct mover *mover, const struct move_order *order)
{
    if (order->priority == PRIORITY_REPAIR && next_chain > REPAIR_CHAIN_MAX)
        return;
    pthread_mutex_lock(&mover->mutex);
    if (mover->lengths[order->priority] < QUEUE_MAX)
        add(mover, order, NULL);
    pthread_mutex_unlock(&mover->mutex);
}

/* A block that changed under a user's command is tried again. The policy tries next period. */
static void fail(struct mover *mover, struct move *move, int result)
{
    move->met_change |= result == -ESTALE;
    if (result == 0 || result == -ESTALE || move->result < 0)
        return;
    move->result = result;
    struct error *error = &mover->bench.error;
    if (result == -EIO && !error->text[0])
        error_format(error, "some data cannot be read from any store: see `tierfs status`");
    const char *text = error->text[0] ? error->text : strerror(-result);
    pthread_mutex_lock(&mover->mutex);
    if (move->batch)
        note_failure(move->batch, result, text);
    bool is_news = result != -ECANCELED && strcmp(mover->stalled.text, text) != 0;
    if (is_news) {
        error_format(&mover->stalled, "%s", text);
        mover->stalled_kind = move->order.kind;
    }
    pthread_mutex_unlock(&mover->mutex);
    if (is_news)
        log_warning("the mover cannot go on: %s", text);
}

/* Ends a move that is out of the queue and has nothing in the packer. */
static void finish(struct mover *mover, struct move *move)
{
    bool is_unfinished = move->met_change && move->result == 0;
    bool tries_again = is_unfinished && move->batch && move->retries++ < STALE_RETRIES_MAX;
    bool has_second_pass = move->is_packing && move->order.kind != MOVE_DEMOTE;
    if (tries_again || (has_second_pass && move->result != -ECANCELED)) {
        move->met_change &= !tries_again;
        move->is_packing &= tries_again;
        pthread_mutex_lock(&mover->mutex);
        enqueue(mover, move);
        pthread_mutex_unlock(&mover->mutex);
        return;
    }
    int outcome = is_unfinished ? -ESTALE : move->result;
    if (move->order.wish_serial)
        mover->hooks.wish_ended(mover->hooks.context, &move->order,
                                outcome == 0 && move->has_spared ? -EBUSY : outcome);
    pthread_mutex_lock(&mover->mutex);
    if (move->result == 0 && move->order.kind == mover->stalled_kind)
        mover->stalled.text[0] = '\0';
    if (move->batch) {
        move->batch->progress.moves_pending--;
        move->batch->progress.moves_outrun += is_unfinished;
    } else {
        HASH_DEL(mover->unwatched, move);
    }
    DL_DELETE2(mover->by_age, move, older, newer);
    mover->move_count--;
    pthread_cond_broadcast(&mover->progressed);
    pthread_mutex_unlock(&mover->mutex);
    free(move);
}

static void flush_pack(struct mover *mover, bool abandon)
{
    struct packer *packer = &mover->packer;
    mover->bench.error.text[0] = '\0';
    if (!abandon)
        packer_flush(&mover->bench, packer);
    for (unsigned i = 0; i < packer->count; i++) {
        struct move *move = packer->members[i].owner;
        fail(mover, move, abandon ? -ECANCELED : packer->members[i].result);
        if (--move->in_pack == 0 && !move->queued)
            finish(mover, move);
    }
    packer_clear(packer);
}

/* Takes in the result of a block's step, and returns whether to go on to the next. One unreadable
 * block does not hold back the rest, but a tier that takes no more does. */
static bool note_step(struct mover *mover, struct move *move, int rc)
{
    bool is_blocked = mover->bench.error.text[0] != '\0';
    move->in_pack += rc > 0;
    fail(mover, move, MIN(rc, 0));
    return !is_blocked;
}

/* A pack that cannot be mended where it is becomes one to repack. */
static bool step_pack(struct mover *mover, struct move *move)
{
    struct move_order *order = &move->order;
    if (order->kind != MOVE_REPACK) {
        int rc = step_repair_pack(&mover->bench, order->id, order->kind == MOVE_REPAIR_PACK);
        fail(mover, move, MIN(rc, 0));
        order->kind = rc > 0 ? MOVE_REPACK : order->kind;
        return rc > 0;
    }
    int rc = step_repack(&mover->bench, &mover->packer, order->id, &move->next_index, move);
    return rc != -ENOENT && note_step(mover, move, rc);
}

static int step_to_pack(struct mover *mover, struct move *move, uint64_t index)
{
    const struct move_order *order = &move->order;
    bool is_busy =
        order->is_block_busy && order->is_block_busy(mover->hooks.context, order->id, index);
    int rc = is_busy ? -EBUSY : step_demote(&mover->bench, &mover->packer, order, index, move);
    move->has_spared |= rc == -EBUSY;
    return rc == -EBUSY ? 0 : rc;
}

/* Does one block or pack, and returns whether there may be more. */
static bool step(struct mover *mover, struct move *move)
{
    struct bench *bench = &mover->bench;
    const struct move_order *order = &move->order;
    if (order->kind == MOVE_REPAIR_PACK || order->kind == MOVE_REBUILD_PACK ||
        order->kind == MOVE_REPACK)
        return step_pack(mover, move);
    if (order->wish_serial && !move->batch &&
        !mover->hooks.is_wish_current(mover->hooks.context, order->id, order->wish_serial))
        return false;

    struct map_entry entry;
    int rc = map_seek(meta_view(bench->stores->meta), order->id, move->next_index, &entry);
    if (rc < 0 || entry.index >= order->end_index) {
        fail(mover, move, rc == -ENOENT ? 0 : rc);
        return false;
    }
    move->next_index = entry.index + 1;
    rc = move->is_packing ? step_to_pack(mover, move, entry.index)
                          : step_replicas(bench, order, entry.index);
    return note_step(mover, move, rc) && move->next_index < order->end_index;
}

/* Needs the mutex. */
static bool has_rivals(const struct mover *mover)
{
    return mover->queues[PRIORITY_REPAIR] && mover->queues[PRIORITY_PRESSURE];
}

/* Needs the mutex. A rebuild can take hours, so it shares the time with the moves that writers are
 * waiting for. */
static struct move *most_urgent(const struct mover *mover)
{
    if (has_rivals(mover) && mover->repair_lead_us > 0)
        return mover->queues[PRIORITY_PRESSURE];
    for (unsigned priority = 0; priority < PRIORITY_COUNT; priority++)
        if (mover->queues[priority])
            return mover->queues[priority];
    return NULL;
}

/* Needs the mutex. A pack waits for more blocks only while some are on their way. */
static bool should_flush(const struct mover *mover, const struct move *next)
{
    const struct packer *packer = &mover->packer;
    if (packer->count == 0)
        return false;
    if (packer_is_full(packer))
        return true;
    const struct move *first = packer->members[0].owner;
    if (next && (next->is_packing || next->order.kind == MOVE_REPACK) &&
        next->order.priority <= first->order.priority)
        return false;
    return (!next && mover->feeders == 0) || clock_ms() >= packer->started_ms + PACK_PATIENCE_MS;
}

void mover_note_user(struct mover *mover)
{
    /* Most calls only read, so that busy threads do not fight over the cache line. */
    uint64_t now_us = clock_us();
    if (now_us > atomic_load_explicit(&mover->user_us, memory_order_relaxed) + PACE_QUIET_US / 8)
        mover->user_us = now_us;
}

static void note_work(struct mover *mover, uint64_t start_us, uint64_t moved_bytes)
{
    pace_note_work(&mover->pace, start_us, clock_us(), moved_bytes,
                   mover->bench.settings->mover_bandwidth);
}

/* Needs the mutex. Returns whether it has rested; a more urgent move may have come meanwhile. */
static bool rest_before(struct mover *mover, const struct move *move)
{
    if (mover->stopping || (move->batch && move->batch->cancelled))
        return false;
    uint64_t now_us = clock_us();
    uint64_t rest_us =
        pace_rest_us(&mover->pace, now_us, mover->user_us, courtesy_of(move->order.priority),
                     mover->bench.settings->mover_bandwidth);
    if (rest_us > 0)
        clock_wait_until(&mover->has_work, &mover->mutex, div_up(now_us + rest_us, 1000));
    return rest_us > 0;
}

/* Called, and returns, with the mutex held. */
static void work_on(struct mover *mover, struct move *move)
{
    struct bench *bench = &mover->bench;
    bool is_cancelled = mover->stopping || (move->batch && move->batch->cancelled);
    uint64_t start_us = clock_us();
    pthread_mutex_unlock(&mover->mutex);
    bench->error.text[0] = '\0';
    bench->moved_bytes = 0;
    if (!move->has_begun)
        move->last_old_pack =
            (uint64_t)txn_counter(meta_view(bench->stores->meta), COUNTER_NEXT_PACK);
    move->has_begun = true;
    bench->last_old_pack = move->last_old_pack;
    if (is_cancelled)
        fail(mover, move, -ECANCELED);
    next_chain = move->chain + 1;
    bool goes_on = !is_cancelled && step(mover, move);
    next_chain = 0;

    pthread_mutex_lock(&mover->mutex);
    if (has_rivals(mover)) {
        int64_t took_us = (int64_t)(clock_us() - start_us) + 1;
        mover->repair_lead_us += move->order.priority == PRIORITY_REPAIR ? took_us : -took_us;
    }
    if (move->batch)
        move->batch->progress.moved_bytes += bench->moved_bytes;
    if (!goes_on) {
        DL_DELETE(mover->queues[move->order.priority], move);
        mover->lengths[move->order.priority]--;
        move->queued = false;
        pthread_cond_broadcast(&mover->progressed);
        pthread_mutex_unlock(&mover->mutex);
        if (move->in_pack == 0)
            finish(mover, move);
        pthread_mutex_lock(&mover->mutex);
    }
    note_work(mover, start_us, bench->moved_bytes);
}

static void *run_mover(void *context)
{
    struct mover *mover = context;
    setpriority(PRIO_PROCESS, (id_t)gettid(), getpriority(PRIO_PROCESS, 0) + MOVER_NICENESS);
    syscall(SYS_ioprio_set, IOPRIO_WHO_PROCESS, 0, MOVER_IO_PRIORITY);
    pthread_mutex_lock(&mover->mutex);
    while (!mover->stopping || mover->move_count > 0) {
        struct move *move = most_urgent(mover);
        if (should_flush(mover, move) || (mover->stopping && !move)) {
            bool abandon = mover->stopping;
            uint64_t start_us = clock_us();
            pthread_mutex_unlock(&mover->mutex);
            flush_pack(mover, abandon);
            note_work(mover, start_us, 0);
            pthread_mutex_lock(&mover->mutex);
        } else if (move) {
            if (!rest_before(mover, move))
                work_on(mover, move);
        } else if (mover->packer.count > 0) {
            clock_wait_until(&mover->has_work, &mover->mutex,
                             mover->packer.started_ms + PACK_PATIENCE_MS);
        } else {
            pthread_cond_wait(&mover->has_work, &mover->mutex);
        }
    }
    pthread_mutex_unlock(&mover->mutex);
    return NULL;
}

void mover_start(struct mover *mover)
{
    mover->thread = thread_start("mover", run_mover, mover);
    mover->started = true;
}

void mover_stop(struct mover *mover)
{
    pthread_mutex_lock(&mover->mutex);
    mover->stopping = true;
    pthread_cond_broadcast(&mover->has_work);
    pthread_cond_broadcast(&mover->progressed);
    pthread_mutex_unlock(&mover->mutex);
    if (mover->started)
        pthread_join(mover->thread, NULL);
    mover->started = false;
}

void mover_free(struct mover *mover)
{
    image_free(&mover->bench.image);
    free(mover);
}

void mover_begin_feeding(struct mover *mover)
{
    pthread_mutex_lock(&mover->mutex);
    mover->feeders++;
    pthread_mutex_unlock(&mover->mutex);
}

void mover_end_feeding(struct mover *mover)
{
    pthread_mutex_lock(&mover->mutex);
    mover->feeders--;
    pthread_cond_signal(&mover->has_work);
    pthread_mutex_unlock(&mover->mutex);
}

struct move_progress mover_await(struct mover *mover, struct move_batch *batch, uint64_t wait_ms)
{
    uint64_t deadline_ms = clock_ms() + wait_ms;
    pthread_mutex_lock(&mover->mutex);
    while (wait_ms && batch->progress.moves_pending > 0 &&
           clock_wait_until(&mover->progressed, &mover->mutex, deadline_ms))
        continue;
    struct move_progress progress = batch->progress;
    pthread_mutex_unlock(&mover->mutex);
    return progress;
}

void mover_cancel(struct mover *mover, struct move_batch *batch)
{
    pthread_mutex_lock(&mover->mutex);
    batch->cancelled = true;
    pthread_mutex_unlock(&mover->mutex);
}

uint64_t mover_mark(struct mover *mover)
{
    pthread_mutex_lock(&mover->mutex);
    uint64_t mark = mover->next_number;
    pthread_mutex_unlock(&mover->mutex);
    return mark;
}

bool mover_await_mark(struct mover *mover, uint64_t mark, uint64_t wait_ms)
{
    uint64_t deadline_ms = clock_ms() + wait_ms;
    bool is_reached;
    pthread_mutex_lock(&mover->mutex);
    while (!(is_reached = !mover->by_age || mover->by_age->number >= mark) &&
           clock_wait_until(&mover->progressed, &mover->mutex, deadline_ms))
        continue;
    pthread_mutex_unlock(&mover->mutex);
    return is_reached;
}

void mover_status(struct mover *mover, struct mover_status *status)
{
    const struct bench *bench = &mover->bench;
    pthread_mutex_lock(&mover->mutex);
    *status =
        (struct mover_status){mover->move_count,   bench->demoted_bytes, bench->promoted_bytes,
                              bench->copied_bytes, bench->repairs,       mover->stalled};
    pthread_mutex_unlock(&mover->mutex);
}

uint64_t mover_demoted_bytes(const struct mover *mover)
{
    return mover->bench.demoted_bytes;
}

uint64_t mover_repairs(const struct mover *mover)
{
    return mover->bench.repairs;
}

bool mover_is_stopping(struct mover *mover)
{
    pthread_mutex_lock(&mover->mutex);
    bool is_stopping = mover->stopping;
    pthread_mutex_unlock(&mover->mutex);
    return is_stopping;
}

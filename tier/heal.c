#include "tier/heal.h"

#include "base/alloc.h"
#include "base/clock.h"
#include "base/numbers.h"
#include "tier/checkpoint.h"
#include "tier/store/health.h"

#include <errno.h>
#include <stdlib.h>

#define LOOK_MS 1000

/* After a round that failed, the next waits twice as long, unless some store's state changes. */
#define BACKOFF_MS_MAX 600000U

/* A margin is how many more stores a block or pack could lose. From here on, order is no matter. */
#define MARGIN_SAFE 2U

struct healer {
    struct volume *volume;
    struct worker worker;
    pthread_mutex_t mutex; /* one round at a time; guards the rest */
    uint64_t stores_seen;
    uint64_t backoff_ms, resume_ms;
};

struct round {
    struct volume *volume;
    struct txn *view;
    struct move_batch batch;
    unsigned margin; /* the one whose turn it is */
};

struct healer *healer_new(struct volume *volume)
{
    struct healer *healer = alloc_zeroed(1, sizeof *healer);
    healer->volume = volume;
    worker_init(&healer->worker);
    pthread_mutex_init(&healer->mutex, NULL);
    return healer;
}

static bool has_turn(const struct round *round, const struct object *objects, unsigned count,
                     unsigned needed)
{
    unsigned in_reach = 0;
    for (unsigned i = 0; i < count; i++)
        in_reach += stores_usable(&round->volume->stores, objects[i].store) != NULL;
    return MIN(excess(in_reach, needed), MARGIN_SAFE) == round->margin;
}

static void submit_block(struct round *round, const struct block *block, enum move_kind kind)
{
    struct move_order order = {kind, PRIORITY_REPAIR, block->ino, block->index,
                               .end_index = block->index + 1};
    mover_submit(round->volume->mover, &order, &round->batch);
}

static void rebuild_block(struct round *round, uint64_t id)
{
    struct block block;
    if (block_get(round->view, id, &block) == 0 &&
        (block.pack ? round->margin == MARGIN_SAFE
                    : has_turn(round, block.replicas, block.replica_count, 1)))
        submit_block(round, &block, MOVE_REBUILD_BLOCK);
}

static void rebuild_pack(struct round *round, uint64_t id)
{
    struct pack pack;
    struct move_order order = {.kind = MOVE_REBUILD_PACK, .priority = PRIORITY_REPAIR, .id = id};
    if (pack_get(round->view, id, &pack) == 0 &&
        has_turn(round, pack.shards, pack_shard_count(&pack), pack.data_shards))
        mover_submit(round->volume->mover, &order, &round->batch);
}

static void empty_store(struct round *round, unsigned store)
{
    struct cursor cursor;
    struct object_use use;
    for (object_list_used(&cursor, round->view, store); object_next_used(&cursor, &use);) {
        if (use.kind == OBJECT_REPLICA)
            rebuild_block(round, use.owner);
        else if (use.kind == OBJECT_SHARD)
            rebuild_pack(round, use.owner);
        else
            checkpointer_request(round->volume->checkpointer);
    }
    cursor_close(&cursor, 0);
}

/* Only as many replicas as there are stores to take them can be made. */
static unsigned replicas_possible(const struct volume *volume)
{
    return MIN(volume->settings->replicas, stores_count_writable(&volume->stores, TIER_DAS));
}

static void submit_turn(struct round *round)
{
    struct cursor cursor;
    uint64_t id;
    block_list_short(&cursor, round->view, replicas_possible(round->volume));
    while (block_next_short(&cursor, &id))
        rebuild_block(round, id);
    cursor_close(&cursor, 0);
    for (unsigned store = 1; store <= STORES_MAX; store++)
        if (!stores_keeps_data(&round->volume->stores, store) &&
            txn_counter(round->view, COUNTER_STORE_BYTES + store) > 0)
            empty_store(round, store);
}

static bool has_work(const struct volume *volume)
{
    struct txn *view = meta_view(volume->meta);
    for (unsigned replicas = 1; replicas < replicas_possible(volume); replicas++)
        if (txn_counter(view, COUNTER_BLOCKS_BY_REPLICAS + replicas) > 0)
            return true;
    for (unsigned store = 1; store <= STORES_MAX; store++)
        if (!stores_keeps_data(&volume->stores, store) &&
            txn_counter(view, COUNTER_STORE_BYTES + store) > 0)
            return true;
    return false;
}

/* What could not be read may have been on a store that is back. */
static void recheck_damaged(struct round *round)
{
    struct block block;
    for (uint64_t id = 0; block_next_damaged(round->view, &id) == 0;)
        if (block_get(round->view, id, &block) == 0 && block.length > 0)
            submit_block(round, &block, MOVE_REPAIR_BLOCK);
}

/* Changes whenever a store comes, goes or is written off. */
static uint64_t fingerprint(const struct stores *stores)
{
    uint64_t sum = 1;
    for (unsigned i = 0; i < stores->count; i++)
        sum = sum * 5 + store_is_usable(stores->list[i]) +
              2U * stores_keeps_data(stores, stores->list[i]->spec.id);
    return sum;
}

/* Takes the mutex, unless the watcher gives up: the round under way may last for hours. */
static bool await_turn(struct healer *healer, const struct watcher *watcher)
{
    if (!watcher)
        return pthread_mutex_lock(&healer->mutex) == 0;
    while (pthread_mutex_trylock(&healer->mutex) != 0) {
        if (!watcher_report(watcher, 0, 0))
            return false;
        clock_sleep_ms(10);
    }
    return true;
}

static int run_round(struct healer *healer, bool now, const struct watcher *watcher,
                     struct error *error)
{
    struct volume *volume = healer->volume;
    struct round round = {volume, .view = meta_view(volume->meta)};
    if (!await_turn(healer, watcher))
        return error_set(error, -ECANCELED, "interrupted");
    uint64_t seen = fingerprint(&volume->stores);
    bool has_changed = seen != healer->stores_seen;
    healer->stores_seen = seen;
    if (has_changed || now)
        healer->backoff_ms = healer->resume_ms = 0;
    bool is_due = clock_ms() >= healer->resume_ms && has_work(volume);
    if (is_due || has_changed) {
        mover_begin_feeding(volume->mover);
        for (; is_due && round.margin <= MARGIN_SAFE; round.margin++)
            submit_turn(&round);
        if (has_changed)
            recheck_damaged(&round);
        mover_end_feeding(volume->mover);
    }
    int rc = watcher_await(watcher, volume->mover, &round.batch, 0, 0).result;
    if (is_due) {
        healer->backoff_ms = rc < 0 ? MIN(2 * healer->backoff_ms + LOOK_MS, BACKOFF_MS_MAX) : 0;
        healer->resume_ms = clock_ms() + healer->backoff_ms;
    }
    pthread_mutex_unlock(&healer->mutex);
    return rc < 0 ? error_set(error, rc, "%s", round.batch.error.text) : 0;
}

int healer_run(struct healer *healer, const struct watcher *watcher, struct error *error)
{
    health_write_off(&healer->volume->stores, healer->volume->settings->repair_delay_ms);
    return run_round(healer, true, watcher, error);
}

static uint64_t heal(void *context)
{
    struct error error; /* the mover keeps it for `status` */
    run_round(context, false, NULL, &error);
    return LOOK_MS;
}

void healer_start(struct healer *healer)
{
    worker_start(&healer->worker, "healer", heal, healer);
}

void healer_stop(struct healer *healer)
{
    worker_stop(&healer->worker);
}

void healer_free(struct healer *healer)
{
    free(healer);
}

#include "tier/pressure.h"

#include "base/alloc.h"
#include "base/clock.h"
#include "base/log.h"
#include "base/numbers.h"
#include "meta/rules.h"
#include "tier/heat.h"
#include "tier/reaper.h"
#include "tier/store/space.h"
#include "tier/wishes.h"

#include <errno.h>
#include <stdlib.h>

/* A round frees about this much before it commits and lets the writers try again. */
#define ROUND_BYTES (256ULL << 20)
#define POLL_MS 100
/* How many unreadable or busy files a round will step over. */
#define SKIPPED_VICTIMS_MAX 1024U
#define FUTILE_RETRY_MS 5000

struct pressure {
    struct volume *volume;
    struct worker worker;

    /* For the worker alone. */
    bool relieving; /* it has passed the high mark, and not yet the low */
    bool is_urgent; /* this round is for a writer */
    bool was_stuck;

    pthread_mutex_t mutex; /* guards the rest */
    pthread_cond_t changed;
    uint64_t rounds_begun, rounds_ended;
    uint64_t gains;     /* the times that room was made */
    uint64_t futile_ms; /* when a round last made none */
    bool writer_waits, idle, running;
};

struct pressure *pressure_new(struct volume *volume)
{
    struct pressure *pressure = alloc_zeroed(1, sizeof *pressure);
    pressure->volume = volume;
    worker_init(&pressure->worker);
    pthread_mutex_init(&pressure->mutex, NULL);
    pthread_cond_init(&pressure->changed, NULL);
    return pressure;
}

static uint64_t bytes_above(const struct volume *volume, double watermark)
{
    struct tier_space das = space_of_tier(&volume->stores, TIER_DAS);
    return excess(das.used_bytes,
                  (uint64_t)((double)(das.used_bytes + das.free_bytes) * watermark));
}

/* Room is free once the commit that gave it up is durable. Returns whether any was gained. */
static bool reclaim(struct pressure *pressure, uint64_t *known_free_bytes)
{
    struct volume *volume = pressure->volume;
    meta_commit(volume->meta);
    bool has_gained = reaper_collect(volume->reaper, TIER_DAS) > 0;
    uint64_t free_bytes = space_of_tier(&volume->stores, TIER_DAS).free_bytes;
    has_gained |= free_bytes > *known_free_bytes; /* the reaper's own thread may have been first */
    *known_free_bytes = free_bytes;
    pthread_mutex_lock(&pressure->mutex);
    pressure->gains += has_gained;
    pthread_cond_broadcast(&pressure->changed);
    pthread_mutex_unlock(&pressure->mutex);
    return has_gained;
}

/* Returns the bytes that the orders should free. */
static uint64_t submit_extras(struct volume *volume, uint64_t wanted_bytes,
                              struct move_batch *batch)
{
    struct cursor cursor;
    struct outlook outlook;
    uint64_t ino, chosen_bytes = 0;
    popularity_list_extras(&cursor, meta_view(volume->meta));
    while (chosen_bytes < wanted_bytes && popularity_next(&cursor, &ino)) {
        wishes_drop_extras(volume, ino, &outlook);
        if (!outlook.has_order)
            continue;
        outlook.order.priority = PRIORITY_PRESSURE;
        mover_submit(volume->mover, &outlook.order, batch);
        chosen_bytes += outlook.size_bytes;
    }
    cursor_close(&cursor, 0);
    return chosen_bytes;
}

/* Returns whether there were any. */
static bool submit_files(struct volume *volume, uint64_t wanted_bytes, uint64_t skip,
                         bool even_scheduled, struct move_batch *batch)
{
    struct cursor cursor;
    struct outlook outlook;
    uint64_t ino, chosen_bytes = 0;
    bool has_victims = false;
    popularity_list_ranked(&cursor, meta_view(volume->meta));
    while (skip > 0 && popularity_next(&cursor, &ino))
        skip--;
    while (chosen_bytes < wanted_bytes && popularity_next(&cursor, &ino)) {
        wishes_impose(volume, ino, WISH_COLD, REASON_PRESSURE, even_scheduled, &outlook);
        if (!outlook.has_order)
            continue;
        outlook.order.priority = PRIORITY_PRESSURE;
        mover_submit(volume->mover, &outlook.order, batch);
        has_victims = true;
        chosen_bytes += outlook.size_bytes * MAX(outlook.replicas, 1U);
    }
    cursor_close(&cursor, 0);
    return has_victims;
}

/* Extra replicas go first, then files, and those that a job needs only for a writer who waits.
 * Returns whether there were any. */
static bool submit_victims(struct pressure *pressure, uint64_t wanted_bytes, uint64_t skip,
                           struct move_batch *batch)
{
    struct volume *volume = pressure->volume;
    mover_begin_feeding(volume->mover);
    bool has_victims = submit_extras(volume, wanted_bytes, batch) > 0;
    if (!has_victims && stores_count(&volume->stores, TIER_NAS) > 0)
        has_victims =
            submit_files(volume, wanted_bytes, skip, false, batch) ||
            (pressure->is_urgent && submit_files(volume, wanted_bytes, skip, true, batch));
    mover_end_feeding(volume->mover);

    bool is_stuck = !has_victims && txn_counter(meta_view(volume->meta), COUNTER_PINS) > 0 &&
                    bytes_above(volume, volume->settings->high_watermark) > 0;
    if (is_stuck && !pressure->was_stuck)
        log_warning("the hot tier is above high_watermark, and pins leave nothing to demote: "
                    "writes fail once it is full. See `tierfs rules`");
    pressure->was_stuck = is_stuck;
    return has_victims;
}

/* Whether replicas have been let go of, or deleted already. */
static bool has_room_coming(const struct volume *volume, uint64_t known_free_bytes)
{
    const struct stores *stores = &volume->stores;
    for (unsigned i = 0; i < stores->count; i++) {
        const struct store *store = stores->list[i];
        if (store->spec.tier == TIER_DAS && store_is_usable(store) &&
            txn_counter(meta_view(volume->meta), COUNTER_STORE_GARBAGE + store->spec.id) > 0)
            return true;
    }
    return space_of_tier(stores, TIER_DAS).free_bytes > known_free_bytes;
}

/* Returns whether it made any room. Adds to `*skip` the victims that could not be moved. */
static bool demote_past(struct pressure *pressure, uint64_t wanted_bytes, uint64_t *skip,
                        uint64_t *free_bytes)
{
    struct volume *volume = pressure->volume;
    struct move_batch *batch = alloc_zeroed(1, sizeof *batch);
    heat_flush(volume->heat);
    bool has_victims = submit_victims(pressure, wanted_bytes, *skip, batch);
    bool has_gained = false;
    while (mover_await(volume->mover, batch, POLL_MS).moves_pending > 0)
        if (has_room_coming(volume, *free_bytes))
            has_gained |= reclaim(pressure, free_bytes);
    /* Victims that were cold already are progress too: the next round gets past them. */
    has_gained |= has_victims && batch->progress.result == 0 && batch->progress.moves_outrun == 0;
    if (batch->progress.result == -EIO &&
        pack_check_room(&volume->cold, 1, false, &batch->error) == 0)
        *skip += batch->progress.moves_failed;
    *skip += batch->progress.moves_outrun;
    free(batch);
    return reclaim(pressure, free_bytes) || has_gained;
}

/* An unreadable or busy file stays first in line, and must not shield the files behind it. */
static bool demote_some(struct pressure *pressure, uint64_t wanted_bytes, uint64_t *free_bytes)
{
    uint64_t skip = 0, skipped;
    do {
        skipped = skip;
        if (demote_past(pressure, wanted_bytes, &skip, free_bytes))
            return true;
    } while (skip > skipped && skip < SKIPPED_VICTIMS_MAX);
    return false;
}

static uint64_t run_round(void *context)
{
    struct pressure *pressure = context;
    struct volume *volume = pressure->volume;
    pthread_mutex_lock(&pressure->mutex);
    bool writer_waits = pressure->writer_waits;
    pressure->writer_waits = false;
    pressure->rounds_begun++;
    pthread_mutex_unlock(&pressure->mutex);

    pressure->is_urgent = writer_waits;
    pressure->relieving |= bytes_above(volume, volume->settings->high_watermark) > 0;
    bool has_gained = false, has_tried = writer_waits || pressure->relieving;
    if (has_tried) {
        uint64_t free_bytes = space_of_tier(&volume->stores, TIER_DAS).free_bytes;
        has_gained = reclaim(pressure, &free_bytes);
        /* One store may be full while the tier as a whole is not. */
        uint64_t wanted_bytes = bytes_above(volume, volume->settings->low_watermark);
        if (writer_waits && !has_gained)
            wanted_bytes = MAX(wanted_bytes, bytes_above(volume, 0) / 8 + 1);
        if (wanted_bytes > 0)
            has_gained |= demote_some(pressure, MIN(wanted_bytes, ROUND_BYTES), &free_bytes);
    }
    pressure->relieving &= has_gained && bytes_above(volume, volume->settings->low_watermark) > 0;

    pthread_mutex_lock(&pressure->mutex);
    pressure->gains += has_gained;
    pressure->futile_ms = has_tried && !has_gained ? clock_ms() : 0;
    pressure->rounds_ended++;
    pressure->idle = !pressure->relieving;
    pthread_cond_broadcast(&pressure->changed);
    pthread_mutex_unlock(&pressure->mutex);
    return pressure->relieving ? 0 : WORKER_UNTIL_WOKEN;
}

void pressure_watch(struct pressure *pressure)
{
    pthread_mutex_lock(&pressure->mutex);
    bool is_resting = pressure->futile_ms && clock_ms() < pressure->futile_ms + FUTILE_RETRY_MS;
    pthread_mutex_unlock(&pressure->mutex);
    if (!is_resting &&
        bytes_above(pressure->volume, pressure->volume->settings->high_watermark) > 0)
        worker_wake(&pressure->worker);
}

void pressure_relieve(struct pressure *pressure)
{
    pthread_mutex_lock(&pressure->mutex);
    uint64_t round = pressure->rounds_begun + 1;
    worker_wake(&pressure->worker);
    while (pressure->running && (pressure->rounds_ended < round || !pressure->idle))
        pthread_cond_wait(&pressure->changed, &pressure->mutex);
    pthread_mutex_unlock(&pressure->mutex);
}

bool pressure_await_room(struct pressure *pressure)
{
    pthread_mutex_lock(&pressure->mutex);
    uint64_t round = pressure->rounds_begun + 1, gains = pressure->gains;
    pressure->writer_waits = true;
    worker_wake(&pressure->worker);
    while (pressure->running && pressure->rounds_ended < round && pressure->gains == gains)
        pthread_cond_wait(&pressure->changed, &pressure->mutex);
    bool has_gained = pressure->gains != gains;
    pthread_mutex_unlock(&pressure->mutex);
    return has_gained;
}

bool pressure_await_metadata_room(struct pressure *pressure)
{
    for (unsigned attempt = 0; !space_metadata_may_grow(&pressure->volume->stores); attempt++)
        if (attempt == ROOM_ATTEMPTS_MAX || !pressure_await_room(pressure))
            return false;
    return true;
}

static void set_running(struct pressure *pressure, bool running)
{
    pthread_mutex_lock(&pressure->mutex);
    pressure->running = running;
    pthread_cond_broadcast(&pressure->changed);
    pthread_mutex_unlock(&pressure->mutex);
}

void pressure_start(struct pressure *pressure)
{
    set_running(pressure, true);
    worker_start(&pressure->worker, "pressure", run_round, pressure);
}

void pressure_stop(struct pressure *pressure)
{
    worker_stop(&pressure->worker);
    set_running(pressure, false);
}

void pressure_free(struct pressure *pressure)
{
    free(pressure);
}

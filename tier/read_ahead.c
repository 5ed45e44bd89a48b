#include "tier/read_ahead.h"

#include "base/alloc.h"
#include "base/clock.h"
#include "base/numbers.h"
#include "tier/file.h"
#include "tier/streams.h"

#include <stdlib.h>

/* Smaller reads are left to the stores' own read-ahead. */
#define NOTED_BYTES_MIN (32U << 10)

/* How far all readers together are fetched ahead. */
#define HOT_BYTES_MAX (512U << 20)
#define COLD_BYTES_MAX (COLD_CACHE_BYTES * 3 / 8)

/* Every disk should have this many blocks on their way, for the slowest to be in time. */
#define BLOCKS_FOR_EACH_DISK 2

/* One request pays for no more look-ups than this. */
#define STEPS_MAX 16U
#define LOCK_PATIENCE_NS 1000000

#define COLD_STEP_BYTES (4U << 20)
#define FETCHERS 6U
#define JOBS_MAX 512U

struct job {
    uint64_t ino, index;
    uint32_t offset;
};

struct read_ahead {
    struct volume *volume;
    atomic_bool running;

    pthread_mutex_t mutex; /* guards the rest */
    pthread_cond_t has_job;
    struct streams streams;
    struct job jobs[JOBS_MAX];
    unsigned first_job, job_count;
    pthread_t fetchers[FETCHERS];
    unsigned fetcher_count;
};

struct read_ahead *read_ahead_new(struct volume *volume)
{
    struct read_ahead *ahead = alloc_zeroed(1, sizeof *ahead);
    ahead->volume = volume;
    pthread_mutex_init(&ahead->mutex, NULL);
    pthread_cond_init(&ahead->has_job, NULL);
    return ahead;
}

void read_ahead_start(struct read_ahead *ahead)
{
    ahead->running = true;
}

void read_ahead_free(struct read_ahead *ahead)
{
    pthread_mutex_lock(&ahead->mutex);
    ahead->running = false;
    pthread_cond_broadcast(&ahead->has_job);
    pthread_mutex_unlock(&ahead->mutex);
    for (unsigned i = 0; i < ahead->fetcher_count; i++)
        pthread_join(ahead->fetchers[i], NULL);
    free(ahead);
}

static void fetch_cold(struct volume *volume, struct job job)
{
    struct slot slot;
    if (slot_get(volume, job.ino, job.index, &slot) == 0 && slot.block.pack)
        cold_read(&volume->cold, &slot.block, NULL, job.offset,
                  (uint32_t)MIN(excess(slot.block.length, job.offset), COLD_STEP_BYTES));
}

static void *run_fetcher(void *context)
{
    struct read_ahead *ahead = context;
    pthread_mutex_lock(&ahead->mutex);
    while (ahead->running) {
        if (ahead->job_count == 0) {
            pthread_cond_wait(&ahead->has_job, &ahead->mutex);
            continue;
        }
        struct job job = ahead->jobs[ahead->first_job++ % JOBS_MAX];
        ahead->job_count--;
        pthread_mutex_unlock(&ahead->mutex);
        fetch_cold(ahead->volume, job);
        pthread_mutex_lock(&ahead->mutex);
    }
    pthread_mutex_unlock(&ahead->mutex);
    return NULL;
}

/* Needs the mutex. When the queue is full, the reader fetches for itself. */
static void add_job(struct read_ahead *ahead, struct job job)
{
    if (ahead->job_count < JOBS_MAX)
        ahead->jobs[(ahead->first_job + ahead->job_count++) % JOBS_MAX] = job;
    if (ahead->fetcher_count < FETCHERS)
        ahead->fetchers[ahead->fetcher_count++] = thread_start("read-ahead", run_fetcher, ahead);
    pthread_cond_signal(&ahead->has_job);
}

/* Blocks are dealt to the disks by weight, so the lightest gets one in this many. */
static uint64_t hot_window_bytes(const struct volume *volume)
{
    double total = 0, lightest = 0;
    for (unsigned i = 0; i < volume->stores.count; i++) {
        const struct store *store = volume->stores.list[i];
        if (store->spec.tier != TIER_DAS || !store_is_usable(store))
            continue;
        total += store->spec.weight;
        lightest = lightest > 0 ? MIN(lightest, store->spec.weight) : store->spec.weight;
    }
    double round = lightest > 0 ? total / lightest : 0;
    return (uint64_t)MIN(round * BLOCKS_FOR_EACH_DISK * volume->settings->block_size,
                         HOT_BYTES_MAX);
}

/* Needs the mutex. The window grows with what has been read, so a reader that stops early has
 * cost little. */
static void extend(struct read_ahead *ahead, struct stream *stream, uint64_t file_bytes)
{
    struct volume *volume = ahead->volume;
    uint32_t block_size = volume->settings->block_size;
    unsigned readers = MAX(streams_count_active(&ahead->streams, stream->used_ms), 1U);
    uint64_t earned = 2 * stream->read_bytes;
    uint64_t hot_end =
        stream->end + MIN(earned, MIN(hot_window_bytes(volume), HOT_BYTES_MAX / readers));
    uint64_t cold_end = stream->end + MIN(earned, COLD_BYTES_MAX / readers);
    uint32_t cold_step = MIN(block_size, COLD_STEP_BYTES);
    stream->fetched_to = MAX(stream->fetched_to, round_up(stream->end, cold_step));

    for (unsigned step = 0; step < STEPS_MAX; step++) {
        struct slot slot;
        uint64_t from = stream->fetched_to, index = from / block_size;
        if (from >= MIN(file_bytes, MAX(hot_end, cold_end)))
            return;
        bool exists = slot_get(volume, stream->ino, index, &slot) == 0;
        bool is_cold = exists && slot.block.replica_count == 0;
        if (is_cold ? from + cold_step > cold_end : from >= hot_end)
            return;
        if (is_cold)
            add_job(ahead, (struct job){stream->ino, index, (uint32_t)(from % block_size)});
        else if (exists && from % block_size == 0)
            hot_warm(volume->hot, &slot.block, stream->turns);
        stream->fetched_to = is_cold ? from + cold_step : (index + 1) * block_size;
    }
}

void read_ahead_note(struct read_ahead *ahead, uint64_t ino, uint64_t offset, size_t size,
                     uint64_t file_bytes)
{
    if (size < NOTED_BYTES_MIN || !ahead->running)
        return;
    /* The holder may be waiting for the metadata's disk, and a hint is not worth that. */
    struct timespec deadline = clock_wall();
    deadline.tv_nsec = MIN(deadline.tv_nsec + LOCK_PATIENCE_NS, 999999999);
    if (pthread_mutex_timedlock(&ahead->mutex, &deadline) != 0)
        return;
    struct stream *stream = streams_note(&ahead->streams, ino, offset, size, clock_ms());
    if (stream)
        extend(ahead, stream, file_bytes);
    pthread_mutex_unlock(&ahead->mutex);
}

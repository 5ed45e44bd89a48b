/* The group commit: 1 freeze the changes so far, 2 make durable the data that they name, 3 write
 * them to every copy, 4 let them go from memory. Transactions go on all the while.
 * Crash before 3: the last commit stands. Crash in 3: a copy has all of the batch or none of it,
 * and the next mount levels them. Failure of every copy in 3: the changes stay readable in
 * memory, and no more are taken. */
#include "meta/state.h"

#include "base/clock.h"
#include "base/numbers.h"

#include <errno.h>

/* Needs writer_mutex. */
static void put_changed_counters(struct meta *meta, struct changes *batch)
{
    for (unsigned i = 0; i < COUNTER_COUNT; i++) {
        int64_t value = meta->counters[i];
        if (value == meta->saved_counters[i])
            continue;
        uint8_t bytes[9];
        struct encoder out = record_begin(bytes, sizeof bytes);
        put_u64(&out, (uint64_t)value);
        struct key key = key_of_small(KEY_COUNTER, i, 2);
        changes_put(batch, key_span(&key), &(struct span){bytes, out.used});
        meta->saved_counters[i] = value;
    }
}

/* Returns the ticket that the frozen changes answer, or 0 if `if_needed` and it was not. */
static uint64_t freeze(struct meta *meta, bool if_needed)
{
    uint64_t ticket = 0;
    pthread_mutex_lock(&meta->writer_mutex);
    if (!if_needed || meta->commit_must_rejoin) {
        meta->commit_must_rejoin = false;
        ticket = meta->ticket++;
        pthread_mutex_lock(&meta->memory_mutex);
        changes_absorb(&meta->frozen, &meta->recent);
        put_changed_counters(meta, &meta->frozen);
        pthread_mutex_unlock(&meta->memory_mutex);
    }
    pthread_mutex_unlock(&meta->writer_mutex);
    return ticket;
}

static int write_frozen(struct meta *meta)
{
    pthread_mutex_lock(&meta->memory_mutex);
    copies_number_batch(&meta->copies, &meta->frozen);
    pthread_mutex_unlock(&meta->memory_mutex);
    int rc = copies_commit(&meta->copies, &meta->frozen);
    if (rc < 0)
        return rc;

    pthread_mutex_lock(&meta->memory_mutex);
    struct changes written = meta->frozen;
    meta->frozen = (struct changes){0};
    meta->thaw_count++;
    pthread_mutex_unlock(&meta->memory_mutex);
    changes_clear(&written);
    return 0;
}

/* Needs commit_mutex. */
static int commit(struct meta *meta)
{
    const struct meta_hooks *hooks = &meta->copies.hooks;
    if (meta->copies.broken)
        return -EIO;

    /* Preparing may find that a replica has failed. The transaction that says so joins this
     * commit, along with all before it, whose data must then be prepared too. */
    uint64_t ticket = 0;
    for (uint64_t next = freeze(meta, false); next; next = freeze(meta, true)) {
        meta->is_repeating = ticket != 0;
        ticket = next;
        if (hooks->prepare)
            hooks->prepare(hooks->context, ticket);
    }
    meta->is_repeating = false;
    bool has_work = !changes_empty(&meta->frozen) || copies_need_epoch(&meta->copies);
    int rc = has_work ? write_frozen(meta) : 0;
    if (rc < 0)
        return rc;
    meta->durable_ticket = ticket;
    if (has_work && hooks->committed)
        hooks->committed(hooks->context);
    return 0;
}

bool meta_commit_is_repeating(const struct meta *meta)
{
    return meta->is_repeating;
}

uint64_t meta_ticket(const struct meta *meta)
{
    return meta->ticket;
}

bool meta_is_durable(const struct meta *meta, uint64_t ticket)
{
    return meta->durable_ticket >= ticket || meta->origin.read_only;
}

/* Whoever waits here while a commit runs is served, with all the others, by the next one. */
int meta_commit_ticket(struct meta *meta, uint64_t ticket)
{
    if (meta_is_durable(meta, ticket))
        return 0;
    pthread_mutex_lock(&meta->commit_mutex);
    int rc = meta_is_durable(meta, ticket) ? 0 : commit(meta);
    pthread_mutex_unlock(&meta->commit_mutex);
    return rc;
}

int meta_commit(struct meta *meta)
{
    return meta_commit_ticket(meta, meta->ticket);
}

void meta_commit_soon(struct meta *meta)
{
    worker_wake(&meta->committer);
}

int meta_commit_inode(struct meta *meta, uint64_t ino)
{
    return meta->copies.broken ? -EIO : meta_commit_ticket(meta, meta->urgent[ino % URGENT_SLOTS]);
}

struct meta_stamp meta_position(struct meta *meta)
{
    pthread_mutex_lock(&meta->commit_mutex);
    struct meta_stamp stamp = meta->copies.head.stamp;
    pthread_mutex_unlock(&meta->commit_mutex);
    return stamp;
}

static void announce_progress(struct meta *meta)
{
    const struct copies *copies = &meta->copies;
    pthread_mutex_lock(&meta->commit_mutex);
    if (copies->hooks.progress && !copies->broken &&
        copies->head.stamp.commit != meta->announced_commit)
        copies->hooks.progress(copies->hooks.context, copies->head.stamp);
    meta->announced_commit = copies->head.stamp.commit;
    pthread_mutex_unlock(&meta->commit_mutex);
}

/* The interval bounds when a change is durable, so a fifth of it is left for the commit. */
static uint64_t commit_on_time(void *context)
{
    struct meta *meta = context;
    uint64_t next_ms = clock_ms() + meta->commit_interval_ms * 4 / 5;
    meta_commit(meta);
    announce_progress(meta);
    return MAX(excess(next_ms, clock_ms()), 1);
}

void meta_start(struct meta *meta, uint64_t commit_interval_ms)
{
    meta->commit_interval_ms = commit_interval_ms;
    worker_start(&meta->committer, "commit", commit_on_time, meta);
}

void meta_set_commit_interval(struct meta *meta, uint64_t commit_interval_ms)
{
    if (atomic_exchange(&meta->commit_interval_ms, commit_interval_ms) != commit_interval_ms)
        worker_wake(&meta->committer);
}

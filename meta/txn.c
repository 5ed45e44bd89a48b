/* One transaction writes at a time. Its changes stay its own until meta_end() publishes them, and
 * readers look through three layers: the cache, the uncommitted changes, a copy on disk. */
#include "meta/state.h"

#include "base/log.h"

#include <errno.h>

struct lookup {
    struct meta *meta;
    uint64_t thaw_count;
    void *buffer;
    size_t capacity;
    int result;
};

struct txn *meta_view(struct meta *meta)
{
    return &meta->view;
}

struct txn *meta_begin(struct meta *meta)
{
    pthread_mutex_lock(&meta->writer_mutex);
    return &meta->writer;
}

/* Returns the size of all that waits for a commit. */
static size_t publish(struct meta *meta, struct changes *writes)
{
    pthread_mutex_lock(&meta->memory_mutex);
    for (const struct change *c = changes_first(writes); c; c = changes_next(c))
        cache_put(&meta->cache, c->key, change_value(c));
    changes_absorb(&meta->recent, writes);
    size_t waiting_bytes = meta->recent.memory_bytes;
    pthread_mutex_unlock(&meta->memory_mutex);
    return waiting_bytes;
}

int meta_end(struct txn *txn, int result)
{
    struct meta *meta = txn->meta;
    bool may_wait = !txn->joins_commit;
    size_t waiting_bytes = 0;
    if (result >= 0 && (!changes_empty(&txn->writes) || txn->touched_count > 0)) {
        if (meta->origin.read_only || meta->copies.broken)
            result = meta->origin.read_only ? -EROFS : -EIO;
        else
            waiting_bytes = publish(meta, &txn->writes);
    }
    meta->commit_must_rejoin |= txn->joins_commit;
    while (txn->touched_count > 0) {
        unsigned counter = txn->touched[--txn->touched_count];
        if (result >= 0)
            meta->counters[counter] += txn->counted[counter];
        txn->counted[counter] = 0;
        txn->is_touched[counter] = false;
    }
    changes_clear(&txn->writes);
    txn->joins_commit = false;
    pthread_mutex_unlock(&meta->writer_mutex);

    if (waiting_bytes > UNCOMMITTED_BYTES_MAX && may_wait)
        meta_commit(meta); /* a failure shows in the next transaction */
    else if (waiting_bytes > UNCOMMITTED_BYTES_WAKE)
        worker_wake(&meta->committer);
    return result;
}

static int copy_out(const struct span *value, void *buffer, size_t capacity)
{
    if (!value)
        return -ENOENT;
    if (value->size > capacity)
        return -EOVERFLOW;
    if (value->size)
        memcpy(buffer, value->bytes, value->size);
    return (int)value->size;
}

/* Needs memory_mutex. */
static const struct change *find_uncommitted(const struct meta *meta, struct span key)
{
    const struct change *change = changes_find(&meta->recent, key);
    return change ? change : changes_find(&meta->frozen, key);
}

/* The key may have changed since it was read from disk: then it is either still uncommitted, or a
 * commit has ended meanwhile. */
static void remember(const struct lookup *lookup, struct span key, const struct span *value)
{
    struct meta *meta = lookup->meta;
    pthread_mutex_lock(&meta->memory_mutex);
    if (meta->thaw_count == lookup->thaw_count && !find_uncommitted(meta, key))
        cache_put(&meta->cache, key, value);
    pthread_mutex_unlock(&meta->memory_mutex);
}

static bool take_from_disk(void *context, struct span key, struct span value)
{
    struct lookup *lookup = context;
    lookup->result = copy_out(&value, lookup->buffer, lookup->capacity);
    remember(lookup, key, &value);
    return true;
}

int txn_get(struct txn *txn, const struct key *key, void *value, size_t capacity)
{
    struct meta *meta = txn->meta;
    struct span name = key_span(key);
    const struct change *change = changes_find(&txn->writes, name);
    if (change)
        return copy_out(change_value(change), value, capacity);

    struct lookup lookup = {meta, .buffer = value, .capacity = capacity};
    const struct span *cached;
    bool in_memory = true;
    pthread_mutex_lock(&meta->memory_mutex);
    if (cache_find(&meta->cache, name, &cached))
        lookup.result = copy_out(cached, value, capacity);
    else if ((change = find_uncommitted(meta, name)))
        lookup.result = copy_out(change_value(change), value, capacity);
    else
        in_memory = false;
    lookup.thaw_count = meta->thaw_count;
    pthread_mutex_unlock(&meta->memory_mutex);
    if (in_memory)
        return lookup.result;

    int rc = copies_get(&meta->copies, name, take_from_disk, &lookup);
    if (rc == -ENOENT)
        remember(&lookup, name, NULL);
    return rc < 0 ? rc : lookup.result;
}

void txn_put(struct txn *txn, const struct key *key, const void *value, size_t size)
{
    assert(txn == &txn->meta->writer);
    changes_put(&txn->writes, key_span(key), &(struct span){value, size});
}

void txn_delete(struct txn *txn, const struct key *key)
{
    assert(txn == &txn->meta->writer);
    changes_put(&txn->writes, key_span(key), NULL);
}

bool txn_has(struct txn *txn, const struct key *key)
{
    uint8_t nothing[1];
    return txn_get(txn, key, nothing, 0) == 0;
}

void txn_set(struct txn *txn, const struct key *key, bool present)
{
    if (present)
        txn_put(txn, key, NULL, 0);
    else
        txn_delete(txn, key);
}

bool txn_is_settled(struct txn *txn, const struct key *key)
{
    pthread_mutex_lock(&txn->meta->memory_mutex);
    bool settled = !find_uncommitted(txn->meta, key_span(key));
    pthread_mutex_unlock(&txn->meta->memory_mutex);
    return settled;
}

int64_t txn_counter(const struct txn *txn, unsigned counter)
{
    return (int64_t)((uint64_t)txn->meta->counters[counter] + (uint64_t)txn->counted[counter]);
}

void txn_count(struct txn *txn, unsigned counter, int64_t change)
{
    assert(txn == &txn->meta->writer && counter < COUNTER_COUNT);
    if (!txn->is_touched[counter]) {
        txn->is_touched[counter] = true;
        txn->touched[txn->touched_count++] = (uint16_t)counter;
    }
    txn->counted[counter] = (int64_t)((uint64_t)txn->counted[counter] + (uint64_t)change);
}

/* Each commit saves the counter, so it is never behind an id that a committed record holds. */
uint64_t meta_next_id(struct meta *meta, enum counter counter)
{
    return (uint64_t)++meta->counters[counter];
}

uint64_t txn_next_id(struct txn *txn, enum counter counter)
{
    return meta_next_id(txn->meta, counter);
}

void meta_mark_urgent(struct txn *txn, uint64_t ino)
{
    txn->meta->urgent[ino % URGENT_SLOTS] = txn->meta->ticket;
    txn_count(txn, COUNTER_FILE_CHANGES, 1);
}

void meta_join_commit(struct txn *txn)
{
    txn->joins_commit = true;
}

struct decoder record_decoder(struct span value)
{
    struct decoder in = decoder_on(value.bytes, value.size);
    if (get_u8(&in) != RECORD_VERSION)
        in.failed = true;
    return in;
}

int record_get(struct txn *txn, const struct key *key, void *buffer, size_t size,
               struct decoder *in)
{
    int length = txn_get(txn, key, buffer, size);
    *in = record_decoder((struct span){buffer, length < 0 ? 0 : (size_t)length});
    if (length == -EOVERFLOW)
        return record_end(in, false, key_span(key));
    return length < 0 ? length : 0;
}

int record_end(const struct decoder *in, bool valid, struct span key)
{
    if (valid && decoder_finished(in))
        return 0;
    log_error("metadata record '%c' %llx is damaged, or newer than this tierfs", key.bytes[0],
              (unsigned long long)key_field(key, 1, 8));
    return -EIO;
}

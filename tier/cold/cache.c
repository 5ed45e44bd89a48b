#include "tier/cold/cache.h"

#include "base/alloc.h"

#include <pthread.h>
#include <stdalign.h>
#include <uthash.h>
#include <utlist.h>

struct entry {
    struct frame_key key;
    UT_hash_handle hh;
    struct entry *prev, *next;
    unsigned users;
    bool is_ready; /* until then, its one user is the one who fills it */
    alignas(16) uint8_t bytes[FRAME_BYTES];
};

struct frame_cache {
    unsigned capacity;
    pthread_mutex_t mutex; /* guards the rest, and all of an entry but its bytes */
    pthread_cond_t settled;
    struct entry *by_key;
    struct entry *unused; /* oldest first */
};

struct frame_cache *frame_cache_new(unsigned capacity)
{
    struct frame_cache *cache = alloc_bytes(sizeof *cache);
    *cache = (struct frame_cache){.capacity = capacity};
    pthread_mutex_init(&cache->mutex, NULL);
    pthread_cond_init(&cache->settled, NULL);
    return cache;
}

void frame_cache_free(struct frame_cache *cache)
{
    HASH_CLEAR(hh, cache->by_key);
    for (struct entry *entry = cache->unused, *next; entry; entry = next) {
        next = entry->next;
        free(entry);
    }
    free(cache);
}

static struct entry *entry_of(uint8_t *bytes)
{
    return (struct entry *)(bytes - offsetof(struct entry, bytes));
}

static struct entry *find(const struct frame_cache *cache, struct frame_key key)
{
    struct entry *entry;
    HASH_FIND(hh, cache->by_key, &key, sizeof key, entry);
    return entry;
}

static uint8_t *hold(struct frame_cache *cache, struct entry *entry)
{
    if (entry->users++ == 0)
        DL_DELETE(cache->unused, entry);
    return entry->bytes;
}

static struct entry *evict_oldest(struct frame_cache *cache)
{
    struct entry *entry = cache->unused;
    DL_DELETE(cache->unused, entry);
    HASH_DEL(cache->by_key, entry);
    return entry;
}

/* Reuses the oldest frame's memory, which spares the page faults of new memory. */
static struct entry *add(struct frame_cache *cache, struct frame_key key)
{
    bool is_full = cache->unused && HASH_COUNT(cache->by_key) >= cache->capacity;
    struct entry *entry = is_full ? evict_oldest(cache) : alloc_bytes(sizeof *entry);
    entry->key = key;
    entry->users = 1;
    entry->is_ready = false;
    HASH_ADD(hh, cache->by_key, key, sizeof key, entry);
    return entry;
}

enum frame_state frame_cache_take(struct frame_cache *cache, struct frame_key key, bool may_wait,
                                  uint8_t **bytes)
{
    struct entry *entry;
    pthread_mutex_lock(&cache->mutex);
    while ((entry = find(cache, key)) && !entry->is_ready && may_wait)
        pthread_cond_wait(&cache->settled, &cache->mutex);
    enum frame_state state = !entry ? FRAME_CLAIMED : entry->is_ready ? FRAME_READY : FRAME_BUSY;
    if (state != FRAME_BUSY)
        *bytes = entry ? hold(cache, entry) : add(cache, key)->bytes;
    pthread_mutex_unlock(&cache->mutex);
    return state;
}

uint8_t *frame_cache_peek(struct frame_cache *cache, struct frame_key key)
{
    pthread_mutex_lock(&cache->mutex);
    struct entry *entry = find(cache, key);
    uint8_t *bytes = entry && entry->is_ready ? hold(cache, entry) : NULL;
    pthread_mutex_unlock(&cache->mutex);
    return bytes;
}

void frame_cache_settle(struct frame_cache *cache, uint8_t *bytes, bool is_filled)
{
    struct entry *entry = entry_of(bytes);
    pthread_mutex_lock(&cache->mutex);
    entry->is_ready = is_filled;
    if (!is_filled)
        HASH_DEL(cache->by_key, entry);
    pthread_cond_broadcast(&cache->settled);
    pthread_mutex_unlock(&cache->mutex);
}

void frame_cache_release(struct frame_cache *cache, uint8_t *bytes)
{
    struct entry *entry = entry_of(bytes), *dropped = NULL;
    pthread_mutex_lock(&cache->mutex);
    if (!entry->is_ready)
        dropped = entry;
    else if (--entry->users == 0)
        DL_APPEND(cache->unused, entry);
    if (!dropped && cache->unused && HASH_COUNT(cache->by_key) > cache->capacity)
        dropped = evict_oldest(cache);
    pthread_mutex_unlock(&cache->mutex);
    free(dropped);
}

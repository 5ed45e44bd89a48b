#include "meta/cache.h"

#include "base/alloc.h"

#include <assert.h>
#include <uthash.h>
#include <utlist.h>

#define CACHE_BYTES_MAX (48U << 20)

struct cache_entry {
    UT_hash_handle hh;
    struct cache_entry *prev, *next;
    struct span value;
    bool absent;
    uint8_t bytes[]; /* the key, then the value */
};

static size_t footprint(const struct cache_entry *entry)
{
    return sizeof *entry + entry->hh.keylen + entry->value.size;
}

static struct cache_entry *find(struct cache *cache, struct span key)
{
    struct cache_entry *entry;
    HASH_FIND(hh, cache->by_key, key.bytes, (unsigned)key.size, entry);
    return entry;
}

static void evict(struct cache *cache, struct cache_entry *entry)
{
    assert(entry && cache->by_key);
    cache->memory_bytes -= footprint(entry);
    HASH_DEL(cache->by_key, entry);
    DL_DELETE(cache->by_use, entry);
    free(entry);
}

bool cache_find(struct cache *cache, struct span key, const struct span **value)
{
    struct cache_entry *entry = find(cache, key);
    if (!entry)
        return false;
    DL_DELETE(cache->by_use, entry);
    DL_APPEND(cache->by_use, entry);
    *value = entry->absent ? NULL : &entry->value;
    return true;
}

void cache_put(struct cache *cache, struct span key, const struct span *value)
{
    struct cache_entry *entry = find(cache, key);
    if (entry)
        evict(cache, entry);
    while (cache->memory_bytes > CACHE_BYTES_MAX)
        evict(cache, cache->by_use);

    size_t value_size = value ? value->size : 0;
    entry = alloc_bytes(sizeof *entry + key.size + value_size);
    entry->value = (struct span){entry->bytes + key.size, value_size};
    entry->absent = !value;
    memcpy(entry->bytes, key.bytes, key.size);
    if (value_size)
        memcpy(entry->bytes + key.size, value->bytes, value_size);
    HASH_ADD_KEYPTR(hh, cache->by_key, entry->bytes, (unsigned)key.size, entry);
    DL_APPEND(cache->by_use, entry);
    cache->memory_bytes += footprint(entry);
}

void cache_clear(struct cache *cache)
{
    while (cache->by_use)
        evict(cache, cache->by_use);
}

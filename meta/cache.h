/* The one cache of metadata: recent values by key, and recent absences. Its owner locks it. */
#pragma once

#include "meta/key.h"

struct cache_entry;

/* All zeros is an empty cache. */
struct cache {
    struct cache_entry *by_key;
    struct cache_entry *by_use; /* least recently used first */
    size_t memory_bytes;
};

/* On a hit, `*value` is valid until the next call, or NULL for a key known to be absent. */
bool cache_find(struct cache *cache, struct span key, const struct span **value);
void cache_put(struct cache *cache, struct span key, const struct span *value);
void cache_clear(struct cache *cache);

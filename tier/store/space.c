#include "tier/store/space.h"

#include "base/clock.h"
#include "base/numbers.h"
#include "tier/store/label.h"

#include <stdlib.h>

/* With this much free, a measurement this young cannot be wrong in a way that matters. */
#define AMPLE_BYTES (2ULL << 30)
#define FRESH_MS 200

static struct store_space last_space(struct store *store, uint64_t *age_ms)
{
    pthread_mutex_lock(&store->mutex);
    struct store_space space = store->space;
    if (age_ms)
        *age_ms = clock_ms() - store->space_ms;
    pthread_mutex_unlock(&store->mutex);
    return space;
}

int space_measure(struct store *store)
{
    struct store_space space;
    int rc = (int)store_name_call(store, STORE_SPACE, LABEL_IDENTITY_NAME, &space, sizeof space);
    if (rc < 0)
        return rc;
    store->local = space.local;
    pthread_mutex_lock(&store->mutex);
    store->space = space;
    store->space_ms = clock_ms();
    pthread_mutex_unlock(&store->mutex);
    return 0;
}

/* Data stays out of this. Any DAS store may come to hold metadata, which needs room for its log
 * and its compactions, and a NAS store may share a device with one. */
static uint64_t reserve_bytes(struct store_space space)
{
    return MIN(MAX(space.total_bytes / 16, 32ULL << 20), 1ULL << 30);
}

/* What the metadata needs on top of its size, on a store too small for the reserve to cover it:
 * its logs, and room to write the most that one compaction rewrites. */
static uint64_t metadata_headroom_bytes(const struct stores *stores)
{
    struct txn *view = meta_view(stores->meta);
    uint64_t size_bytes = (uint64_t)(txn_counter(view, COUNTER_INLINE_BYTES) +
                                     txn_counter(view, COUNTER_INODES) * INODE_COST_BYTES);
    return (24ULL << 20) + MIN(2 * size_bytes, 192ULL << 20);
}

/* Deleting cold data takes a checkpoint, and often a compaction, before it gives any room back. */
static uint64_t upkeep_bytes(const struct store *store, uint64_t total_bytes)
{
    return store->spec.tier == TIER_NAS ? MIN(total_bytes / 20, 256ULL << 20) : 0;
}

static uint64_t device_free(const struct stores *stores, const struct store *store,
                            struct store_space space, bool is_upkeep)
{
    uint64_t kept_bytes = reserve_bytes(space);
    if (store->spec.tier == TIER_DAS)
        kept_bytes = MAX(kept_bytes, metadata_headroom_bytes(stores) + (8ULL << 20));
    else if (space.total_bytes < 1ULL << 30) /* too small to be under a DAS store too */
        kept_bytes /= 16;
    return excess(space.free_bytes,
                  kept_bytes + (is_upkeep ? 0 : upkeep_bytes(store, space.total_bytes)));
}

uint64_t space_used(const struct stores *stores, const struct store *store)
{
    int64_t used = txn_counter(meta_view(stores->meta), COUNTER_STORE_BYTES + store->spec.id);
    return (uint64_t)MAX(used, 0);
}

static uint64_t within_capacity(const struct stores *stores, const struct store *store,
                                uint64_t free_bytes, bool is_upkeep)
{
    uint64_t capacity = store->spec.capacity;
    uint64_t taken = space_used(stores, store) + (is_upkeep ? 0 : upkeep_bytes(store, capacity));
    return capacity ? MIN(free_bytes, excess(capacity, taken)) : free_bytes;
}

static uint64_t room_on(const struct stores *stores, struct store *store, bool is_upkeep)
{
    uint64_t free_bytes = device_free(stores, store, last_space(store, NULL), is_upkeep);
    return store_is_usable(store) ? within_capacity(stores, store, free_bytes, is_upkeep) : 0;
}

uint64_t space_free(const struct stores *stores, struct store *store)
{
    return room_on(stores, store, false);
}

uint64_t space_device(struct store *store)
{
    return last_space(store, NULL).device;
}

/* Each usable store's share of the free room. A device is divided evenly among the tier's stores
 * on it, by its newest measurement. With `yield`, devices that the other tier uses give nothing. */
static unsigned free_shares(const struct stores *stores, enum store_tier tier, bool yield,
                            uint64_t shares[STORES_MAX])
{
    struct store_space spaces[STORES_MAX];
    uint64_t ages_ms[STORES_MAX];
    unsigned count = 0, store_count = stores->count;
    for (unsigned i = 0; i < store_count; i++)
        spaces[i] = last_space(stores->list[i], &ages_ms[i]);
    for (unsigned i = 0; i < store_count; i++) {
        const struct store *store = stores->list[i];
        if (store->spec.tier != tier || !store_is_writable(store))
            continue;
        unsigned newest = i, sharers = 1;
        bool is_shared = false;
        for (unsigned j = 0; j < store_count; j++) {
            if (j == i || spaces[j].device != spaces[i].device ||
                !store_is_writable(stores->list[j]))
                continue;
            newest = ages_ms[j] < ages_ms[newest] ? j : newest;
            sharers += stores->list[j]->spec.tier == tier;
            is_shared |= stores->list[j]->spec.tier != tier && !stores->list[j]->spec.capacity;
        }
        uint64_t share = device_free(stores, store, spaces[newest], false) / sharers;
        shares[count++] = yield && is_shared ? 0 : within_capacity(stores, store, share, false);
    }
    return count;
}

static uint64_t sum(const uint64_t *values, unsigned count)
{
    uint64_t total = 0;
    for (unsigned i = 0; i < count; i++)
        total += values[i];
    return total;
}

struct tier_space space_of_tier(const struct stores *stores, enum store_tier tier)
{
    uint64_t shares[STORES_MAX];
    struct tier_space total = {0, sum(shares, free_shares(stores, tier, false, shares))};
    for (unsigned i = 0; i < stores->count; i++)
        if (stores->list[i]->spec.tier == tier && store_is_usable(stores->list[i]))
            total.used_bytes += space_used(stores, stores->list[i]);
    return total;
}

static int descending(const void *a, const void *b)
{
    uint64_t left = *(const uint64_t *)a, right = *(const uint64_t *)b;
    return (left < right) - (left > right);
}

/* The most that each of `copies` copies can be, with no two on one store: whatever the largest
 * stores take, the others must hold the remaining copies. */
static uint64_t spread(uint64_t *shares, unsigned count, unsigned copies)
{
    qsort(shares, count, sizeof *shares, descending);
    uint64_t most = count ? UINT64_MAX : 0;
    copies = MIN(copies, count);
    for (unsigned largest = 0; largest < copies; largest++)
        most = MIN(most, sum(shares + largest, count - largest) / (copies - largest));
    return most;
}

uint64_t space_writable(const struct stores *stores, const struct settings *settings)
{
    uint64_t shares[STORES_MAX];
    unsigned k = settings->data_shards, m = settings->parity_shards;
    unsigned count = free_shares(stores, TIER_NAS, false, shares);
    uint64_t cold_bytes = 0;
    if (count > 0 && k > 0) {
        unsigned per_store = (unsigned)div_up(k + m, stores_count(stores, TIER_NAS));
        unsigned width = MIN(count, (unsigned)div_up(k + m, per_store));
        unsigned shards = MIN(k + m, width * per_store);
        cold_bytes = spread(shares, count, width) * width / shards * excess(shards, m);
    }
    count = free_shares(stores, TIER_DAS, cold_bytes > 0, shares);
    return cold_bytes + spread(shares, count, settings->replicas);
}

static struct store_space fresh_space(struct store *store)
{
    uint64_t age_ms;
    struct store_space space = last_space(store, &age_ms);
    bool is_trusted = age_ms < FRESH_MS && space.free_bytes > AMPLE_BYTES;
    if (!is_trusted && store->spec.tier == TIER_DAS && store_is_usable(store) &&
        space_measure(store) == 0)
        space = last_space(store, NULL);
    return space;
}

bool space_has_room(const struct stores *stores, struct store *store, uint64_t size_bytes)
{
    fresh_space(store);
    return space_free(stores, store) >= MAX(size_bytes, 1);
}

bool space_fits(const struct stores *stores, struct store *store, const struct placement *placement,
                bool measures)
{
    if (measures)
        fresh_space(store);
    return room_on(stores, store, placement->is_upkeep) >= MAX(placement->size_bytes, 1);
}

bool space_metadata_may_grow(const struct stores *stores)
{
    unsigned ids[META_COPIES_MAX];
    unsigned count = meta_copy_stores(stores->meta, ids);
    for (unsigned i = 0; i < count; i++) {
        struct store *store = stores_usable(stores, ids[i]);
        struct store_space space = store ? fresh_space(store) : (struct store_space){0};
        if (store &&
            space.free_bytes < MAX(reserve_bytes(space) / 2, metadata_headroom_bytes(stores)))
            return false;
    }
    return true;
}

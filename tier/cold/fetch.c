#include "tier/cold/fetch.h"

#include "base/clock.h"
#include "base/numbers.h"
#include "tier/store/object.h"
#include "tier/store/salvage.h"
#include "tier/store/task.h"

#include <errno.h>

struct order {
    struct object object;
    uint64_t pack;
    unsigned shard;
    uint32_t first, count;
    uint8_t bytes[]; /* the sectors, then a bool for each */
};

static bool *validity(struct order *order)
{
    return (bool *)(order->bytes + (size_t)order->count * SECTOR_FILE_BYTES);
}

static ssize_t read_sectors(struct store *store, void *argument)
{
    struct order *order = argument;
    struct store_file *file;
    ssize_t size = object_open(store, order->object, STORE_OPEN_READ, &file);
    if (size < 0)
        return size;
    size = store_salvage(file, order->bytes, (size_t)order->count * SECTOR_FILE_BYTES,
                         shard_sector_offset(order->first), NULL);
    store_file_release(file);
    return size;
}

static ssize_t run_order(struct store *store, void *argument)
{
    struct order *order = argument;
    ssize_t size = read_sectors(store, order);
    if (size == -ESTALE) /* NFS: the handle is dead, not the data */
        size = read_sectors(store, order);
    if (size < 0)
        return size;
    memset(validity(order), 0, order->count);
    shard_unwrap_sectors(order->bytes, order->pack, order->shard, order->first,
                         (uint32_t)((size_t)size / SECTOR_FILE_BYTES), validity(order));
    return 0;
}

void fetch_start(struct fetch *fetch, struct stores *stores, const struct pack *pack,
                 unsigned shard, struct sectors sectors)
{
    *fetch = (struct fetch){stores_usable(stores, pack->shards[shard].store), .sectors = sectors};
    if (!fetch->store)
        return;
    uint32_t count = sectors.end - sectors.first;
    fetch->task = store_task_new(fetch->store, run_order, NULL,
                                 sizeof(struct order) + (size_t)count * (SECTOR_FILE_BYTES + 1));
    struct order *order = store_task_argument(fetch->task);
    *order = (struct order){pack->shards[shard], pack->id, shard, sectors.first, count};
    fetch->pending = true;
    store_task_start(fetch->task);
}

bool fetch_wait(struct fetch *fetch, uint64_t deadline_ms)
{
    ssize_t result = -ETIMEDOUT;
    if (!fetch->pending)
        return true;
    if (!store_task_wait(fetch->task, deadline_ms, &result) && !store_task_is_hopeless(fetch->task))
        return false;
    fetch->pending = false;
    if (result == 0) {
        struct order *order = store_task_argument(fetch->task);
        fetch->payload = order->bytes;
        fetch->valid = validity(order);
    }
    return true;
}

void fetch_finish(struct fetch *fetch)
{
    if (fetch->pending)
        store_task_finish(fetch->task);
    fetch_wait(fetch, 0);
    fetch->pending = false;
}

bool fetch_has_sector(const struct fetch *fetch, uint32_t sector)
{
    return fetch->payload && sector >= fetch->sectors.first && sector < fetch->sectors.end &&
           fetch->valid[sector - fetch->sectors.first];
}

bool fetch_is_whole(const struct fetch *fetch)
{
    return fetch->payload &&
           !memchr(fetch->valid, false, fetch->sectors.end - fetch->sectors.first);
}

void fetch_release(struct fetch *fetch)
{
    if (fetch->task)
        store_task_release(fetch->task);
    *fetch = (struct fetch){0};
}

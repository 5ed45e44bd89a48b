/* Which replica to read: the one whose disk has the least to do for its weight, or the one that
 * read-ahead has brought into memory. */
#include "tier/hot/handle.h"

#include "tier/store/object.h"
#include "tier/store/task.h"

#include <math.h>

/* The kernel splits one reader's block into this many requests at most, and they must not be
 * taken for a crowd. */
#define WARM_READS_MAX 8U

#define STORE_BITS 8

struct warming {
    struct object replica;
    uint64_t size;
};

static unsigned warm_store_of(const struct hot *hot, const struct block *block)
{
    uint64_t mark = hot->warm[block->id % WARM_BLOCKS];
    return mark >> STORE_BITS == block->id ? mark % (1U << STORE_BITS) : 0;
}

/* Among equals a block sticks to one replica, which spreads a file over the disks and keeps one
 * copy of each page in the stores' cache. `turns` may be NULL. */
static unsigned least_busy(const struct hot *hot, const struct block *block, unsigned warm_store,
                           const uint32_t *turns)
{
    unsigned best = 0;
    double best_cost = HUGE_VAL;
    for (unsigned n = 0; n < block->replica_count; n++) {
        unsigned i = (unsigned)((n + block->id) % block->replica_count);
        const struct store *store = stores_usable(hot->stores, block->replicas[i].store);
        if (!store)
            continue;
        unsigned load = turns ? turns[store->spec.id] : store->busy_reads;
        if (store->spec.id == warm_store && store->state == STORE_OK && load < WARM_READS_MAX)
            return i;
        double cost = store->state == STORE_SLOW ? 1e30 : (load + 1.0) / store->spec.weight;
        if (cost < best_cost) {
            best = i;
            best_cost = cost;
        }
    }
    return best;
}

unsigned hot_choose_replica(const struct hot *hot, const struct block *block)
{
    return least_busy(hot, block, warm_store_of(hot, block), NULL);
}

static ssize_t warm(struct store *store, void *argument)
{
    const struct warming *warming = argument;
    struct store_file *file;
    if (object_open(store, warming->replica, STORE_OPEN_READ, &file) == 0) {
        store_file_call(file, STORE_READ_AHEAD, NULL, warming->size, 0);
        store_file_release(file);
    }
    return 0;
}

void hot_warm(struct hot *hot, const struct block *block, uint32_t *turns)
{
    struct object replica = block->replicas[least_busy(hot, block, 0, turns)];
    struct store *store = stores_usable(hot->stores, replica.store);
    if (!store || store->state != STORE_OK)
        return;
    turns[replica.store]++;
    hot->warm[block->id % WARM_BLOCKS] = block->id << STORE_BITS | replica.store;
    struct store_task *task = store_task_new(store, warm, NULL, sizeof(struct warming));
    *(struct warming *)store_task_argument(task) =
        (struct warming){replica, (uint64_t)hot->layout.data_offset + block->length};
    store_task_detach(task);
}

#include "tier/sites.h"

#include "base/alloc.h"
#include "base/clock.h"
#include "base/log.h"
#include "base/numbers.h"
#include "tier/store/label.h"
#include "tier/store/space.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/file.h>

/* A store that keeps failing its copy must not have the whole database read again and again. */
#define COPY_RETRY_MS 10000

static bool is_site(const struct store *store)
{
    return store->spec.tier == TIER_DAS && store_is_usable(store);
}

/* A store whose lock cannot be opened is failing, and takes no metadata either. */
static int lock_store(struct store *store, struct site *site, struct volume_holder *holder)
{
    if (site->lock || !store->driver->has_real_descriptors)
        return 0;
    if (store_open(store, STORE_OPEN, STORE_LOCK_NAME, &site->lock) < 0 &&
        store_open(store, STORE_CREATE, STORE_LOCK_NAME, &site->lock) < 0 &&
        store_open(store, STORE_OPEN_READ, STORE_LOCK_NAME, &site->lock) < 0)
        return 0;
    if (flock(site->lock->fd, LOCK_EX | LOCK_NB) == 0 || errno != EWOULDBLOCK)
        return 1;
    ssize_t size = store_file_call(site->lock, STORE_READ, holder->text, PATH_MAX - 1, 0);
    holder->text[MAX(size, 0)] = '\0';
    store_file_release(site->lock);
    site->lock = NULL;
    return -EBUSY;
}

static void sign_lock(const struct volume *volume, const struct site *site)
{
    if (site->lock)
        store_write(site->lock, volume->options.holder, strlen(volume->options.holder) + 1, 0);
}

int sites_lock(struct volume *volume, struct volume_holder *holder)
{
    struct stores *stores = &volume->stores;
    for (unsigned i = 0; i < stores->count; i++)
        if (is_site(stores->list[i]) && lock_store(stores->list[i], &volume->sites[i], holder) < 0)
            return -EBUSY;
    for (unsigned i = 0; i < stores->count; i++)
        sign_lock(volume, &volume->sites[i]);
    return 0;
}

static void unlock_store(struct site *site)
{
    store_file_release(site->lock);
    site->lock = NULL;
}

void sites_unlock(struct volume *volume)
{
    for (unsigned i = 0; i < volume->stores.count; i++)
        unlock_store(&volume->sites[i]);
}

struct meta_site sites_describe(const struct store *store)
{
    return (struct meta_site){store->spec.id, store->rack,
                              alloc_printf("%s/" STORE_META_NAME, store->spec.path),
                              store_may_hang(store) ? &store->timeout_ms : NULL};
}

unsigned sites_copies_wanted(const struct volume *volume)
{
    unsigned safest = MAX(volume->settings->replicas, volume->settings->parity_shards + 1);
    return MIN(safest, stores_count(&volume->stores, TIER_DAS));
}

/* Open files would keep a dead disk from being unmounted, and outlive its replacement. */
static void follow_store(struct volume *volume, struct store *store, struct site *site)
{
    struct volume_holder holder;
    if (is_site(store)) {
        int locked = lock_store(store, site, &holder);
        if (locked < 0)
            store_set_state(store, STORE_FAILED, "another daemon is using it");
        else if (locked)
            sign_lock(volume, site);
    } else if (store->spec.tier == TIER_DAS) {
        if (!store->removed) /* its id may be a new store's by now */
            meta_abandon_copy(volume->meta, store->spec.id);
        hot_close_idle_files(volume->hot, store);
        unlock_store(site);
    }
}

/* Returns false when no store is left to try. */
static bool add_copy(struct volume *volume, const struct object *holders, unsigned count, bool now,
                     struct object *tried, unsigned *tried_count)
{
    struct stores *stores = &volume->stores;
    struct placement placement = {
        TIER_DAS, 0, holders, count, tried, *tried_count, .is_trial = true, .is_upkeep = true};
    const struct store *store = space_place(stores, &placement);
    if (!store)
        return false;
    tried[(*tried_count)++] = (struct object){.store = (uint8_t)store->spec.id};
    uint64_t *retry_ms = &volume->copy_retry_ms[store->spec.id];
    if (!now && clock_ms() < *retry_ms)
        return true;
    struct meta_site site = sites_describe(store);
    int rc = meta_add_copy(volume->meta, &site);
    if (rc == 0)
        log_info("store %s holds a copy of the metadata now", store->spec.name);
    if (rc != -EBUSY) /* its old copy is not closed yet */
        *retry_ms = clock_ms() + COPY_RETRY_MS;
    free((char *)site.path);
    return true;
}

/* Lists the copies on stores that are not being drained. */
static unsigned list_staying(struct volume *volume, struct object *holders)
{
    unsigned ids[META_COPIES_MAX], count = 0;
    for (unsigned i = meta_copy_stores(volume->meta, ids); i-- > 0;)
        if (store_is_writable(volume->stores.by_id[ids[i]]))
            holders[count++] = (struct object){.store = (uint8_t)ids[i]};
    return count;
}

static void keep_copies(struct volume *volume, bool now)
{
    struct stores *stores = &volume->stores;
    struct object holders[META_COPIES_MAX], tried[STORES_MAX];
    unsigned count, tried_count = 0;
    unsigned wanted = MIN(sites_copies_wanted(volume), stores_count_writable(stores, TIER_DAS));
    while ((count = list_staying(volume, holders)) < wanted &&
           add_copy(volume, holders, count, now, tried, &tried_count))
        continue;
    for (unsigned i = 0; count >= wanted && i < stores->count; i++)
        if (stores->list[i]->draining)
            meta_abandon_copy(volume->meta, stores->list[i]->spec.id);
}

void sites_tend(struct volume *volume, bool now)
{
    pthread_mutex_lock(&volume->sites_mutex);
    for (unsigned i = 0; i < volume->stores.count; i++)
        follow_store(volume, volume->stores.list[i], &volume->sites[i]);
    if (!volume_is_read_only(volume)) {
        meta_close_failed_copies(volume->meta);
        keep_copies(volume, now);
    }
    pthread_mutex_unlock(&volume->sites_mutex);
}

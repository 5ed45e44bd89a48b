#include "tier/store/stores.h"

#include "tier/store/turns.h"

#include <stdlib.h>

static unsigned rack_of(const struct stores *stores, const struct store_spec *spec)
{
    for (unsigned i = 0; spec->rack && i < stores->count; i++) {
        const struct store *other = stores->list[i];
        if (other->spec.rack && strcmp(other->spec.rack, spec->rack) == 0)
            return other->rack;
    }
    return spec->id;
}

void stores_init(struct stores *stores, const struct volfile *volfile,
                 const struct store_driver *driver)
{
    *stores = (struct stores){.settings = &volfile->settings, .description = volfile_text(volfile)};
    pthread_mutex_init(&stores->mutex, NULL);
    for (unsigned i = 0; i < volfile->store_count; i++)
        stores_add(stores, &volfile->stores[i], volfile, driver);
}

void stores_add(struct stores *stores, const struct store_spec *spec, const struct volfile *volfile,
                const struct store_driver *driver)
{
    struct store *store = store_new(spec, volfile->id, driver, volfile->settings.store_timeout_ms);
    store->rack = rack_of(stores, spec);
    stores->by_id[spec->id] = stores->list[stores->count] = store;
    stores->count++;
}

void stores_remove(struct stores *stores, struct store *store)
{
    store->removed = true;
    store_set_state(store, STORE_MISSING, NULL);
    stores->by_id[store->spec.id] = NULL;
}

void stores_describe(struct stores *stores, const struct volfile *volfile)
{
    pthread_mutex_lock(&stores->mutex);
    free(stores->description);
    stores->description = volfile_text(volfile);
    pthread_mutex_unlock(&stores->mutex);
}

bool stores_keeps_data(const struct stores *stores, unsigned id)
{
    const struct store *store = stores->by_id[id];
    return store && !store->draining && (!store->written_off || store_is_usable(store));
}

void stores_free(struct stores *stores)
{
    for (unsigned i = 0; i < stores->count; i++)
        store_free(stores->list[i]);
    turns_free(stores->turns[TIER_DAS]);
    turns_free(stores->turns[TIER_NAS]);
    free(stores->description);
}

struct store *stores_usable(const struct stores *stores, unsigned id)
{
    struct store *store = stores->by_id[id];
    return store_is_usable(store) ? store : NULL;
}

unsigned stores_count(const struct stores *stores, enum store_tier tier)
{
    unsigned count = 0;
    for (unsigned i = 0; i < stores->count; i++)
        count += stores->list[i]->spec.tier == tier && !stores->list[i]->leaving;
    return count;
}

unsigned stores_count_usable(const struct stores *stores, enum store_tier tier)
{
    unsigned count = 0;
    for (unsigned i = 0; i < stores->count; i++)
        count += stores->list[i]->spec.tier == tier && store_is_usable(stores->list[i]);
    return count;
}

unsigned stores_count_writable(const struct stores *stores, enum store_tier tier)
{
    unsigned count = 0;
    for (unsigned i = 0; i < stores->count; i++)
        count += stores->list[i]->spec.tier == tier && store_is_writable(stores->list[i]);
    return count;
}

unsigned stores_begin_objects(struct stores *stores)
{
    pthread_mutex_lock(&stores->mutex);
    unsigned phase = stores->phase;
    stores->creators[phase]++;
    pthread_mutex_unlock(&stores->mutex);
    return phase;
}

struct object stores_name_object(struct stores *stores, const struct store *store)
{
    pthread_mutex_lock(&stores->mutex);
    struct object object = {(uint8_t)store->spec.id, stores->epoch, stores->next_serial++};
    pthread_mutex_unlock(&stores->mutex);
    return object;
}

static int discard_all(struct txn *txn, const struct object *objects, unsigned count)
{
    int rc = 0;
    for (unsigned i = 0; rc == 0 && i < count; i++)
        rc = object_discard(txn, objects[i]);
    return rc;
}

void stores_discard_objects(struct stores *stores, const struct object *objects, unsigned count)
{
    if (count > 0)
        META_WRITE(stores->meta, discard_all, objects, count);
}

void stores_end_objects(struct stores *stores, unsigned phase)
{
    pthread_mutex_lock(&stores->mutex);
    stores->creators[phase]--;
    pthread_mutex_unlock(&stores->mutex);
}

/* Whoever named an object before the last change of phase began in the other phase. */
uint64_t stores_settled_serial(struct stores *stores)
{
    pthread_mutex_lock(&stores->mutex);
    if (stores->creators[!stores->phase] == 0) {
        stores->settled_serial = stores->phase_serial;
        stores->phase_serial = stores->next_serial;
        stores->phase = !stores->phase;
    }
    uint64_t serial = stores->settled_serial;
    pthread_mutex_unlock(&stores->mutex);
    return serial;
}

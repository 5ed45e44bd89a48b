/* All the stores of a volume: finding them, naming new objects, and choosing where those go. */
#pragma once

#include "meta/objects.h"
#include "tier/store/store.h"

struct turns;

struct stores {
    /* These are read without a lock, so a store that is removed stays in the list, unusable. */
    struct store *_Atomic by_id[STORES_MAX + 1];
    struct store *list[STORES_MAX];
    atomic_uint count;
    struct meta *meta;               /* set once it is open */
    const struct settings *settings; /* the volume file's, until the volume has its own */

    pthread_mutex_t mutex; /* guards the rest */
    char *description;     /* the volume file's text */
    struct meta_stamp stamp;
    uint64_t epoch; /* of this mount's objects */
    uint64_t next_serial;
    unsigned phase;
    unsigned creators[2];
    uint64_t phase_serial, settled_serial;
    struct turns *turns[2]; /* by tier; NULL until something is placed */
};

void stores_init(struct stores *stores, const struct volfile *volfile,
                 const struct store_driver *driver);
void stores_free(struct stores *stores);

/* One change at a time. The new store is missing until it is probed. */
void stores_add(struct stores *stores, const struct store_spec *spec, const struct volfile *volfile,
                const struct store_driver *driver);
void stores_remove(struct stores *stores, struct store *store);

/* Sets the text that goes to the stores with the next stamp. */
void stores_describe(struct stores *stores, const struct volfile *volfile);

/* Whether what is on that store may stay there, even if the store is away for now. */
bool stores_keeps_data(const struct stores *stores, unsigned id);

/* NULL unless the volume has that store and it is usable. */
struct store *stores_usable(const struct stores *stores, unsigned id);
unsigned stores_count(const struct stores *stores, enum store_tier tier);
unsigned stores_count_usable(const struct stores *stores, enum store_tier tier);
unsigned stores_count_writable(const struct stores *stores, enum store_tier tier);

/* Objects are named between begin and end, and by the end each is in a record or discarded. That
 * is how a sweep after a crash knows where to start. */
unsigned stores_begin_objects(struct stores *stores);
struct object stores_name_object(struct stores *stores, const struct store *store);
void stores_discard_objects(struct stores *stores, const struct object *objects, unsigned count);
void stores_end_objects(struct stores *stores, unsigned phase);

/* A serial below which every object is in a record or on a garbage list. It catches up over two
 * calls. */
uint64_t stores_settled_serial(struct stores *stores);

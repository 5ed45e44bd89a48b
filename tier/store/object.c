#include "tier/store/object.h"

#include "base/alloc.h"
#include "tier/store/label.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#define LISTING_BYTES_FIRST (16U << 10)
#define LISTING_BYTES_MAX (4U << 20) /* room for the groups of 10^9 objects */

enum depth {
    DATA,
    EPOCH,
    GROUP,
    SERIAL
};

static struct object_name name_at(struct object object, enum depth depth)
{
    struct object_name name;
    const uint64_t parts[] = {0, object.epoch, object.serial / OBJECTS_PER_GROUP, object.serial};
    int length = snprintf(name.text, sizeof name.text, STORE_DATA_NAME);
    for (unsigned i = EPOCH; i <= depth; i++)
        length += snprintf(name.text + length, sizeof name.text - (size_t)length,
                           i == EPOCH ? "/%016" PRIx64 : "/%" PRIx64, parts[i]);
    return name;
}

static int call_at(struct store *store, enum store_op op, struct object object, enum depth depth)
{
    return (int)store_name_call(store, op, name_at(object, depth).text, NULL, 0);
}

struct object_name object_name(struct object object)
{
    return name_at(object, SERIAL);
}

int object_open(struct store *store, struct object object, enum store_op how,
                struct store_file **file)
{
    return store_open(store, how, object_name(object).text, file);
}

int object_create(struct store *store, struct object object, struct store_file **file)
{
    int rc = object_open(store, object, STORE_CREATE, file);
    if (rc != -ENOENT)
        return rc;
    for (enum depth depth = EPOCH; depth <= GROUP; depth++) {
        rc = call_at(store, STORE_MKDIR, object, depth);
        if (rc < 0 && rc != -EEXIST)
            return rc;
    }
    return object_open(store, object, STORE_CREATE, file);
}

int object_sync_name(struct store *store, struct object object)
{
    uint64_t directory = 1 + object.serial / OBJECTS_PER_GROUP;
    enum depth top = store->durable_directory == directory ? GROUP : DATA;
    for (enum depth depth = top; depth <= GROUP; depth++) {
        int rc = call_at(store, STORE_SYNC_DIR, object, depth);
        if (rc < 0)
            return rc;
    }
    store->durable_directory = directory;
    return 0;
}

int object_sync_removals(struct store *store, struct object object)
{
    return call_at(store, STORE_SYNC_DIR, object, GROUP);
}

bool object_shares_directory(struct object a, struct object b)
{
    return a.store == b.store && a.epoch == b.epoch &&
           a.serial / OBJECTS_PER_GROUP == b.serial / OBJECTS_PER_GROUP;
}

int object_unlink(struct store *store, struct object object)
{
    return call_at(store, STORE_UNLINK, object, SERIAL);
}

void object_prune_directories(struct store *store, struct object object, bool whole_epoch)
{
    if (call_at(store, STORE_RMDIR, object, GROUP) == 0 && whole_epoch)
        call_at(store, STORE_RMDIR, object, EPOCH);
}

/* Anything that we would not have named so is not ours, and is left alone. */
static bool parse_number(const char *name, uint64_t *number)
{
    size_t length = strlen(name);
    *number = strtoull(name, NULL, 16);
    return length > 0 && length <= 16 && strspn(name, "0123456789abcdef") == length;
}

struct walk {
    struct store *store;
    struct object from;
    object_visit_fn *visit;
    void *context;
};

typedef int number_fn(const struct walk *walk, struct object directory, uint64_t number);

static int each_number(const struct walk *walk, struct object directory, enum depth depth,
                       number_fn *use)
{
    char *names = NULL;
    ssize_t size = -EOVERFLOW;
    for (size_t capacity = LISTING_BYTES_FIRST; size == -EOVERFLOW && capacity <= LISTING_BYTES_MAX;
         capacity *= 4) {
        names = alloc_resize(names, capacity, 1);
        size = store_name_call(walk->store, STORE_LIST, name_at(directory, depth).text, names,
                               capacity);
    }
    int rc = size < 0 && size != -ENOENT ? (int)size : 0;
    for (ssize_t at = 0; rc == 0 && at < size; at += (ssize_t)strlen(names + at) + 1) {
        uint64_t number;
        if (parse_number(names + at, &number))
            rc = use(walk, directory, number);
    }
    free(names);
    return rc;
}

static int use_serial(const struct walk *walk, struct object directory, uint64_t serial)
{
    struct object object = {directory.store, directory.epoch, serial};
    bool wanted = serial >= walk->from.serial && object_shares_directory(object, directory);
    return wanted ? walk->visit(walk->context, object) : 0;
}

static int use_group(const struct walk *walk, struct object directory, uint64_t group)
{
    if (group < walk->from.serial / OBJECTS_PER_GROUP)
        return 0;
    directory.serial = group * OBJECTS_PER_GROUP;
    return each_number(walk, directory, GROUP, use_serial);
}

int object_list(struct store *store, struct object from, object_visit_fn *visit, void *context)
{
    struct walk walk = {store, from, visit, context};
    return each_number(&walk, from, EPOCH, use_group);
}

static int use_epoch(const struct walk *walk, struct object directory, uint64_t epoch)
{
    directory.epoch = epoch;
    return each_number(walk, directory, EPOCH, use_group);
}

int object_list_all(struct store *store, object_visit_fn *visit, void *context)
{
    struct walk walk = {store, {.store = (uint8_t)store->spec.id}, visit, context};
    return each_number(&walk, walk.from, DATA, use_epoch);
}

/* Objects as files: data/EPOCH/GROUP/SERIAL, in hexadecimal. Objects made at about the same time
 * share a directory, so a commit has few directories to sync and a sweep few to list. */
#pragma once

#include "meta/objects.h"
#include "tier/store/store.h"

#define OBJECTS_PER_GROUP 4096U

struct object_name {
    char text[STORE_NAME_BYTES];
};

struct object_name object_name(struct object object);

int object_create(struct store *store, struct object object, struct store_file **file);
int object_open(struct store *store, struct object object, enum store_op how,
                struct store_file **file);

/* Make durable the new names, or the removals, in the object's directory. */
int object_sync_name(struct store *store, struct object object);
int object_sync_removals(struct store *store, struct object object);
bool object_shares_directory(struct object a, struct object b);

int object_unlink(struct store *store, struct object object);

/* Removes the object's directories if they are empty. No more objects may be due in its group,
 * nor, with `whole_epoch`, in its epoch. */
void object_prune_directories(struct store *store, struct object object, bool whole_epoch);

/* Visits the objects on disk that have the store and epoch of `from`, and a serial no lower. */
typedef int object_visit_fn(void *context, struct object object);
int object_list(struct store *store, struct object from, object_visit_fn *visit, void *context);
int object_list_all(struct store *store, object_visit_fn *visit, void *context);

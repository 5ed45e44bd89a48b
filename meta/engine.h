/* The ordered key-value database under one copy of the metadata. Calls may come from any thread,
 * and return 0 or a negative errno. */
#pragma once

#include "meta/changes.h"

/* Returns false to end the scan. */
typedef bool engine_visit_fn(void *context, struct span key, struct span value);

struct engine {
    /* -ENOENT if there is no database at `path` and `create` is false. */
    int (*open)(const char *path, bool create, void **db);
    void (*close)(void *db);

    /* Visits the key's value; -ENOENT if it has none. */
    int (*get)(void *db, struct span key, engine_visit_fn *visit, void *context);

    /* Visits the keys from `from` up to, but not including, `end`. */
    int (*scan)(void *db, struct span from, struct span end, engine_visit_fn *visit, void *context);

    /* Applies all of the changes or none, and returns when they are durable. After a failure the
     * database takes no more. */
    int (*commit)(void *db, const struct changes *changes);

    /* These two act on a database that is closed. */
    int (*destroy)(const char *path);
    int (*rename)(const char *path, const char *new_path);

    bool never_blocks; /* so the copies are written in turn, in a repeatable order */
};

extern const struct engine rocksdb_engine;

/* Key-value databases in memory, by path. A commit is whole and durable at once. */
#pragma once

#include "meta/engine.h"

#define SHELF_DATABASES_MAX 16

struct database {
    char path[64]; /* empty: the place is free */
    struct table *table;
    bool is_open;
    bool has_failed; /* it takes no commit until it is opened again */
};

/* All zeros is an empty shelf. */
struct shelf {
    struct database databases[SHELF_DATABASES_MAX];
};

/* Cheap: the two share their contents until one changes them. The clone's databases are closed. */
void shelf_clone(struct shelf *clone, const struct shelf *shelf);
void shelf_clear(struct shelf *shelf);
struct database *shelf_find(struct shelf *shelf, const char *path);

/* As in struct engine. */
int shelf_open(struct shelf *shelf, const char *path, bool create, struct database **database);
int shelf_destroy(struct shelf *shelf, const char *path);
int shelf_rename(struct shelf *shelf, const char *path, const char *new_path);
int database_get(struct database *database, struct span key, engine_visit_fn *visit, void *context);
int database_scan(struct database *database, struct span from, struct span end,
                  engine_visit_fn *visit, void *context);
int database_commit(struct database *database, const struct changes *changes);

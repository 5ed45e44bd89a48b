#include "tests/support/shelf.h"

#include "base/alloc.h"

#include <assert.h>
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* Never changes once it is made. */
struct table {
    unsigned references;
    struct changes keys;
};

static struct table *hold(struct table *table)
{
    table->references++;
    return table;
}

static void release(struct table *table)
{
    if (!table || --table->references > 0)
        return;
    changes_clear(&table->keys);
    free(table);
}

void shelf_clone(struct shelf *clone, const struct shelf *shelf)
{
    *clone = *shelf;
    for (unsigned i = 0; i < SHELF_DATABASES_MAX; i++) {
        clone->databases[i].is_open = false;
        if (clone->databases[i].table)
            hold(clone->databases[i].table);
    }
}

void shelf_clear(struct shelf *shelf)
{
    for (unsigned i = 0; i < SHELF_DATABASES_MAX; i++)
        release(shelf->databases[i].table);
    *shelf = (struct shelf){0};
}

struct database *shelf_find(struct shelf *shelf, const char *path)
{
    for (unsigned i = 0; i < SHELF_DATABASES_MAX; i++)
        if (strcmp(shelf->databases[i].path, path) == 0)
            return &shelf->databases[i];
    return NULL;
}

int shelf_open(struct shelf *shelf, const char *path, bool create, struct database **opened)
{
    struct database *database = shelf_find(shelf, path);
    if (!database && !create)
        return -ENOENT;
    if (!database) {
        database = shelf_find(shelf, "");
        assert(database);
        snprintf(database->path, sizeof database->path, "%s", path);
        database->table = hold(alloc_zeroed(1, sizeof(struct table)));
    }
    assert(!database->is_open);
    database->is_open = true;
    database->has_failed = false;
    *opened = database;
    return 0;
}

int shelf_destroy(struct shelf *shelf, const char *path)
{
    struct database *database = shelf_find(shelf, path);
    if (database) {
        assert(!database->is_open);
        release(database->table);
        *database = (struct database){0};
    }
    return 0;
}

int shelf_rename(struct shelf *shelf, const char *path, const char *new_path)
{
    struct database *database = shelf_find(shelf, path);
    if (!database)
        return -ENOENT;
    assert(!database->is_open);
    snprintf(database->path, sizeof database->path, "%s", new_path);
    return 0;
}

int database_get(struct database *database, struct span key, engine_visit_fn *visit, void *context)
{
    const struct change *found = changes_find(&database->table->keys, key);
    if (found)
        visit(context, found->key, found->value);
    return found ? 0 : -ENOENT;
}

int database_scan(struct database *database, struct span from, struct span end,
                  engine_visit_fn *visit, void *context)
{
    const struct change *at = changes_seek(&database->table->keys, from);
    while (at && span_compare(at->key, end) < 0 && visit(context, at->key, at->value))
        at = changes_next(at);
    return 0;
}

int database_commit(struct database *database, const struct changes *changes)
{
    if (database->has_failed)
        return -EIO;
    struct table *table = hold(alloc_zeroed(1, sizeof *table));
    for (const struct change *c = changes_first(&database->table->keys); c; c = changes_next(c))
        if (!changes_find(changes, c->key))
            changes_put(&table->keys, c->key, &c->value);
    for (const struct change *c = changes_first(changes); c; c = changes_next(c))
        if (!c->deleted)
            changes_put(&table->keys, c->key, &c->value);
    release(database->table);
    database->table = table;
    return 0;
}

#include "meta/changes.h"

#include "base/alloc.h"

#include <stdlib.h>
#include <string.h>

static int compare(const struct change *a, const struct change *b)
{
    return span_compare(a->key, b->key);
}

RB_GENERATE_INTERNAL(change_tree, change, node, compare, __attribute__((unused)) static)

static size_t footprint(const struct change *change)
{
    return sizeof *change + change->key.size + change->value.size;
}

/* The tree's functions take no const, though searching changes nothing. */
static struct change_tree *tree_of(const struct changes *changes)
{
    return (struct change_tree *)&changes->tree;
}

static void take_out(struct changes *changes, struct change *change)
{
    RB_REMOVE(change_tree, &changes->tree, change);
    changes->memory_bytes -= footprint(change);
}

static void insert(struct changes *changes, struct change *change)
{
    struct change *old = RB_INSERT(change_tree, &changes->tree, change);
    if (old) {
        take_out(changes, old);
        RB_INSERT(change_tree, &changes->tree, change);
        free(old);
    }
    changes->memory_bytes += footprint(change);
}

void changes_put(struct changes *changes, struct span key, const struct span *value)
{
    size_t value_size = value ? value->size : 0;
    struct change *change = alloc_bytes(sizeof *change + key.size + value_size);
    change->key = (struct span){change->bytes, key.size};
    change->value = (struct span){change->bytes + key.size, value_size};
    change->deleted = !value;
    memcpy(change->bytes, key.bytes, key.size);
    if (value_size)
        memcpy(change->bytes + key.size, value->bytes, value_size);
    insert(changes, change);
}

const struct change *changes_find(const struct changes *changes, struct span key)
{
    struct change wanted = {.key = key};
    return RB_FIND(change_tree, tree_of(changes), &wanted);
}

const struct change *changes_seek(const struct changes *changes, struct span key)
{
    struct change wanted = {.key = key};
    return RB_NFIND(change_tree, tree_of(changes), &wanted);
}

const struct change *changes_first(const struct changes *changes)
{
    return RB_MIN(change_tree, tree_of(changes));
}

const struct change *changes_next(const struct change *change)
{
    return RB_NEXT(change_tree, NULL, (struct change *)change);
}

static struct change *take_first(struct changes *changes)
{
    struct change *change = RB_MIN(change_tree, &changes->tree);
    if (change)
        take_out(changes, change);
    return change;
}

void changes_absorb(struct changes *changes, struct changes *newer)
{
    if (changes_empty(changes)) {
        *changes = *newer;
        *newer = (struct changes){0};
    }
    for (struct change *change; (change = take_first(newer));)
        insert(changes, change);
}

void changes_copy(struct changes *changes, const struct changes *newer)
{
    for (const struct change *c = changes_first(newer); c; c = changes_next(c))
        changes_put(changes, c->key, change_value(c));
}

void changes_clear(struct changes *changes)
{
    for (struct change *change; (change = take_first(changes));)
        free(change);
}

/* An ordered set of puts and deletions: one transaction's writes, or all since the last commit. */
#pragma once

#include "meta/key.h"

#include <bsd/sys/tree.h>

struct change {
    RB_ENTRY(change) node;
    struct span key;
    struct span value;
    bool deleted;
    uint8_t bytes[];
};

/* All zeros is an empty set. */
struct changes {
    RB_HEAD(change_tree, change) tree;
    size_t memory_bytes;
};

/* `value` NULL records a deletion. */
void changes_put(struct changes *changes, struct span key, const struct span *value);

const struct change *changes_find(const struct changes *changes, struct span key);

/* The first change at or above `key`, or NULL. */
const struct change *changes_seek(const struct changes *changes, struct span key);
const struct change *changes_first(const struct changes *changes);
const struct change *changes_next(const struct change *change);

/* Moves everything from `newer` into `changes`, where it replaces what has the same key. */
void changes_absorb(struct changes *changes, struct changes *newer);
void changes_copy(struct changes *changes, const struct changes *newer);
void changes_clear(struct changes *changes);

static inline bool changes_empty(const struct changes *changes)
{
    return RB_EMPTY(&changes->tree);
}

static inline const struct span *change_value(const struct change *change)
{
    return change->deleted ? NULL : &change->value;
}

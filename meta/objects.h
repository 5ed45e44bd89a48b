/* Objects: the files on the stores, each a replica or a shard. An object's name is used once, so
 * a late write or deletion can never hit a newer object. Every object that a record names is in
 * the index by store; when the record lets go of it, it moves to that store's garbage list. */
#pragma once

#include "meta/txn.h"

struct object {
    uint8_t store;
    uint64_t epoch;  /* of the mount that made it */
    uint64_t serial; /* counts up within that mount */
};

enum object_kind {
    OBJECT_REPLICA = 1,
    OBJECT_SHARD = 2,
    OBJECT_CHECKPOINT = 3, /* a shard too */
};

static inline bool object_equal(struct object a, struct object b)
{
    return a.store == b.store && a.epoch == b.epoch && a.serial == b.serial;
}

void object_encode(struct encoder *out, struct object object);
struct object object_decode(struct decoder *in);

/* `owner` is a block, a pack or a generation, by `kind`. */
void object_adopt(struct txn *txn, struct object object, enum object_kind kind, uint64_t owner,
                  uint64_t size_bytes);
void object_resize(struct txn *txn, struct object object, uint64_t old_bytes, uint64_t new_bytes);

/* A `pinned` object may be named by a checkpoint, and stays until the next one (checkpoints.h). */
void object_release(struct txn *txn, struct object object, uint64_t size_bytes, bool pinned);

struct object_use {
    struct object object;
    enum object_kind kind;
    uint64_t owner;
};

/* Lists the objects in use on a store; close with cursor_close(). */
void object_list_used(struct cursor *cursor, struct txn *txn, unsigned store);
void object_list_used_from(struct cursor *cursor, struct txn *txn, struct object first);
bool object_next_used(struct cursor *cursor, struct object_use *use);
int object_get_use(struct txn *txn, struct object object, struct object_use *use);

/* Puts on the garbage list an object that no record ever named. */
int object_discard(struct txn *txn, struct object object);

/* 1 if a record or the garbage list names it, else 0; or an error. */
int object_is_known(struct txn *txn, struct object object);

/* Lists garbage that neither a crash nor a checkpoint can bring back into use; close with
 * cursor_close(). */
void garbage_list(struct cursor *cursor, struct txn *txn, unsigned store);
bool garbage_next(struct cursor *cursor, struct object *object);
int garbage_forget(struct txn *txn, const struct object *objects, unsigned count);

/* Forgets the garbage and the sweep marks of a store that leaves the volume. */
int store_forget_objects(struct txn *txn, unsigned store);

/* A sweep mark says that objects of its store and epoch, from its serial on, may exist without
 * any record. It has the shape of an object. */
void sweep_mark_put(struct txn *txn, struct object mark);
int sweep_mark_delete(struct txn *txn, struct object mark);
bool sweep_mark_covers(struct txn *txn, struct object object);
void sweep_mark_list(struct cursor *cursor, struct txn *txn);
bool sweep_mark_next(struct cursor *cursor, struct object *mark);

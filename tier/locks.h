/* The locks on file data, and the order of all locks:
 *
 *   1 file    shared to use its blocks; exclusive to truncate, delete or change inline data
 *   2 slot    one index of a file's map: shared to read the block, exclusive to change it
 *   3 a handle's load_mutex
 *   4 a commit (meta_commit)
 *   5 a handle's claim to sync
 *   6 a transaction
 *   7 the mutexes of the hot tier, a handle, the stores; none is held during I/O
 *
 * So a writer may wait for a commit, and a commit takes no file or slot lock. */
#pragma once

#include "base/keylock.h"

#include <stdbool.h>
#include <stddef.h>

#define WHOLE_FILE UINT64_MAX /* no map has this index */

/* For those who come to a block from outside its file: both locks at once. */
struct block_lock {
    struct keylock *file;
    struct keylock *slot;
};

static inline struct block_lock block_lock(struct keylock_table *locks, uint64_t ino,
                                           uint64_t index, enum lock_mode mode)
{
    struct keylock *file = keylock_take(locks, ino, WHOLE_FILE, LOCK_SHARED);
    return (struct block_lock){file, keylock_take(locks, ino, index, mode)};
}

/* Exclusive. */
static inline bool block_try_lock(struct keylock_table *locks, uint64_t ino, uint64_t index,
                                  struct block_lock *lock)
{
    lock->file = keylock_try(locks, ino, WHOLE_FILE, LOCK_SHARED);
    lock->slot = lock->file ? keylock_try(locks, ino, index, LOCK_EXCLUSIVE) : NULL;
    if (lock->file && !lock->slot)
        keylock_release(lock->file);
    return lock->slot != NULL;
}

static inline void block_unlock(struct block_lock lock)
{
    keylock_release(lock.slot);
    keylock_release(lock.file);
}

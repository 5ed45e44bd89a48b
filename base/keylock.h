/* Read-write locks that exist only while they are held or awaited, named by two numbers. Unlike a
 * fixed array of locks, unrelated names never wait for each other. Writers are not starved, so a
 * thread must not take one name twice. */
#pragma once

#include <stdint.h>

enum lock_mode {
    LOCK_SHARED,
    LOCK_EXCLUSIVE,
};

struct keylock;
struct keylock_table;

struct keylock_table *keylock_table_new(void);
void keylock_table_free(struct keylock_table *table);

struct keylock *keylock_take(struct keylock_table *table, uint64_t a, uint64_t b,
                             enum lock_mode mode);

/* NULL if it would have to wait. */
struct keylock *keylock_try(struct keylock_table *table, uint64_t a, uint64_t b,
                            enum lock_mode mode);
void keylock_release(struct keylock *lock);

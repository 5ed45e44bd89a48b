#include "base/keylock.h"

#include "base/alloc.h"

#include <pthread.h>
#include <stdbool.h>
#include <stdlib.h>
#include <utlist.h>

#define BUCKETS 64

struct bucket {
    pthread_mutex_t mutex; /* guards the list and every lock on it */
    pthread_cond_t released;
    struct keylock *locks;
};

struct keylock {
    uint64_t a, b;
    unsigned users; /* holders and waiters */
    unsigned readers;
    unsigned waiting_writers;
    bool written;
    struct bucket *bucket;
    struct keylock *prev, *next;
};

struct keylock_table {
    struct bucket buckets[BUCKETS];
};

struct keylock_table *keylock_table_new(void)
{
    struct keylock_table *table = alloc_zeroed(1, sizeof *table);
    for (unsigned i = 0; i < BUCKETS; i++) {
        pthread_mutex_init(&table->buckets[i].mutex, NULL);
        pthread_cond_init(&table->buckets[i].released, NULL);
    }
    return table;
}

void keylock_table_free(struct keylock_table *table)
{
    free(table);
}

/* Returns with the bucket's mutex held. */
static struct keylock *find_or_add(struct keylock_table *table, uint64_t a, uint64_t b)
{
    struct bucket *bucket = &table->buckets[(a * 31 + b) % BUCKETS];
    struct keylock *lock;
    pthread_mutex_lock(&bucket->mutex);
    DL_FOREACH (bucket->locks, lock)
        if (lock->a == a && lock->b == b)
            return lock;
    lock = alloc_bytes(sizeof *lock);
    *lock = (struct keylock){.a = a, .b = b, .bucket = bucket};
    DL_APPEND(bucket->locks, lock);
    return lock;
}

static bool is_available(const struct keylock *lock, enum lock_mode mode)
{
    return !lock->written && (mode == LOCK_SHARED ? !lock->waiting_writers : !lock->readers);
}

static struct keylock *acquire(struct keylock *lock, enum lock_mode mode)
{
    struct bucket *bucket = lock->bucket;
    lock->users++;
    lock->waiting_writers += mode == LOCK_EXCLUSIVE;
    while (!is_available(lock, mode))
        pthread_cond_wait(&bucket->released, &bucket->mutex);
    lock->waiting_writers -= mode == LOCK_EXCLUSIVE;
    lock->written = mode == LOCK_EXCLUSIVE;
    lock->readers += mode == LOCK_SHARED;
    pthread_mutex_unlock(&bucket->mutex);
    return lock;
}

struct keylock *keylock_take(struct keylock_table *table, uint64_t a, uint64_t b,
                             enum lock_mode mode)
{
    return acquire(find_or_add(table, a, b), mode);
}

struct keylock *keylock_try(struct keylock_table *table, uint64_t a, uint64_t b,
                            enum lock_mode mode)
{
    struct keylock *lock = find_or_add(table, a, b);
    if (is_available(lock, mode))
        return acquire(lock, mode);
    pthread_mutex_unlock(&lock->bucket->mutex);
    return NULL;
}

void keylock_release(struct keylock *lock)
{
    struct bucket *bucket = lock->bucket;
    pthread_mutex_lock(&bucket->mutex);
    if (lock->written)
        lock->written = false;
    else
        lock->readers--;
    if (--lock->users == 0) {
        DL_DELETE(bucket->locks, lock);
        free(lock);
    } else {
        pthread_cond_broadcast(&bucket->released);
    }
    pthread_mutex_unlock(&bucket->mutex);
}

#include "base/keylock.h"

#include "base/clock.h"
#include "base/worker.h"

#include <criterion/criterion.h>
#include <sched.h>

#define THREADS 4
#define ROUNDS 300

static struct keylock_table *table;
static unsigned guarded;

static void make_table(void)
{
    table = keylock_table_new();
}

static void free_table(void)
{
    keylock_table_free(table);
}

TestSuite(keylock, .init = make_table, .fini = free_table);

static bool is_free(uint64_t a, uint64_t b, enum lock_mode mode)
{
    struct keylock *lock = keylock_try(table, a, b, mode);
    if (lock)
        keylock_release(lock);
    return lock != NULL;
}

Test(keylock, readers_share_and_keep_writers_out_until_the_last_leaves)
{
    struct keylock *first = keylock_take(table, 1, 2, LOCK_SHARED);
    struct keylock *second = keylock_try(table, 1, 2, LOCK_SHARED);
    cr_assert_not_null(second);
    keylock_release(first);
    cr_expect_not(is_free(1, 2, LOCK_EXCLUSIVE));
    keylock_release(second);
    cr_expect(is_free(1, 2, LOCK_EXCLUSIVE));
}

Test(keylock, a_writer_holds_its_own_name_and_no_other)
{
    struct keylock *lock = keylock_take(table, 1, 2, LOCK_EXCLUSIVE);
    cr_expect_not(is_free(1, 2, LOCK_SHARED));
    for (uint64_t a = 0; a < 130; a++)
        for (uint64_t b = 0; b < 130; b++)
            cr_assert_eq(is_free(a, b, LOCK_EXCLUSIVE), a != 1 || b != 2);
    keylock_release(lock);
}

static void *add_under_lock(void *context)
{
    for (unsigned i = 0; i < ROUNDS; i++) {
        struct keylock *lock = keylock_take(table, 1, 2, LOCK_EXCLUSIVE);
        unsigned seen = guarded;
        if (i % 16 == 0)
            sched_yield();
        guarded = seen + 1;
        keylock_release(lock);
    }
    return context;
}

Test(keylock, a_waiting_writer_holds_back_new_readers)
{
    struct keylock *reader = keylock_take(table, 1, 2, LOCK_SHARED);
    pthread_t writer = thread_start("writer", add_under_lock, NULL);
    while (is_free(1, 2, LOCK_SHARED))
        clock_sleep_ms(1);
    cr_expect_eq(guarded, 0);
    keylock_release(reader);
    pthread_join(writer, NULL);
    cr_expect_eq(guarded, ROUNDS);
}

Test(keylock, writers_take_turns)
{
    pthread_t threads[THREADS];
    for (unsigned i = 0; i < THREADS; i++)
        threads[i] = thread_start("writer", add_under_lock, NULL);
    for (unsigned i = 0; i < THREADS; i++)
        pthread_join(threads[i], NULL);
    cr_expect_eq(guarded, THREADS * ROUNDS);
}

#include "base/clock.h"

#include <errno.h>

static struct timespec from_ms(uint64_t time_ms)
{
    return (struct timespec){(time_t)(time_ms / 1000), (long)(time_ms % 1000) * 1000000};
}

uint64_t clock_us(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (uint64_t)now.tv_sec * 1000000 + (uint64_t)now.tv_nsec / 1000;
}

uint64_t clock_ms(void)
{
    return clock_us() / 1000;
}

/* The coarse clock is the one the kernel stamps cached files with. A finer one would make a
 * directory look newer than a file written after it. */
struct timespec clock_wall(void)
{
    struct timespec now;
    clock_gettime(CLOCK_REALTIME_COARSE, &now);
    return now;
}

void clock_sleep_ms(uint64_t time_ms)
{
    struct timespec left = from_ms(time_ms);
    while (nanosleep(&left, &left) < 0 && errno == EINTR)
        continue;
}

bool clock_wait_until(pthread_cond_t *cond, pthread_mutex_t *mutex, uint64_t deadline_ms)
{
    struct timespec deadline = from_ms(deadline_ms);
    return pthread_cond_clockwait(cond, mutex, CLOCK_MONOTONIC, &deadline) != ETIMEDOUT;
}

/* Time: a monotonic clock for waits, the wall clock for files. */
#pragma once

#include <pthread.h>
#include <stdbool.h>
#include <stdint.h>
#include <time.h>

uint64_t clock_us(void);
uint64_t clock_ms(void);
struct timespec clock_wall(void);
void clock_sleep_ms(uint64_t time_ms);

/* Waits until signalled (true) or until clock_ms() reaches the deadline (false). */
bool clock_wait_until(pthread_cond_t *cond, pthread_mutex_t *mutex, uint64_t deadline_ms);

/* Allocation that cannot fail. Running out of memory ends the process, which the on-disk formats
 * treat like any other crash; unwinding a half-made change would be the riskier path. */
#pragma once

#include <stddef.h>

#define ARRAY_COUNT(array) (sizeof(array) / sizeof((array)[0]))

/* Sets the allocator up for a daemon. Call it before there are threads. */
void alloc_tune(void);

__attribute__((returns_nonnull)) void *alloc_bytes(size_t size);
__attribute__((returns_nonnull)) void *alloc_zeroed(size_t count, size_t size);
__attribute__((returns_nonnull)) void *alloc_resize(void *old, size_t count, size_t size);
__attribute__((returns_nonnull)) void *alloc_copy(const void *bytes, size_t size);
__attribute__((returns_nonnull)) char *alloc_string(const char *text);
__attribute__((returns_nonnull, format(printf, 1, 2))) char *alloc_printf(const char *format, ...);

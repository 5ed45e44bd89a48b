/* Path arithmetic. Results are allocated, and the caller frees them. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* Absolute, without ".", ".." or repeated slashes. Reads no directory but the working one. */
char *path_absolute(const char *path);

/* The same, with a relative `path` taken from the absolute `directory`. */
char *path_from(const char *directory, const char *path);

/* Absolute, with symbolic links resolved as far as the path exists. */
char *path_resolve(const char *path);

/* Whether `inner` is `outer` or lies under it. Both are absolute and clean. */
bool path_contains(const char *outer, const char *inner);

/* The same for a path that may hang: after `limit_ms` it settles for path_absolute(). */
char *path_resolve_within(const char *path, uint64_t limit_ms);

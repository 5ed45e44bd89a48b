/* Puts a time limit on a database whose filesystem may hang. Each call runs on a thread of its
 * own, with its own copy of everything; after one has timed out, all fail with -ETIMEDOUT. */
#pragma once

#include "meta/engine.h"

/* It has get, scan, commit and close. Its scan reads a page at a time, so it is no snapshot. */
extern const struct engine guard_engine;

/* Takes over `db`. */
void *guard_wrap(const struct engine *engine, void *db, const _Atomic uint64_t *timeout_ms);
void *guard_inner(void *guarded);

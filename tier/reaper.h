/* Deletes objects, and only those that are provably garbage: listed as such by a durable commit,
 * or made by a crashed mount of this same history and named by no record. */
#pragma once

#include "tier/store/stores.h"

struct reaper;

struct reaper *reaper_new(struct stores *stores);
void reaper_start(struct reaper *reaper);
void reaper_wake(struct reaper *reaper);
void reaper_stop(struct reaper *reaper);
void reaper_free(struct reaper *reaper);

/* Puts this mount's sweep marks, which must be durable before it makes an object. */
int reaper_begin_epoch(struct reaper *reaper);

/* The same for a store that is about to join. */
int reaper_admit_store(struct reaper *reaper, unsigned id);

/* Forgets the garbage and the marks of a store that has left. */
int reaper_forget_store(struct reaper *reaper, unsigned id);

/* Takes them away again: every object of this mount is accounted for. */
void reaper_end_epoch(struct reaper *reaper);

/* Deletes one tier's garbage now, and returns the number of objects. */
uint64_t reaper_collect(struct reaper *reaper, enum store_tier tier);

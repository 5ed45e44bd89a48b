/* Popularity on a live volume: counts accesses in memory, and folds them into each file's record
 * through the PPA. It also keeps the policy's clock, which counts periods while mounted. */
#pragma once

#include "base/worker.h"
#include "meta/inode.h"
#include "meta/popularity.h"

struct heat;

int heat_new(struct meta *meta, const struct settings *settings, struct heat **heat);
void heat_free(struct heat *heat);

/* The accesses: an open for reading, which makes `readers` in all, and reading that goes on. */
void heat_note_open(struct heat *heat, uint64_t ino, unsigned readers);
void heat_note_read(struct heat *heat, uint64_t ino);

void heat_note_write(struct heat *heat, uint64_t ino);

/* A user reads or writes a block. Returns whether for the first time in this period. */
bool heat_note_block(struct heat *heat, uint64_t ino, uint64_t index);

/* The whole periods that have passed since. */
unsigned heat_block_rest(struct heat *heat, uint64_t ino, uint64_t index);

/* Folds in what has been noted, and saves the clock. */
int heat_flush(struct heat *heat);

/* `worker` is woken when much has been noted, to call the second and so spare a request the wait.
 */
void heat_set_folder(struct heat *heat, struct worker *worker);
void heat_flush_if_full(struct heat *heat);

uint64_t heat_clock(struct heat *heat);
uint32_t heat_period(const struct heat *heat);
uint64_t heat_period_left_ms(struct heat *heat);

/* The `period` setting may have changed: what is left of this one runs at the new pace. */
void heat_retime(struct heat *heat);

/* Folds, moves the clock on to the end of the period, and cools every file (equation 2). */
int heat_end_period(struct heat *heat);

/* The file is being deleted. */
int heat_forget(struct txn *txn, uint64_t ino);

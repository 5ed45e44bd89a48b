/* Popularity on a live volume: counts accesses in memory, and folds them into each file's record
 * through the PPA. It also keeps the policy's clock, which counts periods while mounted. */
#pragma once

#include "meta/inode.h"
#include "meta/popularity.h"

struct heat;

int heat_new(struct meta *meta, const struct settings *settings, struct heat **heat);
void heat_free(struct heat *heat);

void heat_note_read(struct heat *heat, uint64_t ino);
void heat_note_write(struct heat *heat, uint64_t ino);

/* Folds in what has been noted, and saves the clock. */
int heat_flush(struct heat *heat);

uint64_t heat_clock(struct heat *heat);
uint64_t heat_period_left_ms(struct heat *heat);

/* Folds, moves the clock on to the end of the period, and cools every file (equation 2). */
int heat_end_period(struct heat *heat);

/* The file's record, or a new one at the volume's average, with a mark of writing taken in. -ENOENT
 * if the file is gone or has never had a block. The caller puts the record. */
int heat_load(struct txn *txn, const struct policy_state *state, uint64_t ino, struct inode *inode,
              struct popularity *record);

/* The file is being deleted. */
int heat_forget(struct txn *txn, uint64_t ino);

double heat_popularity(const struct policy_state *state, const struct popularity *record);
double heat_prediction(const struct policy_state *state, const struct popularity *record);

/* Periods from a time on the policy's clock to that of `state`. Time 0 is long ago. */
double heat_periods_since(const struct policy_state *state, uint64_t time);

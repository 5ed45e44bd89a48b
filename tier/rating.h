/* One file as the policy knows it, inside a transaction: its record, and the same in the terms of
 * the PPA. Whatever changes the record loads it here and saves it here. */
#pragma once

#include "meta/inode.h"
#include "meta/popularity.h"
#include "tier/policy/ppa.h"

#include <math.h>

/* Use goes on unbroken, and a block counts as busy, across a rest of this many periods. */
#define GRACE_PERIODS 2U

struct rating {
    struct policy_state state;
    struct inode inode;
    struct popularity record;
};

static inline uint64_t to_level(double number)
{
    return (uint64_t)llround(number * LEVEL_UNIT);
}

static inline double from_level(uint64_t level)
{
    return (double)level / LEVEL_UNIT;
}

/* Takes in a mark of writing, and makes a record at the volume's average where there is none.
 * Returns 1; or 0 if the file is gone or has never had a block; or an error. */
int rating_load(struct txn *txn, const struct settings *settings, uint64_t ino, uint64_t now,
                struct rating *rating);

/* Puts the record, but not the state. */
int rating_save(struct txn *txn, struct rating *rating);

/* At the end of this period. */
static inline void rating_make_due(struct rating *rating)
{
    rating->record.due = rating->state.offset + 1;
}

struct ppa_history rating_history(const struct rating *rating);
void rating_set_history(struct rating *rating, const struct ppa_history *history);
void rating_note_write(struct rating *rating, const struct settings *settings, uint64_t time);

double rating_popularity(const struct rating *rating);
double rating_prediction(const struct rating *rating);

/* AVG(P) */
double rating_average(struct txn *txn, const struct policy_state *state);

/* Whether it was used within so many periods. */
bool rating_is_in_use(const struct rating *rating, unsigned periods);

/* Whether a file of several blocks is in steady use through descriptors opened long ago. How often
 * it is read then says nothing of its blocks that are not. */
bool rating_stays_open(const struct rating *rating, const struct settings *settings);

/* The owner's rules: pins and schedules, each set on one inode. standing.h says which of them a
 * file inherits.
 *
 * Whatever changes the rules that reach a file also leaves a mark on it, or on a directory above
 * it, in the same transaction. The policy clears a mark once it has looked at all under it, so a
 * crash loses no change. */
#pragma once

#include "base/store_spec.h"
#include "meta/txn.h"

#define SCHEDULE_JOBS_MAX 16U
#define CRON_BYTES_MAX 127U
#define JOB_TIME_MAX 253402300799ULL /* the end of the year 9999 */
#define JOB_SECONDS_MAX (366U * 86400U)

struct pin_rule {
    enum store_tier tier;
    unsigned replicas; /* on DAS; 0: as many as the policy likes */
};

/* Its data is to be hot from `lead_s` before each start until `hold_s` after it. */
struct job {
    uint64_t at; /* seconds since 1970; 0 if it recurs */
    char cron[CRON_BYTES_MAX + 1];
    uint32_t lead_s, hold_s;
};

struct schedule {
    bool is_open; /* some job needs the data, as of the last look at the clock */
    unsigned count;
    struct job jobs[SCHEDULE_JOBS_MAX];
};

/* The numbers are on disk. */
#define COUNTER_PINS 28U
#define COUNTER_SCHEDULES 29U
#define COUNTER_MARKS 30U

/* Reads counters only: this is all that a volume without rules pays. */
bool rules_are_in_use(const struct txn *txn);

/* The getters give -ENOENT where the inode has none of its own. */
int pin_get(struct txn *txn, uint64_t ino, struct pin_rule *pin);
int schedule_get(struct txn *txn, uint64_t ino, struct schedule *schedule);

/* NULL removes the pin, and no jobs the schedule. Both leave a mark. */
int pin_set(struct txn *txn, uint64_t ino, const struct pin_rule *pin);
int schedule_set(struct txn *txn, uint64_t ino, const struct schedule *schedule);

/* The inode is being deleted. */
void rules_forget(struct txn *txn, uint64_t ino);

struct mark {
    uint64_t ino;
    uint64_t serial; /* grows each time that it is set again */
    bool redo; /* even an unchanged wish is carried out again: its count may be only nominal */
};

int mark_set(struct txn *txn, uint64_t ino, bool redo);
int mark_get(struct txn *txn, uint64_t ino, struct mark *mark);

/* Leaves a mark that has been set again since it was read. */
int mark_clear(struct txn *txn, const struct mark *mark);

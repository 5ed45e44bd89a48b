/* What the policy remembers of each file that has blocks, and the indexes that spare it a scan.
 *
 * Popularity is kept as a level: the popularity plus the volume's running offset, in millionths.
 * Cooling every file is then one addition to the offset. */
#pragma once

#include "meta/txn.h"

#define LEVEL_UNIT 1000000

struct policy_state {
    uint64_t clock;     /* in millionths of a period; it stands still while unmounted */
    uint64_t offset;    /* as a level */
    uint64_t last_drop; /* what the last period added to the offset */
    int64_t increase;   /* the PPA's IP for the period so far, as a level */
};

struct popularity {
    uint64_t ino;
    uint64_t level;
    uint64_t previous;    /* the popularity before the period of the last access */
    uint64_t accessed;    /* on the policy's clock; 0: never */
    uint64_t written;     /* likewise */
    uint64_t due;         /* the offset at which to look at it again; 0: not until it is used */
    uint64_t extra_bytes; /* its share of the budget for extra replicas */
    uint32_t wish_serial; /* counts the changes of wish */
    uint8_t wish;         /* an enum wish of the policy */
    uint8_t extra_replicas;
    bool granted;  /* the mover has carried the wish out */
    bool warm;     /* above the lowest popularity when last looked at */
    bool repeated; /* its last access was not its first after a long rest */
    bool ranked;   /* it may have replicas */
};

/* A file that gets a new block is due at the first of these, before every true offset. */
#define DUE_WRITTEN 1U
#define DUE_FIRST 16U

/* The `due` of a hot file that cannot be demoted under the present settings. */
#define DUE_PARKED (UINT64_MAX - 1)

int policy_state_get(struct txn *txn, struct policy_state *state);
int policy_state_put(struct txn *txn, const struct policy_state *state);

int popularity_get(struct txn *txn, uint64_t ino, struct popularity *record);
int popularity_put(struct txn *txn, const struct popularity *record);

/* Removes the record, if there is one, and the file's mark. */
int popularity_delete(struct txn *txn, uint64_t ino);

void popularity_mark_written(struct txn *txn, uint64_t ino);

/* Clears the mark, and returns whether it was set. */
bool popularity_take_written(struct txn *txn, uint64_t ino);

/* Both list inode numbers; close with cursor_close(). */
void popularity_list_due(struct cursor *cursor, struct txn *txn, uint64_t from, uint64_t to);
void popularity_list_ranked(struct cursor *cursor, struct txn *txn);
bool popularity_next(struct cursor *cursor, uint64_t *ino);

/* What the policy remembers of each file that has blocks, and the indexes that spare it a scan.
 *
 * Popularity is kept as a level: the popularity plus the volume's running offset, in millionths.
 * Cooling every file is then one addition to the offset. */
#pragma once

#include "meta/txn.h"

#define LEVEL_UNIT 1000000

struct policy_state {
    uint64_t clock;        /* in millionths of a period; it stands still while unmounted */
    uint64_t offset;       /* as a level */
    uint64_t last_drop;    /* what the last period added to the offset */
    int64_t increase;      /* the PPA's IP for the period so far, as a level */
    uint32_t settings_crc; /* of what the files were last judged under; 0: they never were */
};

/* Times are on the policy's clock, and 0 is never. */
struct popularity {
    uint64_t ino;

    /* Its use. The PPA's history explains the fields that it shares. */
    uint64_t level;
    uint64_t previous;
    uint64_t accessed, written;
    uint64_t reads; /* in millionths */
    uint16_t period_reads, earlier_reads;
    uint16_t peak_readers;
    uint64_t used_from, used_until; /* its last run of reads and writes, since it was last opened */
    bool warm;                      /* above the lowest popularity when last looked at */
    bool repeated, rewritten;
    bool reopened; /* the open that began the run came soon after other use */

    /* The last wish for it. */
    uint64_t due;           /* the offset at which to look at it again; 0: not until it is used */
    uint64_t extra_bytes;   /* its share of the budget for extra replicas */
    uint32_t wish_serial;   /* counts the changes of wish */
    uint8_t wish, reason;   /* the policy's enums */
    uint8_t replicas;       /* of each hot block, */
    uint8_t extra_replicas; /* and how many of them the budget pays for */
    bool granted;           /* the mover has carried the wish out */

    /* What is known of its blocks without a look at them. */
    bool ranked;          /* some may have replicas that space pressure could take */
    bool has_cold_copy;   /* all have a cold copy, or will once the wish is granted */
    bool may_be_cold;     /* some may have no replica */
    bool has_new_blocks;  /* it was written since the last decision */
    bool has_kept_blocks; /* some may have come back alone, after cold reads */
};

/* A file that gets a new block is due at the first of these, before every true offset. That
 * matters after a crash: otherwise the write has also been noted in memory. */
#define DUE_WRITTEN 1U
#define DUE_FIRST 16U

int policy_state_get(struct txn *txn, struct policy_state *state);
int policy_state_put(struct txn *txn, const struct policy_state *state);

int popularity_get(struct txn *txn, uint64_t ino, struct popularity *record);
int popularity_put(struct txn *txn, const struct popularity *record);

/* Removes the record, if there is one, and the file's mark. */
int popularity_delete(struct txn *txn, uint64_t ino);

void popularity_mark_written(struct txn *txn, uint64_t ino);

/* Clears the mark, and returns whether it was set. */
bool popularity_take_written(struct txn *txn, uint64_t ino);

/* These list inode numbers; close with cursor_close(). */
void popularity_list_due(struct cursor *cursor, struct txn *txn, uint64_t from, uint64_t to);
void popularity_list_ranked(struct cursor *cursor, struct txn *txn);
void popularity_list_extras(struct cursor *cursor, struct txn *txn);
bool popularity_next(struct cursor *cursor, uint64_t *ino);

/* The rules that reach an inode. Nothing is copied down the tree: they are looked up by climbing
 * it, so a new file needs no record and a renamed directory no walk.
 *
 * The nearest pin wins, and so does the nearest schedule. A file with several names gets, of the
 * rules that reach it through them, those that keep it hottest. */
#pragma once

#include "meta/inode.h"
#include "meta/rules.h"

/* Of a file's names, those in this many directories are looked at. */
#define STANDING_DIRECTORIES_MAX 256U

struct standing {
    uint64_t pin_ino; /* the inode that the pin is set on; 0: no pin */
    struct pin_rule pin;
    uint64_t schedule_ino; /* likewise */
    bool is_needed;        /* that schedule is open, and no NAS pin is nearer */
};

int standing_get(struct txn *txn, const struct inode *inode, struct standing *standing);

/* The same as it would be with `pin` set on `pin_ino`. */
int standing_suppose(struct txn *txn, const struct inode *inode, uint64_t pin_ino,
                     const struct pin_rule *pin, struct standing *standing);

static inline bool standing_is_pinned(const struct standing *standing, enum store_tier tier)
{
    return standing->pin_ino && standing->pin.tier == tier;
}

/* The inode has left one directory, entered another, or both (0: neither). Marks it if other rules
 * may reach it now. */
int standing_note_move(struct txn *txn, const struct inode *inode, uint64_t from_dir,
                       uint64_t to_dir);

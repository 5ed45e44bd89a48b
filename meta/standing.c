#include "meta/standing.h"

#include "meta/links.h"

#include <errno.h>
#include <sys/stat.h>

struct search {
    struct txn *txn;
    uint64_t supposed_ino;
    const struct pin_rule *supposed;
};

/* Takes in the rules set on one inode, where nothing nearer has been found. */
static int meet(const struct search *search, uint64_t ino, struct standing *standing)
{
    struct schedule schedule;
    int rc = standing->schedule_ino ? -ENOENT : schedule_get(search->txn, ino, &schedule);
    if (rc == 0) {
        standing->schedule_ino = ino;
        standing->is_needed = schedule.is_open && !standing_is_pinned(standing, TIER_NAS);
    } else if (rc != -ENOENT) {
        return rc;
    }
    if (standing->pin_ino)
        return 0;
    rc = 0;
    if (search->supposed && ino == search->supposed_ino)
        standing->pin = *search->supposed;
    else
        rc = pin_get(search->txn, ino, &standing->pin);
    standing->pin_ino = rc == 0 ? ino : 0;
    return rc == -ENOENT ? 0 : rc;
}

static int climb(const struct search *search, uint64_t dir, struct standing *standing)
{
    struct ring_check check = {0};
    for (struct inode inode;; dir = inode.parent) {
        int rc = dir == 0 || ring_is_closed(&check, dir) ? -EIO : meet(search, dir, standing);
        if (rc < 0 || dir == ROOT_INO)
            return rc;
        rc = inode_get(search->txn, dir, &inode);
        if (rc < 0)
            return rc;
    }
}

/* No pin is hotter than a pin to the NAS: one name in an archive does not chill the others. */
static unsigned pin_warmth(const struct standing *standing)
{
    return !standing->pin_ino ? 1 : standing->pin.tier == TIER_NAS ? 0 : 2 + standing->pin.replicas;
}

static void take_hotter(struct standing *standing, const struct standing *other)
{
    if (pin_warmth(other) > pin_warmth(standing)) {
        standing->pin_ino = other->pin_ino;
        standing->pin = other->pin;
    }
    if (!standing->schedule_ino || (other->is_needed && !standing->is_needed)) {
        standing->schedule_ino = other->schedule_ino;
        standing->is_needed = other->is_needed;
    }
}

static int climb_from_links(const struct search *search, uint64_t ino, const struct standing *own,
                            struct standing *standing)
{
    struct cursor cursor;
    uint64_t dir, last_dir = 0, cookie;
    int rc = 0;
    links_list(&cursor, search->txn, ino);
    for (unsigned count = 1;
         rc == 0 && count < STANDING_DIRECTORIES_MAX && links_next(&cursor, &dir, &cookie);) {
        if (dir == last_dir)
            continue;
        struct standing other = *own;
        rc = climb(search, dir, &other);
        take_hotter(standing, &other);
        last_dir = dir;
        count++;
    }
    return cursor_close(&cursor, rc);
}

int standing_suppose(struct txn *txn, const struct inode *inode, uint64_t pin_ino,
                     const struct pin_rule *pin, struct standing *standing)
{
    struct search search = {txn, pin_ino, pin};
    *standing = (struct standing){0};
    if (!pin_ino && !txn_counter(txn, COUNTER_PINS) && !txn_counter(txn, COUNTER_SCHEDULES))
        return 0;
    int rc = meet(&search, inode->ino, standing);
    if (rc < 0 || inode->links == 0 || inode->ino == ROOT_INO)
        return rc;
    struct standing own = *standing;
    rc = climb(&search, inode->parent, standing);
    if (rc == 0 && inode->links > 1 && !S_ISDIR(inode->mode))
        rc = climb_from_links(&search, inode->ino, &own, standing);
    return rc;
}

int standing_get(struct txn *txn, const struct inode *inode, struct standing *standing)
{
    return standing_suppose(txn, inode, 0, NULL, standing);
}

static bool inherit_alike(struct txn *txn, uint64_t one_dir, uint64_t other_dir)
{
    struct search search = {.txn = txn};
    struct standing one = {0}, other = {0};
    return climb(&search, one_dir, &one) == 0 && climb(&search, other_dir, &other) == 0 &&
           one.pin_ino == other.pin_ino && one.schedule_ino == other.schedule_ino;
}

int standing_note_move(struct txn *txn, const struct inode *inode, uint64_t from_dir,
                       uint64_t to_dir)
{
    if (!rules_are_in_use(txn) || (inode->held_bytes == 0 && inode->entries == 0))
        return 0;
    /* While a mark stands, a walk may be under way, which a file could dodge by moving. */
    bool is_alike = from_dir && to_dir && !txn_counter(txn, COUNTER_MARKS) &&
                    (from_dir == to_dir || inherit_alike(txn, from_dir, to_dir));
    return is_alike ? 0 : mark_set(txn, inode->ino, true);
}

/* Checks the records that steer tiering. Nothing that is wrong with them costs data. */
#include "tier/fsck.h"

#include "meta/inode.h"
#include "meta/popularity.h"
#include "meta/rules.h"
#include "tier/cron.h"

#include <inttypes.h>

static bool pin_is_right(struct txn *view, uint64_t ino)
{
    return pin_get(view, ino, &(struct pin_rule){0}) == 0;
}

static bool schedule_is_right(struct txn *view, uint64_t ino)
{
    struct schedule schedule;
    struct cron cron;
    struct error error;
    bool is_right = schedule_get(view, ino, &schedule) == 0;
    for (unsigned i = 0; is_right && i < schedule.count; i++)
        is_right = schedule.jobs[i].at || cron_parse(schedule.jobs[i].cron, &cron, &error) == 0;
    return is_right;
}

static bool mark_is_right(struct txn *view, uint64_t ino)
{
    return mark_get(view, ino, &(struct mark){0}) == 0;
}

static bool is_indexed(struct txn *view, enum key_kind kind, uint64_t value, uint64_t ino)
{
    struct key key = key_of_pair(kind, value, ino);
    return value == 0 || txn_has(view, &key);
}

static bool popularity_is_right(struct txn *view, uint64_t ino)
{
    struct popularity record;
    return popularity_get(view, ino, &record) == 0 && is_indexed(view, KEY_DUE, record.due, ino) &&
           is_indexed(view, KEY_RANK, record.ranked ? record.level : 0, ino) &&
           is_indexed(view, KEY_EXTRAS, record.extra_replicas ? record.level : 0, ino);
}

struct kind {
    const char *name;
    enum key_kind key;
    unsigned counter;
    bool (*is_right)(struct txn *view, uint64_t ino);
};

static void check_kind(struct fsck *fsck, const struct kind *kind)
{
    struct txn *view = meta_view(fsck->volume->meta);
    struct key prefix = key_of(kind->key);
    struct cursor cursor;
    struct inode inode;
    int64_t count = 0;
    for (cursor_open(&cursor, view, &prefix); cursor_next(&cursor); count++) {
        uint64_t ino = key_field(cursor.key, 1, 8);
        if (inode_get(view, ino, &inode) < 0)
            fsck_problem(fsck, "inode %" PRIu64 " is gone, but its %s is not", ino, kind->name);
        else if (!kind->is_right(view, ino))
            fsck_problem(fsck, "the %s of inode %" PRIu64 " is damaged", kind->name, ino);
    }
    if (cursor_close(&cursor, 0) < 0 || count != txn_counter(view, kind->counter))
        fsck_problem(fsck, "%s records: %" PRId64 " are counted, but %" PRId64 " are found",
                     kind->name, txn_counter(view, kind->counter), count);
}

void fsck_policy(struct fsck *fsck)
{
    static const struct kind kinds[] = {
        {"pin", KEY_PIN, COUNTER_PINS, pin_is_right},
        {"schedule", KEY_SCHEDULE, COUNTER_SCHEDULES, schedule_is_right},
        {"mark", KEY_MARK, COUNTER_MARKS, mark_is_right},
        {"popularity", KEY_POPULARITY, COUNTER_RATED_FILES, popularity_is_right},
    };
    for (size_t i = 0; i < ARRAY_COUNT(kinds); i++)
        check_kind(fsck, &kinds[i]);
}

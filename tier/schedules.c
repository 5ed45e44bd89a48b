#include "tier/schedules.h"

#include "base/clock.h"
#include "base/numbers.h"
#include "meta/inode.h"
#include "tier/cron.h"
#include "tier/pins.h"
#include "tier/when.h"

#include <errno.h>

time_t job_next_start(const struct job *job, time_t now)
{
    struct cron cron;
    struct error error;
    time_t held_since = now - job->hold_s;
    if (job->at)
        return (time_t)job->at > held_since ? (time_t)job->at : NEVER;
    return cron_parse(job->cron, &cron, &error) == 0 ? cron_next(&cron, held_since) : NEVER;
}

int job_check(const struct job *job, time_t now, struct error *error)
{
    struct cron cron;
    if (job->lead_s > JOB_SECONDS_MAX || job->hold_s > JOB_SECONDS_MAX || job->hold_s == 0)
        return error_set(error, -EINVAL, "--lead may be up to 366d, and --for from 1s to 366d");
    if (job->at > JOB_TIME_MAX || (job->at && job->cron[0]))
        return error_set(error, -EINVAL, "a job needs one time or one cron expression");
    if (!job->at)
        return cron_parse(job->cron, &cron, error);
    if (job_next_start(job, now) == NEVER)
        return error_set(error, -EINVAL, "%s has passed: it is %s now",
                         when_show((time_t)job->at).text, when_show(now).text);
    return 0;
}

/* Lowers `*next_change` to when the schedule should be looked at again. */
static void bring_to(struct schedule *schedule, time_t now, time_t *next_change)
{
    unsigned kept = 0;
    schedule->is_open = false;
    for (unsigned i = 0; i < schedule->count; i++) {
        struct job job = schedule->jobs[i];
        time_t start = job_next_start(&job, now);
        if (start == NEVER)
            continue;
        bool is_open = now >= start - job.lead_s;
        *next_change = MIN(*next_change, is_open ? start + job.hold_s : start - job.lead_s);
        schedule->is_open |= is_open;
        schedule->jobs[kept++] = job;
    }
    schedule->count = kept;
}

static int advance(struct txn *txn, uint64_t ino, time_t now, time_t *next_change)
{
    struct schedule schedule;
    int rc = schedule_get(txn, ino, &schedule);
    if (rc < 0)
        return rc;
    bool was_open = schedule.is_open;
    unsigned count = schedule.count;
    bring_to(&schedule, now, next_change);
    bool has_changed = schedule.is_open != was_open || schedule.count != count;
    return has_changed ? schedule_set(txn, ino, &schedule) : 0;
}

time_t schedules_advance(struct meta *meta, time_t now)
{
    time_t next_change = NEVER;
    for (uint64_t ino = 0; cursor_next_id(meta_view(meta), KEY_SCHEDULE, &ino) == 0;)
        META_WRITE(meta, advance, ino, now, &next_change); /* a damaged one is in the log */
    return next_change;
}

static int add(struct txn *txn, uint64_t ino, const struct job *job, time_t now)
{
    struct inode inode;
    struct schedule schedule;
    int rc = inode_get(txn, ino, &inode);
    if (rc < 0)
        return rc;
    if (schedule_get(txn, ino, &schedule) < 0)
        schedule.count = 0;
    unsigned place = 0;
    while (place < schedule.count && (schedule.jobs[place].at != job->at ||
                                      strcmp(schedule.jobs[place].cron, job->cron) != 0))
        place++;
    if (place == SCHEDULE_JOBS_MAX)
        return -E2BIG;
    schedule.jobs[place] = *job;
    schedule.count = MAX(schedule.count, place + 1);
    bring_to(&schedule, now, &(time_t){NEVER});
    meta_mark_urgent(txn, ino);
    return schedule_set(txn, ino, &schedule);
}

int schedules_add(struct volume *volume, uint64_t ino, const void *job, struct error *error)
{
    time_t now = clock_wall().tv_sec;
    int rc = job_check(job, now, error);
    if (rc == 0)
        rc = pins_check_promotable(volume, ino, error);
    if (rc < 0)
        return rc;
    rc = META_WRITE(volume->meta, add, ino, job, now);
    if (rc == -E2BIG)
        return error_set(error, rc,
                         "it has %u jobs already, which is the limit: use --cron, or --clear",
                         SCHEDULE_JOBS_MAX);
    return rc < 0 ? error_set(error, rc, "the schedule cannot be set: %s", strerror(-rc)) : 0;
}

static int clear(struct txn *txn, uint64_t ino)
{
    meta_mark_urgent(txn, ino);
    return schedule_set(txn, ino, &(struct schedule){0});
}

int schedules_clear(struct volume *volume, uint64_t ino, const void *unused, struct error *error)
{
    (void)unused;
    int rc = pins_check_removable(volume, ino, KEY_SCHEDULE, error);
    if (rc == 0 && (rc = META_WRITE(volume->meta, clear, ino)) < 0)
        error_format(error, "the schedule cannot be removed: %s", strerror(-rc));
    return rc;
}

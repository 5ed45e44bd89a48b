/* Schedules against the wall clock. Times are in seconds since 1970. */
#pragma once

#include "meta/rules.h"
#include "tier/volume.h"

#define JOB_LEAD_DEFAULT_S (15U * 60)
#define JOB_HOLD_DEFAULT_S (60U * 60)
#define NEVER ((time_t)JOB_TIME_MAX * 2)

/* Whether the job can be stored and has a start whose hold has not ended. */
int job_check(const struct job *job, time_t now, struct error *error);

/* The first start whose hold has not ended, or NEVER. */
time_t job_next_start(const struct job *job, time_t now);

/* Opens and closes the schedules, and removes the jobs that are over. Returns when to come again.
 */
time_t schedules_advance(struct meta *meta, time_t now);

/* These two are rule_change_fn. The first takes a job, and replaces one with the same starts. */
int schedules_add(struct volume *volume, uint64_t ino, const void *job, struct error *error);
int schedules_clear(struct volume *volume, uint64_t ino, const void *unused, struct error *error);

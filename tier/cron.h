/* When things recur, in the five fields of crontab(5): minute, hour, day of the month, month and
 * day of the week. Times are local. */
#pragma once

#include "base/error.h"

#include <stdbool.h>
#include <stdint.h>
#include <time.h>

struct cron {
    uint64_t minutes, hours, days, months, weekdays; /* a bit for each value */
    bool either_day; /* both kinds of day were narrowed, so one that matches is enough */
};

/* Refuses an expression that names no real date, such as 30 February. */
int cron_parse(const char *text, struct cron *cron, struct error *error);

/* The first start later than `time`. One in an hour that the clocks skip comes at that hour's end,
 * and one in an hour that they repeat comes twice. */
time_t cron_next(const struct cron *cron, time_t time);

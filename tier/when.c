#include "tier/when.h"

#include "base/numbers.h"
#include "base/units.h"
#include "meta/rules.h"

#include <ctype.h>
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <strings.h>

/* Returns what follows it, or NULL. */
static const char *take_clock(const char *text, struct tm *fields)
{
    const char *rest = strptime(text, "%H:%M", fields);
    if (rest && *rest == ':')
        rest = strptime(rest, ":%S", fields);
    if (rest && (*rest == '.' || *rest == ','))
        rest += 1 + strspn(rest + 1, "0123456789");
    return rest;
}

static bool parse_next_clock(const char *text, time_t now, time_t *moment)
{
    for (int days = 0; days <= 1; days++) {
        struct tm fields;
        localtime_r(&now, &fields);
        fields.tm_sec = 0;
        const char *rest = take_clock(text, &fields);
        if (!rest || *rest)
            return false;
        fields.tm_mday += days;
        fields.tm_isdst = -1;
        *moment = mktime(&fields);
        if (*moment + 60 > now) /* the minute that has begun is today's */
            break;
    }
    return true;
}

static bool parse_date(const char *text, time_t *moment)
{
    struct tm fields = {.tm_isdst = -1}, zone = {0};
    const char *rest = strptime(text, "%Y-%m-%d", &fields);
    if (rest && (toupper((unsigned char)*rest) == 'T' || *rest == ' '))
        rest = take_clock(rest + 1, &fields);
    if (!rest)
        return false;
    struct tm date = {
        .tm_year = fields.tm_year, .tm_mon = fields.tm_mon, .tm_mday = fields.tm_mday};
    timegm(&date);
    rest += strspn(rest, " ");
    bool is_local = !*rest;
    rest = is_local || strcasecmp(rest, "UTC") == 0 ? "" : strptime(rest, "%z", &zone);
    if (!rest || *rest || date.tm_mday != fields.tm_mday) /* 30 February */
        return false;
    *moment = is_local ? mktime(&fields) : timegm(&fields) - zone.tm_gmtoff;
    return true;
}

int when_parse(const char *text, time_t now, time_t *moment, struct error *error)
{
    uint64_t number = 0;
    bool is_good;
    if (*text == '@') {
        is_good = units_parse_count(text + 1, &number) == 0;
        *moment = (time_t)MIN(number, JOB_TIME_MAX + 1);
    } else if (*text == '+' || strcasecmp(text, "now") == 0) {
        is_good = *text != '+' || units_parse_duration(text + 1, &number) == 0;
        *moment = now + (time_t)div_up(number, 1000);
    } else {
        is_good = parse_date(text, moment) || parse_next_clock(text, now, moment);
    }
    if (is_good && *moment > 0 && (uint64_t)*moment <= JOB_TIME_MAX)
        return 0;
    return error_set(error, -EINVAL,
                     "'%s' is no time: write 02:30, +90m, '2027-01-31 02:30' or "
                     "2027-01-31T02:30:00Z",
                     text);
}

struct when_text when_show(time_t moment)
{
    struct when_text shown = {""};
    struct tm local;
    if (!localtime_r(&moment, &local))
        return shown;
    size_t length = strftime(shown.text, sizeof shown.text, "%Y-%m-%dT%H:%M:%S", &local);
    long minutes = labs(local.tm_gmtoff) / 60;
    snprintf(shown.text + length, sizeof shown.text - length, "%c%02ld:%02ld",
             local.tm_gmtoff < 0 ? '-' : '+', minutes / 60, minutes % 60);
    return shown;
}

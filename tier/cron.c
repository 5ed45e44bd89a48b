#include "tier/cron.h"

#include "base/alloc.h"

#include <ctype.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#define FIELD_COUNT 5
#define NAME_LETTERS 3
#define SPACES " \t"

struct field {
    const char *what;
    unsigned lowest, highest;
    const char *names; /* of the values from the lowest on, run together */
};

static const struct field fields[FIELD_COUNT] = {
    {"minute", 0, 59, ""},
    {"hour", 0, 23, ""},
    {"day of the month", 1, 31, ""},
    {"month", 1, 12, "janfebmaraprmayjunjulaugsepoctnovdec"},
    {"day of the week", 0, 7, "sunmontuewedthufrisat"},
};

static const char *expand(const char *text)
{
    static const char *const shorthands[][2] = {
        {"@hourly", "0 * * * *"},   {"@daily", "0 0 * * *"},   {"@midnight", "0 0 * * *"},
        {"@weekly", "0 0 * * 0"},   {"@monthly", "0 0 1 * *"}, {"@yearly", "0 0 1 1 *"},
        {"@annually", "0 0 1 1 *"},
    };
    for (size_t i = 0; i < ARRAY_COUNT(shorthands); i++)
        if (strcasecmp(text, shorthands[i][0]) == 0)
            return shorthands[i][1];
    return text;
}

static bool take(const char **at, char wanted)
{
    bool is_there = **at == wanted;
    *at += is_there;
    return is_there;
}

static bool take_number(const char **at, unsigned lowest, unsigned highest, unsigned *value)
{
    if (!isdigit((unsigned char)**at))
        return false;
    char *end;
    unsigned long number = strtoul(*at, &end, 10);
    *at = end;
    *value = (unsigned)number;
    return number >= lowest && number <= highest;
}

static bool take_value(const char **at, const struct field *field, unsigned *value)
{
    for (size_t i = 0; field->names[i * NAME_LETTERS]; i++) {
        if (strncasecmp(*at, field->names + i * NAME_LETTERS, NAME_LETTERS) == 0) {
            *at += NAME_LETTERS;
            *value = field->lowest + (unsigned)i;
            return true;
        }
    }
    return take_number(at, field->lowest, field->highest, value);
}

/* A star, a value or a range, and then perhaps a step. */
static bool take_item(const char **at, const struct field *field, uint64_t *bits)
{
    unsigned first = field->lowest, last = field->highest, step = 1;
    if (!take(at, '*')) {
        if (!take_value(at, field, &first))
            return false;
        last = **at == '/' ? last : first;
        if (take(at, '-') && !take_value(at, field, &last))
            return false;
        if (field->highest == 7 && last == 0 && first > 0) /* sat-sun */
            last = 7;
    }
    if (first > last || (take(at, '/') && !take_number(at, 1, field->highest + 1, &step)))
        return false;
    for (unsigned value = first; value <= last; value += step)
        *bits |= 1ULL << value;
    return true;
}

static int parse_field(const char *text, size_t length, const struct field *field, uint64_t *bits,
                       struct error *error)
{
    const char *at = text;
    bool is_good;
    do
        is_good = take_item(&at, field, bits);
    while (is_good && take(&at, ','));
    if (is_good && at == text + length)
        return 0;
    return error_set(error, -EINVAL,
                     "'%.*s' is no %s: use %u to %u, *, lists (1,5), ranges (1-5) and steps (*/2)",
                     (int)length, text, field->what, field->lowest, field->highest);
}

static bool has_bit(uint64_t bits, int value)
{
    return bits >> value & 1;
}

static bool names_a_date(const struct cron *cron)
{
    static const unsigned lengths[] = {31, 29, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31};
    for (int month = 1; month <= 12; month++)
        if (has_bit(cron->months, month) && cron->days & ((2ULL << lengths[month - 1]) - 1))
            return true;
    return cron->either_day;
}

int cron_parse(const char *text, struct cron *cron, struct error *error)
{
    *cron = (struct cron){.either_day = true};
    uint64_t *bits[] = {&cron->minutes, &cron->hours, &cron->days, &cron->months, &cron->weekdays};
    const char *starts[FIELD_COUNT], *at = expand(text);
    unsigned count = 0;
    for (; *(at += strspn(at, SPACES)) && count < FIELD_COUNT; at += strcspn(at, SPACES))
        starts[count++] = at;
    if (count < FIELD_COUNT || *at)
        return error_set(error, -EINVAL,
                         "'%s' is no cron expression: give minute, hour, day of the month, month "
                         "and day of the week in quotes, as in '30 2 * * mon-fri'",
                         text);
    for (unsigned i = 0; i < FIELD_COUNT; i++) {
        int rc = parse_field(starts[i], strcspn(starts[i], SPACES), &fields[i], bits[i], error);
        if (rc < 0)
            return rc;
    }
    cron->either_day = *starts[2] != '*' && *starts[4] != '*';
    cron->weekdays |= cron->weekdays >> 7; /* Sunday has two numbers */
    return names_a_date(cron) ? 0 : error_set(error, -EINVAL, "'%s' names no real date", text);
}

static bool matches_day(const struct cron *cron, const struct tm *local)
{
    bool by_month = has_bit(cron->days, local->tm_mday);
    bool by_week = has_bit(cron->weekdays, local->tm_wday);
    return has_bit(cron->months, local->tm_mon + 1) &&
           (cron->either_day ? by_month || by_week : by_month && by_week);
}

/* Walks true time, so that it ends whatever the clocks do. A day that does not match is left in
 * steps short enough not to overshoot a day of 23 hours. */
time_t cron_next(const struct cron *cron, time_t time)
{
    struct tm local;
    localtime_r(&time, &local);
    int last_hour = local.tm_hour;
    for (time += 60 - local.tm_sec; localtime_r(&time, &local);) {
        int skipped_hour = local.tm_hour == (last_hour + 2) % 24 ? local.tm_hour - 1 : -1;
        int hours = 1;
        if (!matches_day(cron, &local)) {
            hours = local.tm_hour < 19 ? 22 - local.tm_hour : 1;
        } else if (skipped_hour >= 0 && has_bit(cron->hours, skipped_hour)) {
            break;
        } else if (has_bit(cron->hours, local.tm_hour)) {
            if (has_bit(cron->minutes, local.tm_min))
                break;
            hours = 0;
        }
        last_hour = local.tm_hour;
        time += hours ? hours * 3600 - local.tm_min * 60 : 60;
    }
    return time;
}

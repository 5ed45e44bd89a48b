/* Scans the text for its parts (numbers, a month's name, a clock time, a zone) in any order, then
 * tries each order of the date's numbers against the calendar. */
#include "tier/sim/input/timestamp.h"

#include "base/alloc.h"

#include <ctype.h>
#include <string.h>
#include <strings.h>
#include <time.h>

#define MINUTE_MS INT64_C(60000)
#define HOUR_MS (60 * MINUTE_MS)

struct number {
    int value;
    int digit_count;
};

struct parts {
    struct number date[3];
    unsigned date_count;
    int named_month; /* from 1; 0: none */
    bool dotted;
    bool has_clock;
    int64_t clock_ms;
    int64_t zone_ms;
};

struct timestamp timestamp_at(int64_t time_ms)
{
    return (struct timestamp){{time_ms, time_ms, time_ms}, DATE_ORDERS_ALL};
}

static struct number scan_number(const char **text, int digits_max)
{
    struct number number = {0};
    for (; isdigit((unsigned char)**text) && number.digit_count < digits_max; number.digit_count++)
        number.value = number.value * 10 + *(*text)++ - '0';
    return number;
}

static bool scan_sixtieths(const char **text, int max, int64_t unit_ms, int64_t *time_ms)
{
    struct number number = scan_number(text, 2);
    *time_ms += number.value * unit_ms;
    return number.digit_count > 0 && number.value <= max;
}

/* What follows the hour: ":MM[:SS[.fff]]". */
static bool scan_clock(const char **text, int hour, struct parts *parts)
{
    if (parts->has_clock || hour > 24)
        return false;
    parts->has_clock = true;
    parts->clock_ms = hour * HOUR_MS;
    ++*text;
    if (!scan_sixtieths(text, 59, MINUTE_MS, &parts->clock_ms))
        return false;
    if (**text != ':')
        return true;
    ++*text;
    if (!scan_sixtieths(text, 60, 1000, &parts->clock_ms))
        return false;
    if ((**text == '.' || **text == ',') && isdigit((unsigned char)(*text)[1]))
        for (int unit_ms = 100; isdigit((unsigned char)*++*text); unit_ms /= 10)
            parts->clock_ms += (**text - '0') * unit_ms;
    return true;
}

/* "+02", "-0530" or "+02:00". */
static bool scan_zone(const char **text, struct parts *parts)
{
    int sign = *(*text)++ == '-' ? -1 : 1;
    int64_t zone_ms = 0;
    if (!scan_sixtieths(text, 14, HOUR_MS, &zone_ms))
        return false;
    *text += **text == ':';
    if (isdigit((unsigned char)**text) && !scan_sixtieths(text, 59, MINUTE_MS, &zone_ms))
        return false;
    parts->zone_ms = sign * zone_ms;
    return true;
}

/* From 1, for a name or its first three letters or more; otherwise 0. */
static int find_name(const char *word, size_t length, const char *const *names, int count)
{
    for (int i = 0; length >= 3 && i < count; i++)
        if (strncasecmp(word, names[i], length) == 0)
            return i + 1;
    return 0;
}

static bool is_word(const char *word, size_t length, const char *expected)
{
    return length == strlen(expected) && strncasecmp(word, expected, length) == 0;
}

static bool scan_word(const char **text, struct parts *parts)
{
    static const char *const months[] = {"january",   "february", "march",    "april",
                                         "may",       "june",     "july",     "august",
                                         "september", "october",  "november", "december"};
    static const char *const days[] = {"monday", "tuesday",  "wednesday", "thursday",
                                       "friday", "saturday", "sunday"};
    static const char *const fillers[] = {"t", "z", "utc", "gmt", "at", "st", "nd", "rd", "th"};

    const char *word = *text;
    while (isalpha((unsigned char)**text))
        ++*text;
    size_t length = (size_t)(*text - word);
    for (size_t i = 0; i < ARRAY_COUNT(fillers); i++)
        if (is_word(word, length, fillers[i]))
            return true;
    if (is_word(word, length, "am") || is_word(word, length, "pm")) {
        bool valid = parts->has_clock && parts->clock_ms < 13 * HOUR_MS;
        parts->clock_ms %= 12 * HOUR_MS;
        parts->clock_ms += is_word(word, length, "pm") ? 12 * HOUR_MS : 0;
        return valid;
    }
    if (find_name(word, length, days, ARRAY_COUNT(days)))
        return true;
    return !parts->named_month &&
           (parts->named_month = find_name(word, length, months, ARRAY_COUNT(months)));
}

static unsigned date_part_count(const struct parts *parts)
{
    return parts->date_count + (parts->named_month > 0);
}

static bool scan_digits(const char **text, struct parts *parts)
{
    struct number number = scan_number(text, 4);
    if (**text == ':' && number.digit_count <= 2)
        return scan_clock(text, number.value, parts);
    if (isdigit((unsigned char)**text) || date_part_count(parts) >= 3)
        return false;
    parts->date[parts->date_count++] = number;
    parts->dotted |= **text == '.';
    *text += **text == ':'; /* a web server's 01/Mar/2024:10:00:05 */
    return true;
}

static bool scan(const char *text, struct parts *parts)
{
    static const char narrow_space[] = "\xe2\x80\xaf"; /* macOS puts it before AM */
    bool valid = true;
    while (valid && *text) {
        bool inside_date = date_part_count(parts) % 3 != 0;
        if (isdigit((unsigned char)*text))
            valid = scan_digits(&text, parts);
        else if (isalpha((unsigned char)*text))
            valid = scan_word(&text, parts);
        else if (parts->has_clock && (*text == '+' || (*text == '-' && !inside_date)))
            valid = scan_zone(&text, parts);
        else if (strncmp(text, narrow_space, strlen(narrow_space)) == 0)
            text += strlen(narrow_space);
        else if (*text == '-' || *text == '/' || *text == '.')
            valid = *text++ && inside_date;
        else
            valid = strchr(" ,[]_", *text++);
    }
    return valid;
}

static bool to_time(const struct parts *parts, struct number year, int month, int day,
                    int64_t *time_ms)
{
    if (year.digit_count == 2)
        year.value += year.value < 70 ? 2000 : 1900;
    struct tm date = {.tm_year = year.value - 1900, .tm_mon = month - 1, .tm_mday = day};
    if (year.value < 1900 || month < 1 || month > 12)
        return false;
    *time_ms = (int64_t)timegm(&date) * 1000 + parts->clock_ms - parts->zone_ms;
    return date.tm_mday == day && date.tm_mon == month - 1; /* timegm() carries February 30 over */
}

/* The date's only reading, if its spelling allows just one. */
static bool read_evident(const struct parts *parts, bool *valid, int64_t *time_ms)
{
    const struct number *n = parts->date;
    bool year_first = n[0].digit_count == 4;
    if (parts->named_month)
        *valid = to_time(parts, n[!year_first], parts->named_month, n[year_first].value, time_ms);
    else if (year_first)
        *valid = to_time(parts, n[0], n[1].value, n[2].value, time_ms);
    else
        return false;
    return true;
}

bool timestamp_parse(const char *text, struct timestamp *timestamp)
{
    struct parts parts = {0};
    if (!scan(text, &parts))
        return false;
    if (date_part_count(&parts) != 3) {
        *timestamp = timestamp_at(parts.clock_ms - parts.zone_ms);
        return parts.has_clock && date_part_count(&parts) == 0;
    }
    bool valid;
    int64_t time_ms = 0;
    if (read_evident(&parts, &valid, &time_ms)) {
        *timestamp = timestamp_at(time_ms);
        return valid;
    }

    static const unsigned places[DATE_ORDER_COUNT][3] = {
        /* of the year, the month and the day */
        [DATE_DMY] = {2, 1, 0},
        [DATE_MDY] = {2, 0, 1},
        [DATE_YMD] = {0, 1, 2},
    };
    *timestamp = (struct timestamp){0};
    const struct number *n = parts.date;
    for (unsigned order = 0; order < DATE_ORDER_COUNT; order++)
        if (to_time(&parts, n[places[order][0]], n[places[order][1]].value,
                    n[places[order][2]].value, &timestamp->time_ms[order]))
            timestamp->orders |= 1U << order;
    if (parts.dotted && timestamp->orders & 1U << DATE_DMY)
        timestamp->orders &= ~(1U << DATE_MDY); /* those who write dots put the day first */
    return timestamp->orders != 0;
}

#include "tier/cron.h"

#include "base/alloc.h"
#include "base/seeded.h"
#include "tier/when.h"

#include <criterion/criterion.h>
#include <errno.h>
#include <stdio.h>

/* Needs no zone files. In 2027 the clocks go forward on 28 March, and back on 31 October. */
static void set_zone(void)
{
    setenv("TZ", "CET-1CEST,M3.5.0,M10.5.0/3", 1);
    tzset();
}

TestSuite(cron, .init = set_zone);
TestSuite(when, .init = set_zone);

static time_t parse_time(const char *text, time_t now)
{
    struct error error;
    time_t time;
    cr_assert_eq(when_parse(text, now, &time, &error), 0, "%s", error.text);
    return time;
}

static struct cron parse_cron(const char *text)
{
    struct error error;
    struct cron cron;
    cr_assert_eq(cron_parse(text, &cron, &error), 0, "%s", error.text);
    return cron;
}

static void expect_next(const char *text, const char *after, const char *expected)
{
    struct cron cron = parse_cron(text);
    struct when_text found = when_show(cron_next(&cron, parse_time(after, 0)));
    cr_expect_str_eq(found.text, expected, "'%s' after %s gives %s", text, after, found.text);
}

Test(cron, finds_the_next_start)
{
    expect_next("* * * * *", "2027-01-01 10:00:00", "2027-01-01T10:01:00+01:00");
    expect_next("*/20 * * * *", "2027-01-01 10:40:01", "2027-01-01T11:00:00+01:00");
    expect_next(" 30\t2 * * MON-fri ", "2027-01-01 03:00", "2027-01-04T02:30:00+01:00");
    expect_next("5/25 1,3-4 * jul *", "2027-07-31 04:54", "2027-07-31T04:55:00+02:00");
    expect_next("0 0 * * 7", "2027-01-01", "2027-01-03T00:00:00+01:00");
    expect_next("0 0 * * sat-sun", "2027-01-02", "2027-01-03T00:00:00+01:00");
    expect_next("@monthly", "2027-12-01", "2028-01-01T00:00:00+01:00");
    expect_next("0 0 29 2 *", "2096-03-01", "2104-02-29T00:00:00+01:00");
}

Test(cron, takes_either_kind_of_day_when_both_are_given)
{
    expect_next("0 0 13 * fri", "2027-01-02", "2027-01-08T00:00:00+01:00");
    expect_next("0 0 13 * fri", "2027-01-09", "2027-01-13T00:00:00+01:00");
    expect_next("0 0 */2 * fri", "2027-01-02", "2027-01-15T00:00:00+01:00");
}

Test(cron, misses_no_start_when_the_clocks_change)
{
    expect_next("30 2 * * *", "2027-03-27 03:00", "2027-03-28T03:00:00+02:00");
    expect_next("0 0 29 3 *", "2027-03-27", "2027-03-29T00:00:00+02:00");
    expect_next("30 2 * * *", "2027-10-31", "2027-10-31T02:30:00+02:00");
    expect_next("30 2 * * *", "2027-10-31T02:30+02:00", "2027-10-31T02:30:00+01:00");
}

Test(cron, agrees_with_trying_every_minute)
{
    uint64_t seed = 1;
    for (unsigned round = 0; round < 60; round++) {
        unsigned minute = (unsigned)(seeded_next(&seed) % 60), day = round % 7;
        unsigned hour = (unsigned)(3 + seeded_next(&seed) % 23) % 24; /* not the one skipped */
        char text[32];
        snprintf(text, sizeof text, "%u %u * * %u", minute, hour, day);
        struct cron cron = parse_cron(text);
        time_t from = parse_time(round % 2 ? "2027-03-22" : "2027-10-25", 0) +
                      (time_t)(seeded_next(&seed) % (7 * 86400));
        time_t expected = from - from % 60;
        struct tm local;
        do {
            expected += 60;
            localtime_r(&expected, &local);
        } while (local.tm_min != (int)minute || local.tm_hour != (int)hour ||
                 local.tm_wday != (int)day);
        cr_assert_eq(cron_next(&cron, from), expected, "'%s' after %s", text, when_show(from).text);
    }
}

Test(cron, names_what_is_wrong)
{
    static const char *const cases[][2] = {
        {"", "no cron expression"},
        {"* * * *", "no cron expression"},
        {"0 * * * * *", "no cron expression"},
        {"@reboot", "no cron expression"},
        {"60 * * * *", "'60' is no minute"},
        {"4294967296 * * * *", "no minute"},
        {"*/0 * * * *", "no minute"},
        {"1, * * * *", "no minute"},
        {"-1 * * * *", "no minute"},
        {"* 5-3 * * *", "'5-3' is no hour"},
        {"* * 0 * *", "no day of the month"},
        {"* * * janu *", "no month"},
        {"* * * * 8", "no day of the week"},
        {"0 0 30 feb *", "no real date"},
    };
    for (size_t i = 0; i < ARRAY_COUNT(cases); i++) {
        struct error error;
        cr_assert_eq(cron_parse(cases[i][0], &(struct cron){0}, &error), -EINVAL, "%s",
                     cases[i][0]);
        cr_expect(strstr(error.text, cases[i][1]), "%s", error.text);
    }
}

Test(when, takes_each_spelling)
{
    static const char *const spellings[] = {
        "02:30",
        "2:30:00",
        "+14h30m",
        "@1801359000",
        "2027-01-31 02:30",
        "2027-01-31T02:30:00",
        "2027-01-31T01:30:00.250Z",
        "2027-01-31 01:30 UTC",
        "2027-01-30T20:00-05:30",
        "2027-01-31 03:30:00 +0200",
    };
    time_t now = parse_time("2027-01-30 12:00", 0);
    for (size_t i = 0; i < ARRAY_COUNT(spellings); i++)
        cr_expect_eq(parse_time(spellings[i], now), 1801359000, "%s", spellings[i]);
    cr_expect_eq(parse_time("now", now), now);
    cr_expect_eq(parse_time("12:00", now + 30), now);
}

Test(when, refuses_what_is_no_time)
{
    static const char *const texts[] = {
        "",
        "soon",
        "25:00",
        "12:00 sharp",
        "2027-02-30",
        "2027-01-31T",
        "2027-01-31 02:30 CET",
        "01/02/2027",
        "+",
        "+-5m",
        "@",
        "@0",
        "@99999999999999999999",
        "@253402300800",
        "1969-01-01",
    };
    for (size_t i = 0; i < ARRAY_COUNT(texts); i++) {
        struct error error;
        cr_expect_eq(when_parse(texts[i], 1801359000, &(time_t){0}, &error), -EINVAL, "%s",
                     texts[i]);
    }
}

#include "base/units.h"

#include "base/alloc.h"

#include <criterion/criterion.h>
#include <errno.h>
#include <string.h>

typedef int parser(const char *text, uint64_t *value);

static void expect_value(parser *parse, const char *text, uint64_t expected)
{
    uint64_t value = ~expected;
    cr_expect_eq(parse(text, &value), 0, "'%s' was refused", text);
    cr_expect_eq(value, expected, "'%s' gave %llu", text, (unsigned long long)value);
}

static void expect_refused(parser *parse, const char *const *texts)
{
    for (uint64_t value; *texts; texts++)
        cr_expect_eq(parse(*texts, &value), -EINVAL, "'%s' was accepted", *texts);
}

Test(units, counts_are_whole_decimal_numbers)
{
    expect_value(units_parse_count, " 010 ", 10);
    expect_value(units_parse_count, "18446744073709551615", UINT64_MAX);
    expect_refused(units_parse_count, (const char *[]){"", "-1", "1.5", "1.000", "0x10", "1 2",
                                                       "3K", "18446744073709551616", NULL});
}

Test(units, sizes_are_binary_however_they_are_spelt)
{
    expect_value(units_parse_size, "0", 0);
    expect_value(units_parse_size, "17 b", 17);
    expect_value(units_parse_size, ".5k", 512);
    expect_value(units_parse_size, "512M", 512ULL << 20);
    expect_value(units_parse_size, "4GiB", 4ULL << 30);
    expect_value(units_parse_size, " 1.5 tb ", 3ULL << 39);
    expect_value(units_parse_size, "15Ei", 15ULL << 60);
}

Test(units, refuses_malformed_and_overflowing_sizes)
{
    expect_refused(units_parse_size,
                   (const char *[]){"", "M", "-4M", "4X", "4MM", "1,5G", "1.5", "4.M", "1e3", "16E",
                                    "18446744073709551615E", "0.0001K", "4%", "4M 4M",
                                    "4megabytesandthensome", NULL});
}

Test(units, durations_add_up_their_parts)
{
    expect_value(units_parse_duration, "0", 0);
    expect_value(units_parse_duration, "250MS", 250);
    expect_value(units_parse_duration, "0.1s", 100);
    expect_value(units_parse_duration, "10m", 600000);
    expect_value(units_parse_duration, "1h30m", 5400000);
    expect_value(units_parse_duration, " 2 Days 1 sec", 172801000);
}

Test(units, refuses_durations_without_a_unit_or_out_of_range)
{
    expect_refused(units_parse_duration,
                   (const char *[]){"", "30", "1h30", "s", "-1s", "1y", "0.1ms", "999999999999d",
                                    "18446744073709551615ms 1ms", NULL});
}

Test(units, shares_are_percentages_or_fractions)
{
    double share;
    cr_expect(units_parse_share("85 %", &share) == 0 && share == 0.85);
    cr_expect(units_parse_share("0.85", &share) == 0 && share == 0.85);
    cr_expect(units_parse_share("100%", &share) == 0 && share == 1);
    const char *refused[] = {"", "%", "85", "1", "100.1%", "-5%", "nan", "5%%"};
    for (size_t i = 0; i < ARRAY_COUNT(refused); i++)
        cr_expect_eq(units_parse_share(refused[i], &share), -EINVAL, "%s", refused[i]);
}

Test(units, rounds_sizes_for_people)
{
    cr_expect(strcmp(units_size(1023).text, "1023 B") == 0);
    cr_expect(strcmp(units_size(3ULL << 29).text, "1.5 GiB") == 0);
    cr_expect(strcmp(units_size((1 << 20) - 1).text, "1.0 MiB") == 0);
    cr_expect(strcmp(units_size(UINT64_MAX).text, "16.0 EiB") == 0);
}

Test(units, exact_forms_parse_back)
{
    const uint64_t values[] = {0, 1, 1000, 1024, 90000, 86400000, 4 << 20, 1ULL << 63, UINT64_MAX};
    for (size_t i = 0; i < ARRAY_COUNT(values); i++) {
        expect_value(units_parse_size, units_exact_size(values[i]).text, values[i]);
        expect_value(units_parse_duration, units_duration(values[i]).text, values[i]);
    }
}

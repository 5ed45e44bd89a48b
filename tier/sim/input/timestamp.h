/* Dates and times in their many spellings. One without a zone is taken as UTC. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

enum date_order {
    DATE_DMY,
    DATE_MDY,
    DATE_YMD,
    DATE_ORDER_COUNT
};
#define DATE_ORDERS_ALL ((1U << DATE_ORDER_COUNT) - 1)

/* 01/02/2024 is two days, and only the rest of the file can tell which. So a timestamp has a time
 * for each order of day, month and year. Where the spelling leaves no doubt, they are equal. */
struct timestamp {
    int64_t time_ms[DATE_ORDER_COUNT];
    unsigned orders; /* a bit for each under which it is a date */
};

struct timestamp timestamp_at(int64_t time_ms);

/* A date, a time of day, or both. */
bool timestamp_parse(const char *text, struct timestamp *timestamp);

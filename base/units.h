/* Sizes, durations and shares as people write them. Parsers return 0 or -EINVAL, ignore letter
 * case and spaces around the unit, and refuse negative values and overflow. */
#pragma once

#include <stdint.h>

struct units_text {
    char text[32];
};

int units_parse_count(const char *text, uint64_t *count);
int units_parse_decimal(const char *text, double *number);     /* 2, 0.5 */
int units_parse_size(const char *text, uint64_t *bytes);       /* 512M, 4GiB, 1.5 TB: all binary */
int units_parse_duration(const char *text, uint64_t *time_ms); /* 250ms, 30s, 1h30m, 7d */
int units_parse_share(const char *text, double *share);        /* 85% or 0.85; at most 100% */

struct units_text units_size(uint64_t bytes);       /* rounded, for people: "1.5 GiB" */
struct units_text units_exact_size(uint64_t bytes); /* parses back to the same value: "4M" */
struct units_text units_duration(uint64_t time_ms); /* parses back to the same value: "90s" */

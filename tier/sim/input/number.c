#include "tier/sim/input/number.h"

#include "base/alloc.h"
#include "base/units.h"
#include "tier/sim/trace.h"

#include <ctype.h>
#include <inttypes.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#define DIGITS "0123456789"
#define NUMBER_BYTES_MAX 64U

enum role {
    DECIMAL,
    GROUPING
};

/* A number under one choice of decimal mark. */
struct reading {
    bool valid;
    char marks[2]; /* by role: the point or comma that it holds, or 0 */
    long double value;
};

static size_t grouping_length(const char *text, char mark)
{
    static const char *const others[] = {" ", "'", "_", "\xc2\xa0", "\xe2\x80\xaf", "\xe2\x80\x89"};
    for (size_t i = 0; i < ARRAY_COUNT(others); i++)
        if (strncmp(text, others[i], strlen(others[i])) == 0)
            return strlen(others[i]);
    return *text == mark;
}

static size_t copy_digits(const char **in, char **out)
{
    size_t count = strspn(*in, DIGITS);
    *out = mempcpy(*out, *in, count);
    *in += count;
    return count;
}

static struct reading read_with(const char *text, char decimal_mark)
{
    const struct reading invalid = {0};
    struct reading reading = {0};
    char plain[NUMBER_BYTES_MAX], *out = plain;
    const char grouping_mark = decimal_mark == '.' ? ',' : '.';
    if (strlen(text) >= sizeof plain)
        return invalid;

    text += *text == '+';
    size_t digit_count = copy_digits(&text, &out);
    bool may_group = digit_count >= 1 && digit_count <= 3 && plain[0] != '0';
    for (size_t length; may_group && (length = grouping_length(text, grouping_mark));) {
        if (*text == grouping_mark)
            reading.marks[GROUPING] = grouping_mark;
        text += length;
        if (copy_digits(&text, &out) != 3)
            return invalid;
    }
    if (*text == decimal_mark) {
        reading.marks[DECIMAL] = *text++;
        *out++ = '.';
        digit_count += copy_digits(&text, &out);
    }
    if (tolower((unsigned char)*text) == 'e' && !reading.marks[GROUPING]) {
        *out++ = *text++;
        if (*text == '+' || *text == '-')
            *out++ = *text++;
        if (copy_digits(&text, &out) == 0)
            return invalid;
    }
    *out = '\0';
    reading.valid = digit_count > 0 && !*text;
    reading.value = strtold(plain, NULL);
    return reading;
}

bool number_is_like(const char *text)
{
    text += *text == '-';
    return read_with(text, '.').valid || read_with(text, ',').valid;
}

static uint64_t *first_line(struct number_style *style, char mark, enum role role)
{
    return &style->first_line[mark == ','][role];
}

/* Of the two readings of something like "1.234"; NULL if nothing tells. */
static const struct reading *choose(struct number_style *style, const struct reading *decimal,
                                    const struct reading *grouped, bool whole)
{
    char mark = decimal->marks[DECIMAL];
    if (whole && decimal->value != floorl(decimal->value))
        return grouped;
    if (*first_line(style, mark, GROUPING))
        return grouped;
    if (*first_line(style, mark, DECIMAL))
        return decimal;
    if (mark == ',' && (whole || style->comma_separated || *first_line(style, '.', DECIMAL)))
        return grouped;
    return whole ? NULL : decimal;
}

static int note_marks(struct lines *lines, struct number_style *style, const char *text,
                      const struct reading *reading)
{
    static const char *const role_names[] = {"before decimals", "between thousands"};
    for (enum role role = DECIMAL; role <= GROUPING; role++) {
        char mark = reading->marks[role];
        if (!mark)
            continue;
        uint64_t other_line = *first_line(style, mark, !role);
        if (other_line)
            return lines_refuse(lines,
                                "in '%s' the '%c' stands %s, but line %" PRIu64
                                " may have it %s; write numbers without thousands marks",
                                lines_excerpt(text).text, mark, role_names[role], other_line,
                                role_names[!role]);
        if (!*first_line(style, mark, role))
            *first_line(style, mark, role) = lines->number;
    }
    return 0;
}

static int read_number(struct lines *lines, struct number_style *style, const char *what,
                       const char *text, bool whole, long double *value)
{
    size_t digit_count = strspn(text, DIGITS);
    if (digit_count > 0 && digit_count < 20 && !text[digit_count]) { /* nearly all are */
        *value = (long double)strtoull(text, NULL, 10);
        return 0;
    }
    if (!*text)
        return lines_refuse(lines, "the %s is missing; fill it in or remove the line", what);

    const struct reading point = read_with(text, '.'), comma = read_with(text, ',');
    const struct reading *reading = point.valid ? &point : &comma;
    if (!reading->valid)
        return lines_refuse(lines, "the %s is '%s'; it must be a number of 0 or more", what,
                            lines_excerpt(text).text);
    if (point.valid && comma.valid && point.value != comma.value)
        reading = point.marks[DECIMAL] ? choose(style, &point, &comma, whole)
                                       : choose(style, &comma, &point, whole);
    if (!reading)
        return lines_refuse(lines,
                            "the %s '%s' could be %.0Lf or %.0Lf; write it without the point", what,
                            lines_excerpt(text).text, point.value, comma.value);
    *value = reading->value;
    return note_marks(lines, style, text, reading);
}

int number_read(struct lines *lines, struct number_style *style, const char *what, const char *text,
                long double *value)
{
    return read_number(lines, style, what, text, false, value);
}

int number_read_bytes(struct lines *lines, struct number_style *style, const char *what,
                      const char *text, uint64_t unit_bytes, uint64_t *bytes)
{
    long double value;
    bool has_unit = *text && isalpha((unsigned char)text[strlen(text) - 1]);
    if (has_unit && units_parse_size(text, bytes) == 0) {
        value = (long double)*bytes;
    } else {
        int rc = read_number(lines, style, what, text, unit_bytes == 1, &value);
        if (rc < 0)
            return rc;
        if (unit_bytes == 1 && value != floorl(value))
            return lines_refuse(lines, "the %s is '%s'; it must be a whole number of bytes", what,
                                lines_excerpt(text).text);
        value *= (long double)unit_bytes;
    }
    if (value > TRACE_FILE_BYTES_MAX)
        return lines_refuse(lines, "the %s is '%s', above the limit of %s; check its unit", what,
                            lines_excerpt(text).text, units_size(TRACE_FILE_BYTES_MAX).text);
    *bytes = (uint64_t)roundl(value);
    return 0;
}

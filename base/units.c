#include "base/units.h"

#include "base/alloc.h"

#include <ctype.h>
#include <errno.h>
#include <inttypes.h>
#include <stdbool.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>

/* Numbers are read as whole billionths, so that "0.1s" is exactly 100 ms. */
#define ONE 1000000000U
typedef unsigned __int128 billionths;

static const char size_letters[] = "KMGTPE";

static const struct {
    const char *symbol, *abbreviation, *word;
    uint64_t time_ms;
} time_units[] = {
    {"d", "day", "day", 86400000}, {"h", "hr", "hour", 3600000},     {"m", "min", "minute", 60000},
    {"s", "sec", "second", 1000},  {"ms", "msec", "millisecond", 1},
};

/* A number and the unit after it, which may be empty. */
struct quantity {
    billionths number;
    char unit[16];
};

static const char *skip_spaces(const char *text)
{
    while (isspace((unsigned char)*text))
        text++;
    return text;
}

/* Returns what follows the quantity, or NULL if `text` does not start with one. */
static const char *read_quantity(const char *text, struct quantity *quantity)
{
    *quantity = (struct quantity){0};
    text = skip_spaces(text);
    if (!isdigit((unsigned char)text[*text == '.']))
        return NULL;
    for (; isdigit((unsigned char)*text); text++) {
        quantity->number = quantity->number * 10 + (billionths)(*text - '0') * ONE;
        if (quantity->number / ONE > UINT64_MAX)
            return NULL;
    }
    if (*text == '.' && isdigit((unsigned char)text[1])) {
        text++;
        for (unsigned place = ONE / 10; isdigit((unsigned char)*text); text++, place /= 10)
            quantity->number += (billionths)(*text - '0') * place;
    }
    text = skip_spaces(text);
    for (size_t i = 0; isalpha((unsigned char)*text) || *text == '%'; i++) {
        if (i + 1 == sizeof quantity->unit)
            return NULL;
        quantity->unit[i] = *text++;
    }
    return skip_spaces(text);
}

static bool read_only_quantity(const char *text, struct quantity *quantity)
{
    const char *rest = read_quantity(text, quantity);
    return rest && !*rest;
}

/* Refuses a value that rounds down to 0, since 0 often means "no limit". */
static int scale(billionths number, uint64_t factor, uint64_t *result)
{
    billionths product;
    if (__builtin_mul_overflow(number, factor, &product) || product / ONE > UINT64_MAX ||
        (product > 0 && product < ONE))
        return -EINVAL;
    *result = (uint64_t)(product / ONE);
    return 0;
}

int units_parse_count(const char *text, uint64_t *count)
{
    struct quantity quantity;
    if (!read_only_quantity(text, &quantity) || quantity.unit[0] || strchr(text, '.'))
        return -EINVAL;
    return scale(quantity.number, 1, count);
}

int units_parse_decimal(const char *text, double *number)
{
    struct quantity quantity;
    if (!read_only_quantity(text, &quantity) || quantity.unit[0])
        return -EINVAL;
    *number = (double)quantity.number / ONE;
    return 0;
}

int units_parse_size(const char *text, uint64_t *bytes)
{
    struct quantity quantity;
    if (!read_only_quantity(text, &quantity))
        return -EINVAL;
    if (!quantity.unit[0] || strcasecmp(quantity.unit, "B") == 0)
        return quantity.number % ONE ? -EINVAL : scale(quantity.number, 1, bytes);

    const char *letter = strchr(size_letters, toupper((unsigned char)quantity.unit[0]));
    const char *suffix = quantity.unit + 1;
    suffix += tolower((unsigned char)*suffix) == 'i';
    suffix += tolower((unsigned char)*suffix) == 'b';
    if (!letter || *suffix)
        return -EINVAL;
    return scale(quantity.number, UINT64_C(1024) << (10 * (letter - size_letters)), bytes);
}

static bool is_word_or_plural(const char *text, const char *word)
{
    size_t length = strlen(word);
    return strncasecmp(text, word, length) == 0 &&
           (!text[length] || strcasecmp(text + length, "s") == 0);
}

/* 0 if `unit` is not a unit of time. */
static uint64_t time_unit_ms(const char *unit)
{
    for (size_t i = 0; i < ARRAY_COUNT(time_units); i++)
        if (strcasecmp(unit, time_units[i].symbol) == 0 ||
            is_word_or_plural(unit, time_units[i].abbreviation) ||
            is_word_or_plural(unit, time_units[i].word))
            return time_units[i].time_ms;
    return 0;
}

int units_parse_duration(const char *text, uint64_t *time_ms)
{
    uint64_t total_ms;
    if (units_parse_count(text, &total_ms) == 0 && total_ms == 0) { /* only zero needs no unit */
        *time_ms = 0;
        return 0;
    }
    total_ms = 0;
    do {
        struct quantity quantity;
        text = read_quantity(text, &quantity);
        uint64_t part_ms, unit_ms = time_unit_ms(quantity.unit);
        if (!text || !unit_ms || scale(quantity.number, unit_ms, &part_ms) < 0 ||
            __builtin_add_overflow(total_ms, part_ms, &total_ms))
            return -EINVAL;
    } while (*text);
    *time_ms = total_ms;
    return 0;
}

int units_parse_share(const char *text, double *share)
{
    struct quantity quantity;
    if (!read_only_quantity(text, &quantity))
        return -EINVAL;
    if (strcmp(quantity.unit, "%") == 0 && quantity.number <= (billionths)100 * ONE)
        *share = (double)quantity.number / (100.0 * ONE);
    else if (!quantity.unit[0] && quantity.number < ONE) /* a bare 1 could mean 1% or all */
        *share = (double)quantity.number / ONE;
    else
        return -EINVAL;
    return 0;
}

struct units_text units_size(uint64_t bytes)
{
    struct units_text size;
    if (bytes < 1024) {
        snprintf(size.text, sizeof size.text, "%" PRIu64 " B", bytes);
        return size;
    }
    const char *letter = size_letters;
    double amount = (double)bytes / 1024;
    while (amount >= 1023.95) { /* from here on it would print as 1024.0 */
        amount /= 1024;
        letter++;
    }
    snprintf(size.text, sizeof size.text, "%.1f %ciB", amount, *letter);
    return size;
}

struct units_text units_exact_size(uint64_t bytes)
{
    char unit[2] = "";
    for (const char *letter = size_letters; bytes > 0 && bytes % 1024 == 0; letter++) {
        bytes /= 1024;
        unit[0] = *letter;
    }
    struct units_text size;
    snprintf(size.text, sizeof size.text, "%" PRIu64 "%s", bytes, unit);
    return size;
}

struct units_text units_duration(uint64_t time_ms)
{
    struct units_text duration = {"0s"};
    if (time_ms == 0)
        return duration;
    size_t i = 0;
    while (time_ms % time_units[i].time_ms != 0)
        i++;
    snprintf(duration.text, sizeof duration.text, "%" PRIu64 "%s", time_ms / time_units[i].time_ms,
             time_units[i].symbol);
    return duration;
}

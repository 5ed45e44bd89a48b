#include "base/spelling.h"

#include "base/text.h"

#include <ctype.h>
#include <errno.h>
#include <stdint.h>
#include <string.h>
#include <strings.h>
#include <sys/param.h>

#define WORD_MAX 40 /* anything longer is close to nothing */

static bool same_letter(char a, char b)
{
    return tolower((unsigned char)a) == tolower((unsigned char)b);
}

/* How many insertions, deletions, changes and swaps of neighbours turn `a` into `b`. */
static size_t edit_distance(const char *a, const char *b)
{
    size_t a_length = strlen(a), b_length = strlen(b);
    if (a_length > WORD_MAX || b_length > WORD_MAX)
        return SIZE_MAX;

    size_t cost[WORD_MAX + 1][WORD_MAX + 1] = {0}; /* between prefixes of these lengths */
    for (size_t i = 0; i <= a_length; i++) {
        for (size_t j = 0; j <= b_length; j++) {
            if (i == 0 || j == 0) {
                cost[i][j] = i + j;
                continue;
            }
            size_t best = cost[i - 1][j - 1] + !same_letter(a[i - 1], b[j - 1]);
            best = MIN(best, MIN(cost[i - 1][j], cost[i][j - 1]) + 1);
            if (i > 1 && j > 1 && same_letter(a[i - 1], b[j - 2]) &&
                same_letter(a[i - 2], b[j - 1]))
                best = MIN(best, cost[i - 2][j - 2] + 1);
            cost[i][j] = best;
        }
    }
    return cost[a_length][b_length];
}

const char *spelling_closest(const char *word, const char *const *choices, size_t count)
{
    const char *closest = NULL;
    size_t least = SIZE_MAX;
    for (size_t i = 0; i < count; i++) {
        size_t distance = edit_distance(word, choices[i]);
        bool part_of_it = strlen(word) >= 4 && strcasestr(choices[i], word);
        if (distance < least && (distance <= (strlen(choices[i]) + 1) / 3 || part_of_it)) {
            least = distance;
            closest = choices[i];
        }
    }
    return closest;
}

int spelling_find(const char *kind, const char *word, const char *const *choices, size_t count,
                  struct error *error)
{
    for (size_t i = 0; i < count; i++)
        if (strcasecmp(word, choices[i]) == 0)
            return (int)i;

    error_format(error, "unknown %s '%s'", kind, text_show(word).text);
    const char *closest = spelling_closest(word, choices, count);
    if (closest)
        return error_set(error, -EINVAL, "%s; did you mean '%s'?", error->text, closest);
    for (size_t i = 0; i < count; i++)
        error_format(error, "%s%s %s", error->text, i == 0 ? "; use one of" : ",", choices[i]);
    return -EINVAL;
}

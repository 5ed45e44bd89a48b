/* The lowest of a fixed set of entries whose keys change: a tournament tree. Unlike a heap, it can
 * pass over entries that the caller rejects without taking them out. */
#pragma once

#include <limits.h>
#include <stdbool.h>
#include <stddef.h>

#define RANKING_NONE UINT_MAX

/* Ordered by `major`, then `minor`, then the entry's number. */
struct rank {
    double major, minor;
};

struct ranking {
    size_t count;
    struct rank *ranks;
    unsigned *winners; /* entry i is the leaf at count + i, and the root is at 1 */
};

/* Every entry starts out absent. */
void ranking_init(struct ranking *ranking, size_t count);
void ranking_free(struct ranking *ranking);

void ranking_set(struct ranking *ranking, unsigned entry, struct rank rank);
void ranking_remove(struct ranking *ranking, unsigned entry);

/* Sets every entry from `ranks`, which the caller has filled, in linear time. */
void ranking_set_all(struct ranking *ranking);

static inline unsigned ranking_first(const struct ranking *ranking)
{
    return ranking->winners[1];
}

/* The lowest entry that is accepted, or RANKING_NONE. Each entry accepted on the way is lower than
 * those before it, so the last is the result. A rejection costs O(log count). */
unsigned ranking_find(const struct ranking *ranking, bool (*accepts)(void *context, unsigned entry),
                      void *context);

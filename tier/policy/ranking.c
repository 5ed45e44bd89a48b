#include "tier/policy/ranking.h"

#include "base/alloc.h"

#include <stdlib.h>
#include <string.h>

void ranking_init(struct ranking *ranking, size_t count)
{
    size_t winners_size = (2 * count + 2) * sizeof *ranking->winners;
    ranking->count = count;
    ranking->ranks = alloc_zeroed(count + 1, sizeof *ranking->ranks);
    ranking->winners = memset(alloc_bytes(winners_size), 0xff, winners_size); /* RANKING_NONE */
}

void ranking_free(struct ranking *ranking)
{
    free(ranking->ranks);
    free(ranking->winners);
}

static inline unsigned lower_of(const struct ranking *ranking, unsigned a, unsigned b)
{
    if (a == RANKING_NONE || b == RANKING_NONE)
        return a == RANKING_NONE ? b : a;
    struct rank left = ranking->ranks[a], right = ranking->ranks[b];
    if (left.major != right.major)
        return left.major < right.major ? a : b;
    if (left.minor != right.minor)
        return left.minor < right.minor ? a : b;
    return a < b ? a : b;
}

static inline void play(struct ranking *ranking, size_t at)
{
    unsigned *winners = ranking->winners;
    winners[at] = lower_of(ranking, winners[2 * at], winners[2 * at + 1]);
}

static void set_leaf(struct ranking *ranking, unsigned entry, unsigned winner)
{
    ranking->winners[ranking->count + entry] = winner;
    for (size_t at = (ranking->count + entry) / 2; at > 0; at /= 2)
        play(ranking, at);
}

void ranking_set(struct ranking *ranking, unsigned entry, struct rank rank)
{
    ranking->ranks[entry] = rank;
    set_leaf(ranking, entry, entry);
}

void ranking_remove(struct ranking *ranking, unsigned entry)
{
    set_leaf(ranking, entry, RANKING_NONE);
}

void ranking_set_all(struct ranking *ranking)
{
    for (unsigned entry = 0; entry < ranking->count; entry++)
        ranking->winners[ranking->count + entry] = entry;
    for (size_t at = ranking->count; at-- > 1;)
        play(ranking, at);
}

static unsigned find_below(const struct ranking *ranking, size_t top, unsigned best,
                           bool (*accepts)(void *context, unsigned entry), void *context)
{
    unsigned winner = ranking->winners[top];
    if (lower_of(ranking, winner, best) == best)
        return best;
    if (accepts(context, winner))
        return winner;
    /* The rest of this subtree is what the winner beat on its way up. */
    for (size_t at = ranking->count + winner; at > top; at /= 2)
        best = find_below(ranking, at ^ 1, best, accepts, context);
    return best;
}

unsigned ranking_find(const struct ranking *ranking, bool (*accepts)(void *context, unsigned entry),
                      void *context)
{
    return find_below(ranking, 1, RANKING_NONE, accepts, context);
}

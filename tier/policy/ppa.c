#include "tier/policy/ppa.h"

#include "base/numbers.h"

#include <math.h>

/* A read or a write within this many periods of the last one continues its run. */
#define RUN_GAP_MAX 2.0

const struct ppa ppa_defaults = {
    .gain = 24,
    .scalability = 2,
    .lowest = 4,
    .highest = 32,
    .idle_drop = 2,
};

double ppa_clamp(const struct ppa *ppa, double popularity)
{
    return fmin(fmax(popularity, ppa->lowest), ppa->highest);
}

double ppa_interval_factor(double interval)
{
    return sqrt(fmin(fmax(interval, 1.0 / 16), 1));
}

double ppa_load_factor(const struct ppa *ppa, double average_popularity)
{
    return fmax(1, average_popularity / (ppa->highest / 2));
}

double ppa_size_factor(uint64_t blocks)
{
    return 1 + log2(blocks ? (double)blocks : 1) / 16;
}

double ppa_access(const struct ppa *ppa, double popularity, double factors)
{
    popularity = ppa_clamp(ppa, popularity);
    return ppa_clamp(ppa, popularity + ppa->gain / (factors * popularity));
}

double ppa_drop(const struct ppa *ppa, double increase, uint64_t files)
{
    double mean_increase = files ? increase / (double)files : 0;
    return fmax(mean_increase / ppa->scalability, ppa->idle_drop);
}

double ppa_predict(const struct ppa *ppa, double popularity, double previous)
{
    return ppa_clamp(ppa, popularity + (popularity - previous));
}

void ppa_note_read(struct ppa_reads *reads, double now)
{
    if (reads->count == UINT16_MAX) {
        reads->last = now;
        return;
    }
    if (reads->count++ == 0)
        reads->first = now;
    else
        reads->weights += 1 / ppa_interval_factor(now - reads->last);
    reads->last = now;
}

struct ppa_history ppa_history_new(double average_popularity, double now)
{
    return (struct ppa_history){.popularity = average_popularity,
                                .previous = average_popularity,
                                .last_read = -HUGE_VAL,
                                .last_written = now};
}

double ppa_history_read(const struct ppa *ppa, struct ppa_history *history,
                        const struct ppa_reads *reads, double average_popularity, uint64_t blocks)
{
    if (reads->count == 0)
        return 0;
    double before = ppa_clamp(ppa, history->popularity);
    double rest = fmax(reads->first - history->last_read, 0);
    double factors = ppa_load_factor(ppa, average_popularity) * ppa_size_factor(blocks);
    double popularity = ppa_access(ppa, before, factors * ppa_interval_factor(rest));
    for (unsigned i = 1; i < reads->count && popularity < ppa->highest; i++)
        popularity = ppa_access(ppa, popularity, factors * (reads->count - 1) / reads->weights);

    double periods_on = floor(reads->first) - floor(history->last_read);
    if (periods_on > 0) {
        history->previous = before;
        history->earlier_reads = periods_on == 1 ? history->period_reads : 0;
        history->period_reads = 0;
    }
    history->period_reads = (uint16_t)MIN(history->period_reads + reads->count, UINT16_MAX);
    history->repeated =
        reads->count > 1 || rest <= RUN_GAP_MAX || (isfinite(rest) && before > ppa->lowest);
    double aged = fmax(reads->last - history->last_read, 0) / PPA_READS_HALF_LIFE;
    history->reads = history->reads * exp2(-aged) + reads->count;
    history->last_read = reads->last;
    history->popularity = popularity;
    return popularity - before;
}

void ppa_history_write(struct ppa_history *history, double now)
{
    if (floor(now) > floor(history->last_written))
        history->rewritten = now - history->last_written <= RUN_GAP_MAX;
    history->last_written = now;
}

void ppa_history_dismiss(struct ppa_history *history)
{
    history->reads = 0;
    history->period_reads = history->earlier_reads = 0;
    history->repeated = false;
}

double ppa_history_predict(const struct ppa *ppa, const struct ppa_history *history, double now,
                           double last_drop)
{
    double popularity = ppa_clamp(ppa, history->popularity);
    bool was_read = now - history->last_read <= 1;
    return ppa_predict(ppa, popularity, was_read ? history->previous : popularity + last_drop);
}

#include "tier/policy/ppa.h"

#include <math.h>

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

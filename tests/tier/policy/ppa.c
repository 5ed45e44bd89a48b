/* The expected values follow from c = 24, s = 2, popularity from 4 to 32, and an idle drop of 2. */
#include "tier/policy/ppa.h"

#include <criterion/criterion.h>

#define expect_near(actual, expected) cr_expect_float_eq(actual, expected, 1e-9, "got %g", actual)

static const struct ppa *const ppa = &ppa_defaults;

Test(ppa, an_access_adds_less_the_more_popular_the_file_is)
{
    expect_near(ppa_access(ppa, 4, 1), 10);    /* 4 + 24/4 */
    expect_near(ppa_access(ppa, 10, 1), 12.4); /* 10 + 24/10 */
    expect_near(ppa_access(ppa, 24, 1), 25);
}

Test(ppa, the_factors_divide_the_gain)
{
    expect_near(ppa_access(ppa, 8, 0.25), 20); /* 8 + 24/(8/4) */
    expect_near(ppa_access(ppa, 8, 2), 9.5);
}

Test(ppa, popularity_stays_within_its_bounds)
{
    expect_near(ppa_access(ppa, -100, 1), 10); /* long cooled: it starts from the lowest */
    expect_near(ppa_access(ppa, 31, 0.25), 32);
}

Test(ppa, accesses_close_together_count_up_to_four_times)
{
    expect_near(ppa_interval_factor(0), 0.25);
    expect_near(ppa_interval_factor(0.25), 0.5);
    expect_near(ppa_interval_factor(1), 1);
    expect_near(ppa_interval_factor(1000), 1);
}

Test(ppa, load_counts_once_the_average_file_is_popular)
{
    expect_near(ppa_load_factor(ppa, 4), 1);
    expect_near(ppa_load_factor(ppa, 16), 1);
    expect_near(ppa_load_factor(ppa, 24), 1.5);
}

Test(ppa, size_counts_by_its_logarithm)
{
    expect_near(ppa_size_factor(0), 1);
    expect_near(ppa_size_factor(1), 1);
    expect_near(ppa_size_factor(256), 1.5);
    expect_near(ppa_size_factor(65536), 2);
}

Test(ppa, a_period_takes_half_the_mean_increase_or_the_idle_drop)
{
    expect_near(ppa_drop(ppa, 100, 10), 5);
    expect_near(ppa_drop(ppa, 30, 10), 2);
    expect_near(ppa_drop(ppa, 0, 0), 2);
}

Test(ppa, the_prediction_carries_the_trend_on)
{
    expect_near(ppa_predict(ppa, 12, 9), 15);
    expect_near(ppa_predict(ppa, 9, 12), 6);
    expect_near(ppa_predict(ppa, 30, 10), 32);
    expect_near(ppa_predict(ppa, 6, 20), 4);
}

static void read_at(struct ppa_history *history, double now, unsigned count)
{
    struct ppa_reads reads = {0};
    while (count-- > 0)
        ppa_note_read(&reads, now);
    ppa_history_read(ppa, history, &reads, 4, 1);
}

Test(ppa, a_history_counts_two_periods_and_lets_older_reads_fade)
{
    struct ppa_history history = ppa_history_new(4, 0);
    read_at(&history, 0.5, 1);
    expect_near(history.popularity, 10);
    cr_expect_not(history.repeated);
    read_at(&history, 0.5, 3);
    cr_expect(history.repeated && history.period_reads == 4 && history.previous == 4);
    read_at(&history, 0.5 + PPA_READS_HALF_LIFE, 1);
    expect_near(history.reads, 3);
    cr_expect_eq(history.earlier_reads, 0);
    read_at(&history, 1.5 + PPA_READS_HALF_LIFE, 100000);
    cr_expect(history.earlier_reads == 1 && history.period_reads == UINT16_MAX);
    expect_near(history.popularity, 32);
}

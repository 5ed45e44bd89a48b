/* By default files go cold below 5, come back from 7, earn extra replicas from 16 to 30, and have
 * two periods of grace after a read. */
#include "tier/policy/decide.h"

#include <criterion/criterion.h>

static struct rules rules;
static struct file_view file;

/* A hot file that nobody has used for long. */
static void begin(void)
{
    rules = rules_defaults;
    rules.min_age = 1;
    rules.may_demote = true;
    rules.extra_replicas_max = 2;
    file = (struct file_view){.wish = WISH_STAY,
                              .since_read = 100,
                              .since_written = 100,
                              .size_bytes = 100,
                              .budget_bytes = 1000};
}

TestSuite(decide, .init = begin);

static struct decision at(double predicted)
{
    file.predicted = predicted;
    return decide(&rules, &file);
}

static void read_often(void)
{
    file.since_read = 0.5;
    file.repeated = true;
}

Test(decide, an_unpopular_file_goes_cold_where_that_is_allowed)
{
    cr_expect_eq(at(5).wish, WISH_STAY);
    cr_expect_eq(at(4.9).wish, WISH_COLD);
    rules.may_demote = false;
    cr_expect_eq(at(4).wish, WISH_STAY);
}

Test(decide, a_recent_read_or_write_holds_it_for_the_longer_wait)
{
    file.since_written = 0.25;
    cr_expect(at(4).wish == WISH_STAY && at(4).held_for == 0.75);
    file.since_read = 0.5;
    cr_expect(at(4).wish == WISH_STAY && at(4).held_for == 1.5);
    file.since_read = 2;
    file.since_written = 1;
    cr_expect(at(4).wish == WISH_COLD && at(4).held_for == 0);
}

Test(decide, between_the_thresholds_a_file_stays_where_it_is)
{
    read_often();
    file.wish = WISH_COLD;
    cr_expect_eq(at(6.9).wish, WISH_COLD);
    cr_expect_eq(at(7).wish, WISH_HOT);
    file.wish = WISH_HOT;
    file.since_read = 100;
    cr_expect_eq(at(5).wish, WISH_HOT);
}

Test(decide, one_read_or_old_reads_leave_a_cold_file_cold)
{
    file.wish = WISH_COLD;
    file.since_read = 0;
    cr_expect(at(32).wish == WISH_COLD && at(32).extra_replicas == 0);
    file.repeated = true;
    file.since_read = 1.1;
    cr_expect_eq(at(32).wish, WISH_COLD);
}

Test(decide, extra_replicas_rise_in_even_steps_while_it_is_read)
{
    cr_expect_eq(at(32).extra_replicas, 0);
    read_often();
    cr_expect_eq(at(16).extra_replicas, 0);
    cr_expect_eq(at(16.1).extra_replicas, 1);
    cr_expect_eq(at(23).extra_replicas, 1);
    cr_expect_eq(at(23.1).extra_replicas, 2);
    cr_expect_eq(at(32).extra_replicas, 2);
}

Test(decide, extra_replicas_go_three_points_below_where_they_came)
{
    file.extra_replicas = 2;
    cr_expect_eq(at(20.1).extra_replicas, 2);
    cr_expect_eq(at(20).extra_replicas, 1);
    cr_expect_eq(at(13.1).extra_replicas, 1);
    cr_expect_eq(at(13).extra_replicas, 0);
}

Test(decide, the_budget_caps_extra_replicas)
{
    read_often();
    file.extra_replicas = 2;
    file.budget_bytes = 199;
    cr_expect_eq(at(32).extra_replicas, 1);
    file.budget_bytes = 99;
    cr_expect_eq(at(32).extra_replicas, 0);
    file.size_bytes = 0;
    cr_expect_eq(at(32).extra_replicas, 0);
}

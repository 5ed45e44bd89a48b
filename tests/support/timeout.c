/* Gives every unit test a time limit, so that a deadlock fails one test instead of hanging the
 * run. Criterion 2.4's --timeout only shortens limits that are already set. A test or a suite
 * that needs longer sets its own `.timeout`. */
#include <criterion/criterion.h>
#include <criterion/hooks.h>
#include <criterion/internal/ordered-set.h>

#define TEST_TIMEOUT_S 120

static void limit_suite(struct criterion_suite_set *suite)
{
    if (!suite->tests || (suite->suite.data && suite->suite.data->timeout > 0))
        return;
    struct criterion_test *test;
    FOREACH_SET(test, suite->tests)
    {
        if (test->data->timeout == 0)
            test->data->timeout = TEST_TIMEOUT_S;
    }
}

ReportHook(PRE_ALL)(struct criterion_test_set *all)
{
    struct criterion_suite_set *suite;
    FOREACH_SET(suite, all->suites)
    {
        limit_suite(suite);
    }
}

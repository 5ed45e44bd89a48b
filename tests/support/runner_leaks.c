/* Criterion's runner now and then leaks the record of a time limit. It runs none of our code, so
 * leaks are looked for only in the processes that run the tests. */
#include <criterion/criterion.h>
#include <criterion/hooks.h>

static bool is_runner;

ReportHook(PRE_ALL)(struct criterion_test_set *tests)
{
    (void)tests;
    is_runner = true;
}

int __lsan_is_turned_off(void);

int __lsan_is_turned_off(void)
{
    return is_runner;
}

/* Checks that the tests of base/ share. */
#pragma once

#include "base/error.h"

#include <criterion/criterion.h>
#include <stdlib.h>
#include <string.h>

/* Compares an allocated string, and frees it. */
static inline void expect_text(char *actual, const char *expected)
{
    cr_expect_str_eq(actual, expected, "got '%s', not '%s'", actual, expected);
    free(actual);
}

static inline void expect_refusal(int rc, const struct error *error, const char *words)
{
    cr_assert_lt(rc, 0, "accepted, instead of saying '%s'", words);
    cr_expect(strstr(error->text, words), "'%s' does not say '%s'", error->text, words);
}

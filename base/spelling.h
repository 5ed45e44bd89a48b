/* Looks up a word that a person typed, and helps when it is misspelt. */
#pragma once

#include "base/error.h"

#include <stddef.h>

/* The choice that `word` most likely misspells, or NULL if none is close. */
const char *spelling_closest(const char *word, const char *const *choices, size_t count);

/* The index of `word` among the choices, in any letter case. Otherwise -EINVAL, with a message
 * that calls it an unknown `kind` and offers the closest choice, or all of them. */
int spelling_find(const char *kind, const char *word, const char *const *choices, size_t count,
                  struct error *error);

/* A failure explained to a person: the cause and the way out. */
#pragma once

struct error {
    char text[9000]; /* room for two paths of PATH_MAX and a sentence */
};

__attribute__((format(printf, 2, 3))) void error_format(struct error *error, const char *format,
                                                        ...);

/* Fills in the message and yields `code`: return error_set(error, -EINVAL, "...") */
#define error_set(error, code, ...) (error_format(error, __VA_ARGS__), (code))

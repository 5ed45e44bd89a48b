/* The subcommands of `tierfs`, and what they share. */
#pragma once

#include "base/error.h"

#include <getopt.h>
#include <stdbool.h>

enum {
    EXIT_DONE = 0,
    EXIT_PROBLEM = 1,
    EXIT_USAGE = 2
};

struct command {
    const char *name;
    const char *arguments;
    const char *summary;
    const char *details; /* ends with an example */
    int (*run)(const struct command *command, int argc, char **argv);
};

extern const struct command format_command, mount_command, umount_command, status_command,
    top_command, where_command, demote_command, promote_command, tick_command, balance_command,
    scrub_command, store_command, pin_command, unpin_command, schedule_command, rules_command,
    config_command, fsck_command, recover_command, simulate_command;

/* These print to standard error, and return the exit status. */
int command_fail(const struct error *error);
__attribute__((format(printf, 2, 3))) int command_misuse(const struct command *command,
                                                         const char *format, ...);

#define HELP_OPTION                                                                                \
    {                                                                                              \
        "help", no_argument, NULL, 'h'                                                             \
    }

/* Like getopt_long(), but it answers --help and bad options itself, and exits. The short options
 * begin with ":h". */
int command_option(const struct command *command, int argc, char **argv, const char *short_options,
                   const struct option *options);

/* Exits unless the number of operands, from `optind` on, is within these bounds. */
void command_need_operands(const struct command *command, int argc, int least, int most);

/* Exits unless a store's SPEC is well formed. */
void command_need_spec(const struct command *command, const char *spec);

/* For a command whose only option is --json: returns whether it was given. */
bool command_parse_report(const struct command *command, int argc, char **argv, int most_operands);

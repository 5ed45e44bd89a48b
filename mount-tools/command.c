#include "mount-tools/command.h"

#include "base/store_spec.h"
#include "base/text.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

int command_fail(const struct error *error)
{
    char *text = text_printable(error->text);
    fprintf(stderr, "tierfs: %s\n", text);
    free(text);
    return EXIT_PROBLEM;
}

int command_misuse(const struct command *command, const char *format, ...)
{
    struct error error;
    va_list args;
    va_start(args, format);
    vsnprintf(error.text, sizeof error.text, format, args);
    va_end(args);
    command_fail(&error);
    fprintf(stderr, "usage: tierfs %s %s\nSee `tierfs %s --help`.\n", command->name,
            command->arguments, command->name);
    return EXIT_USAGE;
}

int command_option(const struct command *command, int argc, char **argv, const char *short_options,
                   const struct option *options)
{
    opterr = 0;
    int option = getopt_long(argc, argv, short_options, options, NULL);
    if (option == 'h') {
        printf("usage: tierfs %s %s\n\n%s.\n\n%s", command->name, command->arguments,
               command->summary, command->details);
        exit(EXIT_DONE);
    }
    if (option == ':')
        exit(command_misuse(command, "%s needs a value", argv[optind - 1]));
    if (option == '?' && optopt && argv[optind - 1][1] != '-')
        exit(command_misuse(command, "unknown option -%c", optopt));
    if (option == '?')
        exit(command_misuse(command, "unknown option %s", argv[optind - 1]));
    return option;
}

void command_need_operands(const struct command *command, int argc, int least, int most)
{
    if (argc - optind < least || argc - optind > most)
        exit(command_misuse(command, "too %s arguments", argc - optind < least ? "few" : "many"));
}

void command_need_spec(const struct command *command, const char *spec)
{
    struct store_spec store;
    struct error error;
    store_spec_init(&store, 1);
    int rc = store_spec_parse(&store, spec, &error);
    store_spec_free(&store);
    if (rc < 0)
        exit(command_misuse(command, "%s", error.text));
}

bool command_parse_report(const struct command *command, int argc, char **argv, int most_operands)
{
    static const struct option options[] = {{"json", no_argument, NULL, 'j'}, HELP_OPTION, {0}};
    bool as_json = false;
    while (command_option(command, argc, argv, ":h", options) != -1)
        as_json = true;
    command_need_operands(command, argc, 1, most_operands);
    return as_json;
}

/* tierfs pin and tierfs unpin */
#include "mount-tools/rules.h"

#include "base/alloc.h"
#include "base/spelling.h"
#include "base/units.h"

#include <string.h>

static int run_pin(const struct command *command, int argc, char **argv)
{
    static const struct option options[] = {{"tier", required_argument, NULL, 't'},
                                            {"replicas", required_argument, NULL, 'r'},
                                            {"json", no_argument, NULL, 'j'},
                                            HELP_OPTION,
                                            {0}};
    static const char *const tiers[] = {"das", "nas"};
    struct error error;
    int tier = -1;
    uint64_t replicas = 0;
    bool as_json = false;
    for (int option; (option = command_option(command, argc, argv, ":h", options)) != -1;) {
        as_json |= option == 'j';
        if (option == 't' &&
            (tier = spelling_find("tier", optarg, tiers, ARRAY_COUNT(tiers), &error)) < 0)
            return command_misuse(command, "%s", error.text);
        if (option == 'r' &&
            (units_parse_count(optarg, &replicas) < 0 || replicas == 0 || replicas > INT_MAX))
            return command_misuse(command, "--replicas takes a number from 1 on, not '%s'", optarg);
    }
    command_need_operands(command, argc, 1, 1);
    if (tier < 0)
        return command_misuse(command, "say where: --tier das, or --tier nas");
    if (replicas && strcmp(tiers[tier], "nas") == 0)
        return command_misuse(command, "--replicas goes with --tier das: cold data has none");
    return rules_ask(argv[optind],
                     json_pack("{s:s, s:s, s:I}", "command", "pin", "tier", tiers[tier], "replicas",
                               (json_int_t)replicas),
                     as_json, rules_print_change);
}

static int run_unpin(const struct command *command, int argc, char **argv)
{
    bool as_json = command_parse_report(command, argc, argv, 1);
    return rules_ask(argv[optind], json_pack("{s:s}", "command", "unpin"), as_json,
                     rules_print_change);
}

const struct command pin_command = {
    "pin",
    "PATH --tier das|nas [--replicas N] [--json]",
    "Keeps files in one tier, whatever the policy thinks",
    "Moves them now, and waits; after Ctrl-C the moves go on. A directory's pin reaches all that\n"
    "is or comes to be under it, unless a nearer pin does. A pin that cannot fit is refused.\n\n"
    "  --tier das|nas  hot, even when the hot tier is full; or cold, however often it is read\n"
    "  --replicas N    exactly so many on DAS; with fewer than `replicas`, also a cold copy\n\n"
    "Example:\n"
    "  tierfs pin /mnt/data/index --tier das --replicas 4\n",
    run_pin,
};

const struct command unpin_command = {
    "unpin",
    "PATH [--json]",
    "Removes the pin that is set on a path",
    "Its files go back to the next pin above it, or to the policy. Pins further down stay.\n\n"
    "Example:\n"
    "  tierfs unpin /mnt/data/index\n",
    run_unpin,
};

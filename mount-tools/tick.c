/* tierfs tick */
#include "mount-tools/client.h"
#include "mount-tools/command.h"

#include "base/units.h"

static int run_tick(const struct command *command, int argc, char **argv)
{
    bool as_json = command_parse_report(command, argc, argv, 1);
    struct mount_entry mount;
    struct error error;
    json_t *result = client_ask(argv[optind], command->name, "moving", &mount, &error);
    if (!result)
        return command_fail(&error);
    if (as_json)
        client_print_json(result);
    else
        printf("The period has ended; %s moved\n",
               units_size(field_number(result, "moved_bytes")).text);
    json_decref(result);
    return EXIT_DONE;
}

const struct command tick_command = {
    "tick",
    "MOUNT [--json]",
    "Ends the period now, and waits for the moves and repairs that are due",
    "Files age by a period too, so a few ticks send unread files to the cold tier.\n\n"
    "Example:\n"
    "  tierfs tick /mnt/data\n",
    run_tick,
};

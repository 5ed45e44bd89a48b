/* tierfs balance */
#include "mount-tools/client.h"
#include "mount-tools/command.h"

#include "base/units.h"

static int run_balance(const struct command *command, int argc, char **argv)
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
        printf("%s moved; the DAS stores hold %s above their shares\n",
               units_size(field_number(result, "moved_bytes")).text,
               units_size(field_number(result, "uneven_bytes")).text);
    json_decref(result);
    return EXIT_DONE;
}

const struct command balance_command = {
    "balance",
    "MOUNT [--json]",
    "Evens out the DAS stores now, and waits",
    "Each store gets a share of the hot data by its weight, as far as its room allows. No store\n"
    "takes two replicas of a block, and a block that is on two racks stays on two.\n\n"
    "Example:\n"
    "  tierfs balance /mnt/data\n",
    run_balance,
};

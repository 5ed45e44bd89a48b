/* tierfs scrub */
#include "mount-tools/client.h"
#include "mount-tools/command.h"

#include "base/units.h"

#include <inttypes.h>

static int run_scrub(const struct command *command, int argc, char **argv)
{
    bool as_json = command_parse_report(command, argc, argv, 1);
    struct mount_entry mount;
    struct error error;
    json_t *result = client_ask(argv[optind], command->name, "checking", &mount, &error);
    if (!result)
        return command_fail(&error);
    const json_t *damaged = json_object_get(result, "damaged");
    if (as_json) {
        client_print_json(result);
    } else {
        client_print_damage(mount.point, damaged);
        printf("%s read; copies repaired: %" PRIu64 "; ranges beyond repair: %zu\n",
               units_size(field_number(result, "checked_bytes")).text,
               field_number(result, "repairs"), json_array_size(damaged));
    }
    int status = json_array_size(damaged) > 0 ? EXIT_PROBLEM : EXIT_DONE;
    json_decref(result);
    return status;
}

const struct command scrub_command = {
    "scrub",
    "MOUNT [--json]",
    "Verifies every copy, repairs what it can, and lists what it cannot",
    "Exits with 1 only if some bytes are beyond repair. After Ctrl-C or an unmount it goes on in\n"
    "the background. It also runs by itself, each scrub_interval.\n\n"
    "Example:\n"
    "  tierfs scrub /mnt/data\n",
    run_scrub,
};

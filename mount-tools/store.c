/* tierfs store add, drain and remove */
#include "mount-tools/client.h"
#include "mount-tools/command.h"

#include "base/alloc.h"
#include "base/path.h"
#include "base/spelling.h"

#include <string.h>

enum {
    ADD,
    DRAIN,
    REMOVE
};

/* The daemon has another working directory. In a spec, a comma is written twice. */
static char *absolute_spec(const char *spec)
{
    if (spec[0] == '/')
        return alloc_string(spec);
    char *directory = path_absolute("."), *escaped = alloc_zeroed(2 * strlen(directory) + 1, 1);
    for (char *from = directory, *to = escaped; *from; from++) {
        *to++ = *from;
        if (*from == ',')
            *to++ = ',';
    }
    char *absolute = alloc_printf("%s/%s", escaped, spec);
    free(escaped);
    free(directory);
    return absolute;
}

static int call(const char *path, const char *action, const char *operand, const char *outcome)
{
    struct mount_entry mount;
    struct error error;
    json_t *result = NULL;
    if (client_locate(path, &mount, NULL, &error) == 0)
        result = client_call(&mount,
                             json_pack("{s:s, s:s, s:o}", "command", "store", "action", action,
                                       "operand", json_bytes(operand)),
                             "moving", &error);
    if (!result)
        return command_fail(&error);
    json_decref(result);
    puts(outcome);
    return EXIT_DONE;
}

static int run_store(const struct command *command, int argc, char **argv)
{
    static const struct option options[] = {{"das", required_argument, NULL, 'd'},
                                            {"nas", required_argument, NULL, 'n'},
                                            HELP_OPTION,
                                            {0}};
    static const char *const actions[] = {"add", "drain", "remove"};
    const char *spec = NULL, *addition = NULL;
    int spec_count = 0;
    for (int option; (option = command_option(command, argc, argv, ":h", options)) != -1;
         spec_count++) {
        spec = optarg;
        addition = option == 'd' ? "add-das" : "add-nas";
    }
    command_need_operands(command, argc, 1, 3);
    struct error error;
    int action = spelling_find("action", argv[optind++], actions, ARRAY_COUNT(actions), &error);
    if (action < 0)
        return command_misuse(command, "%s", error.text);
    if (spec_count != (action == ADD))
        return command_misuse(command, "`add` takes one --das or --nas, and the others none");
    command_need_operands(command, argc, spec ? 1 : 2, spec ? 1 : 2);
    if (!spec)
        return call(argv[optind], actions[action], argv[optind + 1],
                    action == DRAIN
                        ? "The store is empty, and takes no new data"
                        : "The store is out of the volume; its directory can be deleted");
    command_need_spec(command, spec);
    char *absolute = absolute_spec(spec);
    int status = call(argv[optind], addition, absolute, "The store is in use");
    free(absolute);
    return status;
}

const struct command store_command = {
    "store",
    "add MOUNT --das|--nas SPEC | drain MOUNT NAME | remove MOUNT NAME",
    "Adds, empties or removes a store while the volume is mounted",
    "  add     takes SPEC as format does\n"
    "  drain   moves everything off a store, and waits; it then takes no new data\n"
    "  remove  drains a store, or rebuilds the data of a dead one, and takes it out\n\n"
    "add and remove save the change in the volume file.\n\n"
    "Example:\n"
    "  tierfs store add /mnt/data --das /disk4/t,name=disk4\n"
    "  tierfs store remove /mnt/data disk2\n",
    run_store,
};

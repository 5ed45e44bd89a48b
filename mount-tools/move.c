/* tierfs demote and tierfs promote, which differ only in their word. */
#include "mount-tools/client.h"
#include "mount-tools/command.h"

#include "base/units.h"

#include <errno.h>
#include <inttypes.h>
#include <sys/stat.h>

static int collect_inodes(char **paths, int count, struct mount_entry *mount, json_t *inodes,
                          struct error *error)
{
    for (int i = 0; i < count; i++) {
        struct stat st;
        uint64_t ino;
        /* Reading the mount table once for each of many paths would take long. */
        if (i > 0 && stat(paths[i], &st) == 0 && st.st_dev == mount->device) {
            ino = st.st_ino;
        } else {
            int rc = client_locate(paths[i], mount, &ino, error);
            if (rc < 0)
                return rc;
            if (i > 0)
                return error_set(error, -EXDEV,
                                 "%s and %s are on different volumes: move them "
                                 "with a command each",
                                 paths[0], paths[i]);
        }
        json_array_append_new(inodes, json_integer((json_int_t)ino));
    }
    return 0;
}

static int run_move(const struct command *command, int argc, char **argv)
{
    bool as_json = command_parse_report(command, argc, argv, INT_MAX);
    struct mount_entry mount;
    struct error error;
    json_t *inodes = json_array(), *result = NULL;
    if (collect_inodes(argv + optind, argc - optind, &mount, inodes, &error) == 0) {
        mounts_flush(mount.point);
        result =
            client_call(&mount, json_pack("{s:s, s:O}", "command", command->name, "inodes", inodes),
                        "moving", &error);
    }
    json_decref(inodes);
    if (!result)
        return command_fail(&error);
    uint64_t files = field_number(result, "files");
    if (as_json)
        client_print_json(result);
    else
        printf("%" PRIu64 " %s %s; %s moved\n", files, files == 1 ? "file is" : "files are",
               command == &demote_command ? "cold" : "hot",
               units_size(field_number(result, "moved_bytes")).text);
    json_decref(result);
    return EXIT_DONE;
}

const struct command demote_command = {
    "demote",
    "PATH... [--json]",
    "Moves files to the cold tier now, and waits",
    "Directories are moved with all under them. Files of up to 4 KiB live in the metadata and\n"
    "stay there. The policy may move a file again later. Ctrl-C is safe.\n"
    "Files pinned to DAS stay, and make the exit status 1.\n\n"
    "Example:\n"
    "  tierfs demote /mnt/data/archive\n",
    run_move,
};

const struct command promote_command = {
    "promote",
    "PATH... [--json]",
    "Brings files to the hot tier now, and waits",
    "Directories are moved with all under them. A promoted block keeps its cold copy, so one\n"
    "replica is enough for it. The policy may move a file again later. Ctrl-C is safe.\n"
    "Files pinned to the NAS stay, and make the exit status 1.\n\n"
    "Example:\n"
    "  tierfs promote /mnt/data/input\n",
    run_move,
};

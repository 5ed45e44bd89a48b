/* Translates the flags and exit statuses of mount(8) and umount(8) to and from our commands'. */
#include "mount-tools/helpers.h"

#include "base/alloc.h"
#include "base/log.h"
#include "fs/options.h"
#include "mount-tools/command.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define EXIT_MOUNT_FAILURE 32

static const struct option only_help[] = {HELP_OPTION, {0}};

static int run_as_helper(const struct command *command, char **argv)
{
    int argc = 0;
    while (argv[argc])
        argc++;
    optind = 0; /* makes getopt start afresh */
    return command->run(command, argc, argv) == EXIT_DONE ? EXIT_DONE : EXIT_MOUNT_FAILURE;
}

/* mount.tierfs VOLUME MOUNT [-sfnv] [-o OPTIONS] [-t TYPE] */
int mount_helper(int argc, char **argv)
{
    bool is_fake = false, is_sloppy = false;
    char *list = alloc_string("");
    for (int flag;
         (flag = command_option(&mount_command, argc, argv, ":hsfnvo:t:", only_help)) > 0;) {
        is_fake |= flag == 'f';
        is_sloppy |= flag == 's';
        char *longer = alloc_printf("%s,%s", list, flag == 'o' ? optarg : "");
        free(list);
        list = longer;
    }
    command_need_operands(&mount_command, argc, 2, 2);
    if (is_sloppy)
        mount_options_drop_unknown(list);

    char *volume = argv[optind], *point = argv[optind + 1];
    char *real[] = {"mount", "-o", list, "--", volume, point, NULL};
    char *fake[] = {"mount", "--dry-run", "-o", list, "--", volume, point, NULL};
    int status = run_as_helper(&mount_command, is_fake ? fake : real);
    free(list);
    return status;
}

/* umount.fuse.tierfs MOUNT [-flnrv] [-t TYPE]. Without it, umount(8) would return while the daemon
 * still writes, and a shutdown would go on to unmount the stores under it. */
int umount_helper(int argc, char **argv)
{
    bool is_forced = false, is_lazy = false;
    for (int flag;
         (flag = command_option(&umount_command, argc, argv, ":hflnrvt:", only_help)) > 0;) {
        is_forced |= flag == 'f';
        is_lazy |= flag == 'l';
    }
    command_need_operands(&umount_command, argc, 1, 1);
    char *point = argv[optind];
    if (!is_forced && !is_lazy)
        return run_as_helper(&umount_command, (char *[]){"umount", "--", point, NULL});

    /* These are for a daemon that is stuck, so it is not asked. -i keeps umount from calling us. */
    char *flags = !is_lazy ? "-icf" : is_forced ? "-icfl" : "-icl";
    execv("/bin/umount", (char *[]){"umount", flags, "--", point, NULL});
    log_error("cannot run /bin/umount: %s", strerror(errno));
    return EXIT_MOUNT_FAILURE;
}

/* The `tierfs` command: finds the subcommand and runs it. */
#include "mount-tools/command.h"

#include "base/alloc.h"
#include "base/spelling.h"
#include "base/version.h"
#include "mount-tools/helpers.h"
#include "mount-tools/systemd.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>

static const struct command *const commands[] = {
    &format_command,   &mount_command,  &umount_command,  &status_command,  &top_command,
    &where_command,    &demote_command, &promote_command, &pin_command,     &unpin_command,
    &schedule_command, &rules_command,  &tick_command,    &balance_command, &scrub_command,
    &store_command,    &config_command, &fsck_command,    &recover_command, &simulate_command,
};

static void print_overview(FILE *out)
{
    fputs("usage: tierfs COMMAND ARGUMENTS\n\n"
          "A filesystem that keeps popular data replicated on fast disks (DAS), and the rest\n"
          "compressed and erasure-coded on network storage (NAS).\n\n",
          out);
    for (size_t i = 0; i < ARRAY_COUNT(commands); i++)
        fprintf(out, "  %-9s %s\n", commands[i]->name, commands[i]->summary);
    fputs("\n`tierfs COMMAND --help` has the details and an example.\n"
          "`tierfs --version` prints the version.\n",
          out);
}

static int run(const char *name, int argc, char **argv)
{
    const char *names[ARRAY_COUNT(commands)];
    for (size_t i = 0; i < ARRAY_COUNT(commands); i++)
        names[i] = commands[i]->name;
    struct error error;
    int found = spelling_find("command", name, names, ARRAY_COUNT(names), &error);
    if (found >= 0)
        return commands[found]->run(commands[found], argc, argv);
    command_fail(&error);
    return EXIT_USAGE;
}

static int dispatch(int argc, char **argv)
{
    if (argc < 2) {
        print_overview(stderr);
        return EXIT_USAGE;
    }
    if (strcmp(argv[1], "--version") == 0) {
        puts("tierfs " TIERFS_VERSION);
        return EXIT_DONE;
    }
    if (strcmp(argv[1], "help") != 0 && strcmp(argv[1], "--help") != 0 &&
        strcmp(argv[1], "-h") != 0)
        return run(argv[1], argc - 1, argv + 1);
    if (argc > 2)
        return run(argv[2], 2, (char *[]){argv[2], "--help", NULL});
    print_overview(stdout);
    return EXIT_DONE;
}

/* The system runs us under other names, through the links that `make install` makes. */
static int run_by_name(const char *name, int argc, char **argv)
{
    if (strcmp(name, "mount.tierfs") == 0 || strcmp(name, "mount.fuse.tierfs") == 0)
        return mount_helper(argc, argv);
    if (strcmp(name, "umount.fuse.tierfs") == 0)
        return umount_helper(argc, argv);
    if (strcmp(name, "tierfs-generator") == 0)
        return systemd_generate(argc, argv);
    return dispatch(argc, argv);
}

int main(int argc, char **argv)
{
    int status = run_by_name(program_invocation_short_name, argc, argv);
    if (fflush(stdout) != 0 || ferror(stdout)) {
        fputs("tierfs: the output could not be written\n", stderr);
        return EXIT_PROBLEM;
    }
    return status;
}

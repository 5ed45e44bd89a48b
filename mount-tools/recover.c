/* tierfs recover */
#include "mount-tools/client.h"
#include "mount-tools/command.h"
#include "mount-tools/opening.h"
#include "mount-tools/progress.h"

#include "base/text.h"
#include "fs/commands.h"
#include "tier/recover.h"

#include <inttypes.h>
#include <signal.h>

static void print_outcome(const struct recovery_plan *plan, const struct recovery_outcome *outcome,
                          const json_t *lost)
{
    time_t made_at = (time_t)outcome->checkpoint_time;
    struct tm parts;
    char when[64] = "?";
    if (localtime_r(&made_at, &parts))
        strftime(when, sizeof when, "%F %T %Z", &parts);
    client_print_damage("", lost);
    if (outcome->from_checkpoint)
        printf("Restored %" PRIu64
               " inodes from the checkpoint of %s; changes after it are lost%s\n",
               outcome->inodes, when, json_array_size(lost) ? ", and so are the ranges above" : "");
    else
        printf("The metadata is alive, with %" PRIu64 " inodes\n", outcome->inodes);
    printf("Wrote %s, which can be mounted now\n", text_show(plan->path).text);
}

static int run_recover(const struct command *command, int argc, char **argv)
{
    static const struct option options[] = {{"from", required_argument, NULL, 'f'},
                                            {"das", required_argument, NULL, 'd'},
                                            {"json", no_argument, NULL, 'j'},
                                            HELP_OPTION,
                                            {0}};
    const char *specs[STORES_MAX];
    struct watcher watcher = {progress_report, "restoring"};
    struct recovery_plan plan = {
        .das_specs = specs, .report_loss = describe_damage, .watcher = &watcher};
    bool as_json = false;
    for (int option; (option = command_option(command, argc, argv, ":h", options)) != -1;) {
        if (option == 'd' && plan.das_count == STORES_MAX)
            return command_misuse(command, "too many stores");
        if (option == 'd')
            specs[plan.das_count++] = optarg;
        plan.from = option == 'f' ? optarg : plan.from;
        as_json |= option == 'j';
    }
    command_need_operands(command, argc, 1, 1);
    if (!plan.from)
        return command_misuse(command, "--from must name one of the volume's stores");
    for (unsigned i = 0; i < plan.das_count; i++)
        command_need_spec(command, specs[i]);
    plan.path = argv[optind];

    struct recovery_outcome outcome = {0};
    struct error error;
    json_t *lost = plan.context = json_array();
    prepare_for_volume();
    /* Stopping halfway loses nothing, but leaves new stores that a second try would refuse. */
    signal(SIGINT, SIG_IGN);
    int rc = volume_recover(&plan, &outcome, &error);
    progress_end();
    json_t *result = json_pack("{s:b, s:I, s:I, s:o}", "from_checkpoint", outcome.from_checkpoint,
                               "checkpoint_time", (json_int_t)outcome.checkpoint_time, "inodes",
                               (json_int_t)outcome.inodes, "lost", lost);
    if (rc == 0 && as_json)
        client_print_json(result);
    else if (rc == 0)
        print_outcome(&plan, &outcome, lost);
    json_decref(result);
    return rc < 0 ? command_fail(&error) : EXIT_DONE;
}

const struct command recover_command = {
    "recover",
    "VOLUME --from DIR [--das SPEC]... [--json]",
    "Rebuilds the volume file from any store, and lost metadata from a checkpoint",
    "  --from DIR  any one of the volume's stores\n"
    "  --das SPEC  new DAS stores, if every copy of the metadata is gone; without this, they are\n"
    "              made where the old ones were\n\n"
    "Make sure first that the DAS disks are dead, and not merely unmounted. What was only on\n"
    "them is listed, and reads as EIO; the exit status is still 0. Ctrl-C does not stop it.\n\n"
    "Example:\n"
    "  tierfs recover data.ini --from /filer1/t --das /new1/t --das /new2/t --das /new3/t\n",
    run_recover,
};

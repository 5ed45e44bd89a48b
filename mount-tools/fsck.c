/* tierfs fsck */
#include "mount-tools/client.h"
#include "mount-tools/command.h"
#include "mount-tools/opening.h"
#include "mount-tools/progress.h"

#include "base/text.h"
#include "base/units.h"
#include "fs/commands.h"
#include "tier/fsck.h"

#include <inttypes.h>

struct findings {
    json_t *problems, *damaged;
};

static void note_problem(void *context, const char *problem)
{
    json_array_append_new(((struct findings *)context)->problems, json_text(problem));
}

static void note_damage(void *context, const char *path, uint64_t offset, uint64_t length)
{
    describe_damage(((struct findings *)context)->damaged, path, offset, length);
}

static int open_as(const struct volfile *volfile, enum meta_mode mode, struct volume **volume,
                   struct error *error)
{
    struct volume_options options = {mode, &posix_driver, &rocksdb_engine, "tierfs fsck", NULL};
    return open_volume(volfile, &options, volume, error);
}

static int repair(const struct volfile *volfile, struct error *error)
{
    struct volume *volume;
    int rc = open_as(volfile, META_OPEN, &volume, error);
    if (rc < 0)
        return rc;
    rc = fsck_repair(volume, &(struct watcher){progress_report, "repairing"}, error);
    int closed = volume_close(volume, rc < 0 ? &(struct error){0} : error);
    progress_end();
    return rc < 0 ? rc : closed;
}

static void print_findings(const struct fsck *fsck, const struct findings *findings, bool repaired)
{
    for (size_t i = 0; i < json_array_size(findings->problems); i++)
        puts(text_show(json_string_value(json_array_get(findings->problems, i))).text);
    client_print_damage("", findings->damaged);
    printf("%" PRIu64 " inodes, %" PRIu64 " blocks and %" PRIu64 " packs; %s read: ", fsck->inodes,
           fsck->blocks, fsck->packs, units_size(fsck->checked_bytes).text);
    if (fsck->problems == 0)
        puts("clean");
    else
        printf("%" PRIu64 " %s%s\n", fsck->problems, fsck->problems == 1 ? "problem" : "problems",
               repaired ? " left" : "; --repair mends what can be mended");
}

static int check(const struct volfile *volfile, bool repaired, bool as_json)
{
    struct findings findings = {json_array(), json_array()};
    struct watcher watcher = {progress_report, "checking"};
    struct fsck fsck = {NULL, &watcher, note_problem, note_damage, .context = &findings};
    struct error error;
    int rc = open_as(volfile, META_READ_ONLY, &fsck.volume, &error);
    if (rc == 0) {
        fsck_run(&fsck);
        volume_close(fsck.volume, &error);
        progress_end();
    }
    json_t *result = json_pack("{s:b, s:I, s:o, s:o}", "clean", fsck.problems == 0, "checked_bytes",
                               (json_int_t)fsck.checked_bytes, "problems", findings.problems,
                               "damaged", findings.damaged);
    if (rc == 0 && as_json)
        client_print_json(result);
    else if (rc == 0)
        print_findings(&fsck, &findings, repaired);
    json_decref(result);
    return rc < 0 ? command_fail(&error) : fsck.problems ? EXIT_PROBLEM : EXIT_DONE;
}

static int run_fsck(const struct command *command, int argc, char **argv)
{
    static const struct option options[] = {
        {"repair", no_argument, NULL, 'r'}, {"json", no_argument, NULL, 'j'}, HELP_OPTION, {0}};
    static struct volfile volfile;
    bool repairs = false, as_json = false;
    for (int option; (option = command_option(command, argc, argv, ":h", options)) != -1;)
        *(option == 'r' ? &repairs : &as_json) = true;
    command_need_operands(command, argc, 1, 1);
    struct error error;
    if (volfile_load(&volfile, argv[optind], &error) < 0)
        return command_fail(&error);
    prepare_for_volume();
    int status = repairs && repair(&volfile, &error) < 0 ? command_fail(&error)
                                                         : check(&volfile, repairs, as_json);
    volfile_free(&volfile);
    return status;
}

const struct command fsck_command = {
    "fsck",
    "VOLUME [--repair] [--json]",
    "Checks an unmounted volume: its metadata, and every copy of its data",
    "  --repair  first rewrites bad copies, and deletes files that no record names\n\n"
    "Exits with 1 if a problem is left. A crash needs no fsck: mounting recovers from it.\n\n"
    "Example:\n"
    "  tierfs fsck data.ini\n",
    run_fsck,
};

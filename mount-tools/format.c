/* tierfs format */
#include "mount-tools/command.h"

#include "base/alloc.h"
#include "base/text.h"
#include "base/units.h"
#include "tier/format.h"
#include "tier/store/speed.h"

#include <errno.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>

static int set_from_pair(struct settings *settings, const char *pair, struct error *error)
{
    const char *equals = strchr(pair, '=');
    if (!equals)
        return error_set(error, -EINVAL, "--set takes KEY=VALUE, not %s", pair);
    char *key = text_trimmed(pair, (size_t)(equals - pair));
    char *value = text_trimmed(equals + 1, strlen(equals + 1));
    int rc = settings_set(settings, key, value, error);
    free(key);
    free(value);
    return rc;
}

static int check_no_weights(const struct volfile *volfile, struct error *error)
{
    for (unsigned i = 0; i < volfile->store_count; i++)
        if (volfile->stores[i].tier == TIER_DAS && volfile->stores[i].weight != 1)
            return error_set(error, -EINVAL,
                             "--measure sets the weight of every DAS store: leave out either it "
                             "or the weight of %s",
                             volfile->stores[i].name);
    return 0;
}

static int weigh_by_speed(struct volfile *volfile, struct error *error)
{
    struct store_spec *specs[STORES_MAX];
    struct disk_speed speeds[STORES_MAX];
    double weights[STORES_MAX];
    unsigned count = 0;
    for (unsigned i = 0; i < volfile->store_count; i++)
        if (volfile->stores[i].tier == TIER_DAS)
            specs[count++] = &volfile->stores[i];
    for (unsigned i = 0; i < count; i++) {
        int rc = speed_measure(specs[i]->path, &speeds[i], error);
        if (rc < 0)
            return rc;
    }
    speed_suggest_weights(speeds, count, weights);
    for (unsigned i = 0; i < count; i++) {
        specs[i]->weight = weights[i];
        printf("The disk of %s reads %s/s: weight = %g\n", text_show(specs[i]->name).text,
               units_size((uint64_t)speeds[i].bytes_per_second).text, weights[i]);
    }
    return 0;
}

static int create(struct volfile *volfile, const char *path, bool measures, struct error *error)
{
    int rc = measures ? weigh_by_speed(volfile, error) : 0;
    /* Stopping halfway would leave stores that a second try refuses. */
    signal(SIGINT, SIG_IGN);
    return rc < 0 ? rc : volume_format(volfile, path, error);
}

static void print_summary(const struct volfile *volfile, const char *path)
{
    const struct settings *settings = &volfile->settings;
    unsigned nas_count = 0;
    for (unsigned i = 0; i < volfile->store_count; i++)
        nas_count += volfile->stores[i].tier == TIER_NAS;
    printf("Created %s\n", text_show(path).text);
    printf("  hot tier:  %u DAS, replicas = %u\n", volfile->store_count - nas_count,
           settings->replicas);
    if (nas_count > 0)
        printf("  cold tier: %u NAS, erasure = %u+%u\n", nas_count, settings->data_shards,
               settings->parity_shards);
    printf("Mount it with: tierfs mount %s DIRECTORY\n", text_show(path).text);
}

static int run_format(const struct command *command, int argc, char **argv)
{
    static const struct option options[] = {
        {"das", required_argument, NULL, 'd'},
        {"nas", required_argument, NULL, 'n'},
        {"set", required_argument, NULL, 's'},
        {"measure", no_argument, NULL, 'm'},
        HELP_OPTION,
        {0},
    };
    static struct volfile volfile;
    struct error error;
    bool measures = false;
    int rc = 0;
    volfile_init(&volfile);
    for (int option;
         rc == 0 && (option = command_option(command, argc, argv, ":h", options)) != -1;) {
        if (option == 'm')
            measures = true;
        else if (option == 's')
            rc = set_from_pair(&volfile.settings, optarg, &error);
        else
            rc = volfile_add_store(&volfile, option == 'd' ? TIER_DAS : TIER_NAS, optarg, &error);
    }
    if (rc == 0) {
        command_need_operands(command, argc, 1, 1);
        rc = volfile_check(&volfile, &error);
    }
    if (rc == 0 && measures)
        rc = check_no_weights(&volfile, &error);
    int status = rc < 0 ? command_misuse(command, "%s", error.text)
                 : create(&volfile, argv[optind], measures, &error) < 0 ? command_fail(&error)
                                                                        : EXIT_DONE;
    if (status == EXIT_DONE)
        print_summary(&volfile, argv[optind]);
    volfile_free(&volfile);
    return status;
}

const struct command format_command = {
    "format",
    "VOLUME --das SPEC [--das SPEC]... [--nas SPEC]... [--set KEY=VALUE]... [--measure]",
    "Creates a volume: its stores, and the file that describes it",
    "  --das SPEC       a store of the hot tier, best one for each local disk\n"
    "  --nas SPEC       a store of the cold tier\n"
    "  --set KEY=VALUE  a setting; the volume file lists them all\n"
    "  --measure        times each DAS disk for a second or two, and sets the weights by that\n\n"
    "SPEC is DIR[,name=N][,weight=W][,rack=R][,capacity=SIZE], with ,, for a comma.\n"
    "Each directory must be new or empty.\n\n"
    "Example:\n"
    "  tierfs format data.ini --das /disk1/t --das /disk2/t --nas /filer1/t --nas /filer2/t\n",
    run_format,
};

/* tierfs status */
#include "mount-tools/client.h"
#include "mount-tools/command.h"

#include "base/alloc.h"
#include "base/numbers.h"
#include "base/text.h"
#include "base/units.h"
#include "tier/report_value.h"

#include <inttypes.h>
#include <math.h>
#include <string.h>

static struct units_text size_of(const json_t *object, const char *name)
{
    return units_size(field_number(object, name));
}

static void print_tier(const char *title, const json_t *tier, const char *scheme)
{
    printf("%-10s %s of data in %s (%s), %s free; survives %" PRIu64 " lost of %" PRIu64
           " stores\n",
           title, size_of(tier, "data_bytes").text, size_of(tier, "used_bytes").text, scheme,
           size_of(tier, "free_bytes").text, field_number(tier, "survives_lost_stores"),
           field_number(tier, "stores"));
}

static void print_space(const json_t *status)
{
    const json_t *das = json_object_get(status, "das"), *nas = json_object_get(status, "nas");
    char scheme[32];
    snprintf(scheme, sizeof scheme, "replicas = %" PRIu64, field_number(das, "replicas"));
    print_tier("Hot tier", das, scheme);
    if (field_number(nas, "stores") > 0)
        print_tier("Cold tier", nas, field_text(nas, "erasure"));
    printf("%-10s %" PRIu64 " inodes and %s of small files; copies: %" PRIu64 "\n", "Metadata",
           field_number(status, "inodes"), size_of(status, "inline_bytes").text,
           field_number(status, "metadata_copies"));
}

static double real_of(const json_t *object, const char *name)
{
    return json_number_value(json_object_get(object, name));
}

static struct units_text power_text(double watts)
{
    static const char *const units[] = {"kW", "W", "mW", "uW"};
    size_t i = 0;
    double amount = fabs(watts) / 1000;
    for (; amount < 1 && i + 1 < ARRAY_COUNT(units); i++)
        amount *= 1000;
    struct units_text text;
    snprintf(text.text, sizeof text.text, "%.1f %s", amount, units[i]);
    return text;
}

static void print_savings(const json_t *savings)
{
    double whole = real_of(savings, "three_copies_bytes"), saved = real_of(savings, "saved_bytes");
    double watts = real_of(savings, "saved_watts");
    if (whole == 0)
        return;
    printf("%-10s %s (%.0f%%) %s than three copies\n", "Space",
           units_size((uint64_t)fabs(saved)).text, 100 * fabs(saved) / whole,
           saved < 0 ? "more" : "less");
    printf("%-10s %s (%.0f%%) %s, at %g W a TB on DAS and %g W on NAS\n", "Power",
           power_text(watts).text, 100 * fabs(watts) / real_of(savings, "three_copies_watts"),
           watts < 0 ? "more" : "less", DAS_WATTS_PER_TB, NAS_WATTS_PER_TB);
}

static void print_reads(const json_t *reads)
{
    uint64_t bytes = field_number(reads, "das_bytes") + field_number(reads, "nas_bytes");
    if (bytes > 0)
        printf("%-10s %s since the mount, %.1f%% of it from the NAS\n", "Reads",
               units_size(bytes).text, 100 * real_of(reads, "nas_share"));
}

static void print_risk(double chance)
{
    static const char *const names[] = {"", " thousand", " million", " billion", " trillion"};
    if (chance <= 0)
        return;
    size_t i = 0;
    double days = 1 / chance;
    for (; days >= 999.5 && i + 1 < ARRAY_COUNT(names); i++)
        days /= 1000;
    printf("%-10s %s1 in %.3g%s a day of losing data, if stores fail independently\n", "Risk",
           days >= 999.5 ? "under " : "", fmin(days, 999), names[i]);
}

static void print_access_log(const json_t *log)
{
    if (!json_is_object(log))
        return;
    printf("%-10s %" PRIu64 " written to %s, %" PRIu64 " left out\n", "Accesses",
           field_number(log, "written"), text_show(field_text(log, "path")).text,
           field_number(log, "dropped"));
    if (*field_text(log, "problem"))
        printf("%-10s held up: %s\n", "", text_show(field_text(log, "problem")).text);
}

static void print_mover(const json_t *mover)
{
    printf("%-10s %" PRIu64 " queued; %s demoted and %s promoted since the mount, with %s\n",
           "Mover", field_number(mover, "queued"), size_of(mover, "demoted_bytes").text,
           size_of(mover, "promoted_bytes").text, field_text(mover, "engine"));
    if (*field_text(mover, "stalled"))
        printf("%-10s held up: %s\n", "", text_show(field_text(mover, "stalled")).text);
}

static void print_stores(const json_t *stores)
{
    const json_t *store;
    size_t i;
    int width = (int)strlen("STORE");
    bool some_share = false;
    json_array_foreach (stores, i, store)
        width = MAX(width, (int)strlen(text_show(field_text(store, "name")).text));
    printf("\n%-*s  TIER  STATE    %10s  %10s  PATH\n", width, "STORE", "USED", "FREE");
    json_array_foreach (stores, i, store) {
        bool shares = json_array_size(json_object_get(store, "shares_device_with")) > 0;
        printf("%-*s  %-4s  %-8s %10s  %10s%c %s\n", width,
               text_show(field_text(store, "name")).text, field_text(store, "tier"),
               field_text(store, "state"), size_of(store, "used_bytes").text,
               size_of(store, "free_bytes").text, shares ? '*' : ' ',
               text_show(field_text(store, "path")).text);
        some_share |= shares;
    }
    if (some_share)
        puts("* shares its device with other stores: they fill and fail together, and do not "
             "protect each other");
}

static void print_status(const json_t *status)
{
    printf("%-10s %s%s\n", "Health", field_text(status, "health"),
           json_is_true(json_object_get(status, "read_only")) ? ", read-only" : "");
    if (*field_text(status, "advice"))
        printf("%-10s %s\n", "", text_show(field_text(status, "advice")).text);
    print_space(status);
    print_savings(json_object_get(status, "savings"));
    print_reads(json_object_get(status, "reads"));
    print_risk(real_of(json_object_get(status, "loss_chance_per_day"), "total"));
    print_mover(json_object_get(status, "mover"));
    print_access_log(json_object_get(status, "access_log"));
    print_stores(json_object_get(status, "stores"));
}

static int run_status(const struct command *command, int argc, char **argv)
{
    bool as_json = command_parse_report(command, argc, argv, 1);
    struct mount_entry mount;
    struct error error;
    json_t *status = client_ask(argv[optind], command->name, NULL, &mount, &error);
    if (!status)
        return command_fail(&error);
    if (as_json)
        client_print_json(status);
    else
        print_status(status);
    bool is_ok = strcmp(field_text(status, "health"), "ok") == 0;
    json_decref(status);
    return is_ok ? EXIT_DONE : EXIT_PROBLEM;
}

const struct command status_command = {
    "status",
    "MOUNT [--json]",
    "Shows a volume's health, its space and savings, its stores and its mover",
    "Power and risk are modelled, with the AptStore paper's figures: a DAS store fails once in\n"
    "three years, and a NAS store once in six. Exits with 1 unless the health is ok.\n\n"
    "Example:\n"
    "  tierfs status /mnt/data\n",
    run_status,
};

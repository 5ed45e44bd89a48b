/* tierfs status */
#include "mount-tools/client.h"
#include "mount-tools/command.h"
#include "mount-tools/screen.h"

#include "base/alloc.h"
#include "base/numbers.h"
#include "base/text.h"
#include "tier/report_value.h"

#include <inttypes.h>
#include <math.h>

/* The blank line, the headings, the two notes and the next prompt. */
#define LINES_AROUND_STORES 5U
#define STORE_ROWS_MIN 3U
#define NAME_COLUMNS_MAX 24U
#define FIGURES_COLUMNS 41U /* between a store's name and its path */

static void print_tier(struct screen *screen, const char *title, const json_t *tier,
                       const char *scheme)
{
    screen_entry(screen, title,
                 "%s in %s (%s), %s free; may lose %" PRIu64 " of %" PRIu64 " stores",
                 field_size(tier, "data_bytes").text, field_size(tier, "used_bytes").text, scheme,
                 field_size(tier, "free_bytes").text, field_number(tier, "survives_lost_stores"),
                 field_number(tier, "stores"));
}

static void print_space(struct screen *screen, const json_t *status)
{
    const json_t *das = json_object_get(status, "das"), *nas = json_object_get(status, "nas");
    char scheme[32];
    snprintf(scheme, sizeof scheme, "x%" PRIu64, field_number(das, "replicas"));
    print_tier(screen, "Hot tier", das, scheme);
    if (field_number(nas, "stores") > 0)
        print_tier(screen, "Cold tier", nas, field_text(nas, "erasure"));
    screen_entry(screen, "Metadata", "inodes: %" PRIu64 "; small files: %s; copies: %" PRIu64,
                 field_number(status, "inodes"), field_size(status, "inline_bytes").text,
                 field_number(status, "metadata_copies"));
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

static void print_savings(struct screen *screen, const json_t *savings)
{
    double whole = field_real(savings, "three_copies_bytes"),
           saved = field_real(savings, "saved_bytes");
    double watts = field_real(savings, "saved_watts");
    if (whole == 0)
        return;
    screen_entry(screen, "Space", "%s (%.0f%%) %s than three copies",
                 units_size((uint64_t)fabs(saved)).text, 100 * fabs(saved) / whole,
                 saved < 0 ? "more" : "less");
    screen_entry(screen, "Power", "%s (%.0f%%) %s, at %g W a TB on DAS and %g W on NAS",
                 power_text(watts).text,
                 100 * fabs(watts) / field_real(savings, "three_copies_watts"),
                 watts < 0 ? "more" : "less", DAS_WATTS_PER_TB, NAS_WATTS_PER_TB);
}

static void print_reads(struct screen *screen, const json_t *reads)
{
    uint64_t bytes = field_number(reads, "das_bytes") + field_number(reads, "nas_bytes");
    if (bytes > 0)
        screen_entry(screen, "Reads", "%s since the mount, %.1f%% of it from the NAS",
                     units_size(bytes).text, 100 * field_real(reads, "nas_share"));
}

static void print_risk(struct screen *screen, double chance)
{
    static const char *const names[] = {"", " thousand", " million", " billion", " trillion"};
    if (chance <= 0)
        return;
    size_t i = 0;
    double days = 1 / chance;
    for (; days >= 999.5 && i + 1 < ARRAY_COUNT(names); i++)
        days /= 1000;
    screen_entry(screen, "Risk", "%s1 in %.3g%s a day of losing data, if stores fail independently",
                 days >= 999.5 ? "under " : "", fmin(days, 999), names[i]);
}

static void print_access_log(struct screen *screen, const json_t *log)
{
    if (!json_is_object(log))
        return;
    screen_entry(screen, "Accesses", "%" PRIu64 " written to %s, %" PRIu64 " left out",
                 field_number(log, "written"), field_text(log, "path"),
                 field_number(log, "dropped"));
    if (*field_text(log, "problem"))
        screen_entry(screen, "", "held up: %s", field_text(log, "problem"));
}

static void print_mover(struct screen *screen, const json_t *mover)
{
    screen_entry(screen, "Mover", "%" PRIu64 " queued; %s demoted and %s promoted, with %s",
                 field_number(mover, "queued"), field_size(mover, "demoted_bytes").text,
                 field_size(mover, "promoted_bytes").text, field_text(mover, "engine"));
    if (*field_text(mover, "stalled"))
        screen_entry(screen, "", "held up: %s", field_text(mover, "stalled"));
}

/* Returns whether it marked the store as sharing a device. */
static bool print_store(struct screen *screen, const json_t *store, unsigned name_columns)
{
    bool shares = json_array_size(json_object_get(store, "shares_device_with")) > 0;
    screen_line(
        screen, "%s  %-4s  %-8s %10s  %10s%c %s",
        screen_cell(field_text(store, "name"), name_columns).text, field_text(store, "tier"),
        field_text(store, "state"), field_size(store, "used_bytes").text,
        field_size(store, "free_bytes").text, shares ? '*' : ' ',
        screen_path(screen, field_text(store, "path"), name_columns + FIGURES_COLUMNS).text);
    return shares;
}

enum trouble {
    TROUBLE_AWAY,
    TROUBLE_SOME,
    TROUBLE_NONE,
    TROUBLE_COUNT
};

static enum trouble trouble_of(const json_t *store)
{
    if (field_is(store, "state", "missing") || field_is(store, "state", "failed"))
        return TROUBLE_AWAY;
    return field_is(store, "state", "ok") ? TROUBLE_NONE : TROUBLE_SOME;
}

/* When not all fit, those in the most trouble get their rows first. */
static void print_stores(struct screen *screen, const json_t *stores, bool shows_all)
{
    const json_t *store;
    size_t i, count = json_array_size(stores), counts[TROUBLE_COUNT] = {0};
    unsigned columns = strlen("STORE");
    json_array_foreach (stores, i, store) {
        columns = MAX(columns, screen_columns_of(field_text(store, "name")));
        counts[trouble_of(store)]++;
    }
    columns = shows_all ? columns : MIN(columns, NAME_COLUMNS_MAX);
    size_t rows = MAX(excess(screen->rows, screen->used + LINES_AROUND_STORES), STORE_ROWS_MIN);
    rows = shows_all || count <= rows + 1 ? count : rows;
    size_t unwell = count - counts[TROUBLE_NONE];
    size_t room[TROUBLE_COUNT] = {rows, excess(rows, counts[TROUBLE_AWAY]), excess(rows, unwell)};

    bool some_share = false;
    printf("\n%-*s  TIER  STATE    %10s  %10s  PATH\n", (int)columns, "STORE", "USED", "FREE");
    json_array_foreach (stores, i, store) {
        size_t *left = &room[trouble_of(store)];
        if (*left > 0) {
            --*left;
            some_share |= print_store(screen, store, columns);
        }
    }
    if (unwell > rows)
        printf("and %zu more, %zu of them not ok: --all lists them\n", count - rows, unwell - rows);
    else if (count > rows)
        printf("and %zu more, all ok: --all lists them\n", count - rows);
    if (some_share)
        puts("* shares its device with other stores: they fill and fail together");
}

static void print_status(const json_t *status, bool shows_all)
{
    struct screen screen = screen_measure();
    screen.cuts_lines &= !shows_all;
    screen_entry(&screen, "Health", "%s%s", field_text(status, "health"),
                 json_is_true(json_object_get(status, "read_only")) ? ", read-only" : "");
    if (*field_text(status, "advice"))
        screen_entry(&screen, "Next", "%s", field_text(status, "advice"));
    print_space(&screen, status);
    print_savings(&screen, json_object_get(status, "savings"));
    print_reads(&screen, json_object_get(status, "reads"));
    print_risk(&screen, field_real(json_object_get(status, "loss_chance_per_day"), "total"));
    print_mover(&screen, json_object_get(status, "mover"));
    print_access_log(&screen, json_object_get(status, "access_log"));
    if (*field_text(status, "listen"))
        screen_entry(&screen, "Listening", "http://%s/", field_text(status, "listen"));
    print_stores(&screen, json_object_get(status, "stores"), shows_all);
}

static int run_status(const struct command *command, int argc, char **argv)
{
    static const struct option options[] = {
        {"all", no_argument, NULL, 'a'}, {"json", no_argument, NULL, 'j'}, HELP_OPTION, {0}};
    bool shows_all = false, as_json = false;
    for (int option; (option = command_option(command, argc, argv, ":h", options)) != -1;)
        *(option == 'a' ? &shows_all : &as_json) = true;
    command_need_operands(command, argc, 1, 1);
    struct mount_entry mount;
    struct error error;
    json_t *status = client_ask(argv[optind], command->name, NULL, &mount, &error);
    if (!status)
        return command_fail(&error);
    if (as_json)
        client_print_json(status);
    else
        print_status(status, shows_all);
    bool is_ok = field_is(status, "health", "ok");
    json_decref(status);
    return is_ok ? EXIT_DONE : EXIT_PROBLEM;
}

const struct command status_command = {
    "status",
    "MOUNT [--all] [--json]",
    "Shows a volume's health, its space and savings, its stores and its mover",
    "  --all  lists every store in full, and not only as many as fit the screen\n\n"
    "Unless the health is ok, it says what to do next and exits with 1. Power and\n"
    "risk are modelled, with the AptStore paper's figures.\n\n"
    "Example:\n"
    "  tierfs status /mnt/data\n",
    run_status,
};

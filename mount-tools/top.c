/* tierfs top. The daemon gives running totals, and two samples of them make a report of rates. */
#include "mount-tools/client.h"
#include "mount-tools/command.h"
#include "mount-tools/screen.h"

#include "base/numbers.h"

#include <inttypes.h>
#include <poll.h>
#include <signal.h>
#include <termios.h>
#include <unistd.h>

#define PATH_COLUMN 41
#define INTERVAL_MIN_MS 10U
#define INTERVAL_MAX_MS 3600000U

/* A live view shows something this soon, however long its interval. */
#define FIRST_VIEW_MS 250U

struct top {
    struct mount_entry mount;
    uint64_t interval_ms;
    uint64_t count; /* 0: until it is stopped */
    bool as_json, is_live;
    bool reads_keys;
    struct termios terminal; /* as it was */
};

struct change {
    const json_t *before, *after;
    double seconds;
};

static struct change part_of(struct change whole, const char *name)
{
    return (struct change){json_object_get(whole.before, name), json_object_get(whole.after, name),
                           whole.seconds};
}

static void set_rate(json_t *object, const char *name, struct change change, const char *field)
{
    uint64_t growth = excess(field_number(change.after, field), field_number(change.before, field));
    json_object_set_new(object, name, json_real((double)growth / change.seconds));
}

static json_t *report_file(struct change files, const json_t *file)
{
    struct change change = {NULL, file, files.seconds};
    const json_t *other;
    size_t i;
    json_array_foreach (files.before, i, other)
        if (field_number(other, "inode") == field_number(file, "inode"))
            change.before = other;
    json_t *object = json_deep_copy(file);
    set_rate(object, "read_bytes_per_second", change, "read_bytes");
    set_rate(object, "written_bytes_per_second", change, "written_bytes");
    return object;
}

static uint64_t io_bytes_of(const json_t *mover)
{
    return field_number(mover, "io_uring_bytes") + field_number(mover, "fallback_bytes");
}

static json_t *make_report(const json_t *before, const json_t *after)
{
    uint64_t time_us = excess(field_number(after, "time_us"), field_number(before, "time_us"));
    struct change all = {before, after, (double)MAX(time_us, 1) / 1e6};
    struct change requests = part_of(all, "requests"), moves = part_of(all, "mover");
    json_t *report = json_pack("{s:s, s:f}", "health", field_text(after, "health"),
                               "interval_seconds", all.seconds);
    set_rate(report, "requests_per_second", requests, "count");
    set_rate(report, "read_bytes_per_second", requests, "read_bytes");
    set_rate(report, "written_bytes_per_second", requests, "written_bytes");
    set_rate(report, "das_read_bytes_per_second", part_of(all, "reads"), "das_bytes");
    set_rate(report, "nas_read_bytes_per_second", part_of(all, "reads"), "nas_bytes");

    json_t *mover = json_deep_copy(moves.after), *files = json_array();
    set_rate(mover, "demoted_bytes_per_second", moves, "demoted_bytes");
    set_rate(mover, "promoted_bytes_per_second", moves, "promoted_bytes");
    set_rate(mover, "copied_bytes_per_second", moves, "copied_bytes");
    /* The three above jump as each pack is finished; this one shows the work in between. */
    uint64_t io_bytes = excess(io_bytes_of(moves.after), io_bytes_of(moves.before));
    json_object_set_new(mover, "io_bytes_per_second", json_real((double)io_bytes / all.seconds));
    json_object_set_new(report, "mover", mover);

    const json_t *file;
    size_t i;
    json_array_foreach (json_object_get(after, "files"), i, file)
        json_array_append_new(files, report_file(part_of(all, "files"), file));
    json_object_set_new(report, "files", files);
    return report;
}

static void print_moves(struct screen *screen, const json_t *mover)
{
    screen_line(screen, "Moves      %s/s demoted, %s/s promoted, %s/s copied",
                field_size(mover, "demoted_bytes_per_second").text,
                field_size(mover, "promoted_bytes_per_second").text,
                field_size(mover, "copied_bytes_per_second").text);
    screen_line(screen,
                "           %" PRIu64 " queued; reading and writing %s/s; %" PRIu64
                " repairs so far",
                field_number(mover, "queued"), field_size(mover, "io_bytes_per_second").text,
                field_number(mover, "repairs"));
    if (*field_text(mover, "stalled"))
        screen_line(screen, "           held up: %s", field_text(mover, "stalled"));
}

static void print_files(struct screen *screen, const json_t *files)
{
    screen_line(screen, "%s", "");
    screen_line(screen, "%10s %10s %10s %6s  HOTTEST FILES", "READ/S", "WRITTEN/S", "TOTAL",
                "OPENS");
    if (json_array_size(files) == 0)
        screen_line(screen, "%*s(none has been used lately)", PATH_COLUMN, "");
    for (size_t i = 0; i < json_array_size(files) && screen->used + 1 < screen->rows; i++) {
        const json_t *file = json_array_get(files, i);
        uint64_t total = field_number(file, "read_bytes") + field_number(file, "written_bytes");
        screen_line(screen, "%10s %10s %10s %6" PRIu64 "  %s",
                    field_size(file, "read_bytes_per_second").text,
                    field_size(file, "written_bytes_per_second").text, units_size(total).text,
                    field_number(file, "opens"),
                    screen_path(screen, field_text(file, "path"), PATH_COLUMN).text);
    }
}

static void print_report(const struct top *top, const json_t *report)
{
    struct screen screen = screen_measure();
    if (top->is_live)
        fputs("\033[H\033[J", stdout);
    screen_line(&screen, "Volume     %s%s", top->mount.point, top->reads_keys ? "  (q quits)" : "");
    screen_line(&screen, "Health     %s%s", field_text(report, "health"),
                field_is(report, "health", "ok") ? "" : ": see `tierfs status`");
    screen_line(&screen, "Reads      %s/s: %s/s from DAS, %s/s from the NAS",
                field_size(report, "read_bytes_per_second").text,
                field_size(report, "das_read_bytes_per_second").text,
                field_size(report, "nas_read_bytes_per_second").text);
    screen_line(&screen, "Writes     %s/s", field_size(report, "written_bytes_per_second").text);
    screen_line(&screen, "Requests   %.0f/s", field_real(report, "requests_per_second"));
    print_moves(&screen, json_object_get(report, "mover"));
    print_files(&screen, json_object_get(report, "files"));
}

/* Ctrl-C must not leave the terminal without its echo. */
static const struct termios *terminal_to_restore;

static void restore_and_die(int number)
{
    tcsetattr(STDIN_FILENO, TCSANOW, terminal_to_restore);
    signal(number, SIG_DFL);
    raise(number);
}

static void begin_reading_keys(struct top *top)
{
    top->reads_keys = top->is_live && tcgetattr(STDIN_FILENO, &top->terminal) == 0;
    if (!top->reads_keys)
        return;
    terminal_to_restore = &top->terminal;
    signal(SIGINT, restore_and_die);
    signal(SIGTERM, restore_and_die);
    signal(SIGQUIT, restore_and_die);
    struct termios keys = top->terminal;
    keys.c_lflag &= ~(tcflag_t)(ICANON | ECHO);
    keys.c_cc[VMIN] = 1;
    tcsetattr(STDIN_FILENO, TCSANOW, &keys);
}

/* Returns false if the user has had enough. Any other key brings the next view at once. */
static bool pause_for(const struct top *top, uint64_t time_ms)
{
    struct pollfd keyboard = {.fd = top->reads_keys ? STDIN_FILENO : -1, .events = POLLIN};
    char key;
    return poll(&keyboard, 1, (int)time_ms) <= 0 ||
           (read(STDIN_FILENO, &key, 1) == 1 && key != 'q');
}

static json_t *take_sample(const struct top *top, struct error *error)
{
    return client_call(&top->mount, json_pack("{s:s}", "command", "top"), NULL, error);
}

static bool watch(const struct top *top, struct error *error)
{
    json_t *before = take_sample(top, error);
    for (uint64_t shown = 0; before && (top->count == 0 || shown < top->count); shown++) {
        bool hurries = top->is_live && shown == 0;
        if (!pause_for(top, hurries ? MIN(top->interval_ms, FIRST_VIEW_MS) : top->interval_ms))
            break;
        json_t *after = take_sample(top, error);
        json_t *report = after ? make_report(before, after) : NULL;
        if (report && !top->as_json && !top->is_live && shown > 0)
            putchar('\n');
        if (report && top->as_json)
            client_print_json(report);
        else if (report)
            print_report(top, report);
        json_decref(report);
        json_decref(before);
        before = after;
        if (fflush(stdout) != 0)
            break;
    }
    bool went_well = before != NULL;
    json_decref(before);
    return went_well;
}

static int run_top(const struct command *command, int argc, char **argv)
{
    static const struct option options[] = {{"interval", required_argument, NULL, 'i'},
                                            {"count", required_argument, NULL, 'c'},
                                            {"json", no_argument, NULL, 'j'},
                                            HELP_OPTION,
                                            {0}};
    static struct top top = {.interval_ms = 1000};
    bool has_count = false;
    for (int option; (option = command_option(command, argc, argv, ":h", options)) != -1;) {
        if (option == 'i' &&
            (units_parse_duration(optarg, &top.interval_ms) < 0 ||
             top.interval_ms < INTERVAL_MIN_MS || top.interval_ms > INTERVAL_MAX_MS))
            return command_misuse(command, "--interval cannot be '%s'; use 10ms to 1h, such as 5s",
                                  optarg);
        if (option == 'c' && units_parse_count(optarg, &top.count) < 0)
            return command_misuse(command, "--count cannot be '%s'; use a whole number", optarg);
        has_count |= option == 'c';
        top.as_json |= option == 'j';
    }
    command_need_operands(command, argc, 1, 1);
    top.is_live = !top.as_json && isatty(STDOUT_FILENO);
    if (!has_count && !top.is_live)
        top.count = 1;

    struct error error;
    if (client_locate(argv[optind], &top.mount, NULL, &error) < 0)
        return command_fail(&error);
    setvbuf(stdout, NULL, _IOFBF, 0); /* a view is drawn in one piece, so it does not flicker */
    begin_reading_keys(&top);
    bool went_well = watch(&top, &error);
    if (top.reads_keys)
        tcsetattr(STDIN_FILENO, TCSANOW, &top.terminal);
    return went_well ? EXIT_DONE : command_fail(&error);
}

const struct command top_command = {
    "top",
    "MOUNT [--interval DURATION] [--count N] [--json]",
    "Shows the throughput, the hottest files and the moves, live",
    "  --interval DURATION  between reports; 1s by default\n"
    "  --count N            stops after N reports; 0 never stops\n\n"
    "On a terminal it runs until q or Ctrl-C. Elsewhere, or with --json, it prints\n"
    "one report. Reads that the kernel's cache serves show only as opens.\n\n"
    "Example:\n"
    "  tierfs top /mnt/data\n"
    "  tierfs top /mnt/data --json --interval 10s --count 6\n",
    run_top,
};

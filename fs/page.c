#include "fs/page.h"

#include "base/alloc.h"
#include "base/clock.h"
#include "base/numbers.h"
#include "base/plot.h"
#include "base/text.h"
#include "fs/fields.h"

#include <inttypes.h>
#include <math.h>
#include <stdlib.h>

#define PLOT_WIDTH 540U
#define PLOT_HEIGHT 230U
#define PLOT_NAME_BYTES_MAX 24U
#define DAS_COLOR "#d62f20"
#define NAS_COLOR "#1f6fc4"
#define FREE_COLOR "#cfd4d9"

static const char head[] =
    "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n"
    "<meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n"
    "<meta http-equiv=\"refresh\" content=\"10\">\n<link rel=\"icon\" href=\"data:,\">\n<style>\n"
    "body { font: 15px/1.5 sans-serif; color: #222; background: #fff; max-width: 1100px;\n"
    "       margin: 1.5em auto; padding: 0 1em; overflow-wrap: anywhere }\n"
    "h1 { font-size: 1.5em; margin: 0 0 .4em }\n"
    "h2 { font-size: 1.2em; margin: 1.3em 0 .4em; border-bottom: 1px solid #ddd }\n"
    "p { margin: .4em 0 }\nsvg { max-width: 100%; height: auto; vertical-align: top }\n"
    "table { border-collapse: collapse; margin-bottom: .8em; display: block; overflow-x: auto }\n"
    "th, td { padding: .2em 1.6em .2em 0; text-align: right; white-space: nowrap;\n"
    "         border-bottom: 1px solid #e4e4e4; font-variant-numeric: tabular-nums }\n"
    "tr > :first-child { text-align: left; white-space: normal; min-width: 6em }\n"
    "b { padding: .1em .6em; border-radius: .3em; color: #fff; background: #b3261e }\n"
    "b.ok { background: #23772f }\nb.degraded, b.slow, b.draining { background: #9a6700 }\n"
    "</style>\n";

static const struct {
    const char *name, *color, *section, *field;
} curves[CURVE_COUNT] = {
    [CURVE_DAS] = {"hot", DAS_COLOR, "das", "data_bytes"},
    [CURVE_NAS] = {"cold", NAS_COLOR, "nas", "data_bytes"},
    [CURVE_READ] = {"read", "#2a8f3c", "requests", "read_bytes"},
    [CURVE_WRITTEN] = {"written", "#7a52c7", "requests", "written_bytes"},
    [CURVE_DEMOTED] = {"demoted", NAS_COLOR, "mover", "demoted_bytes"},
    [CURVE_PROMOTED] = {"promoted", DAS_COLOR, "mover", "promoted_bytes"},
    [CURVE_COPIED] = {"copied", "#555555", "mover", "copied_bytes"},
};

void page_history_add(struct page_history *history, const json_t *status)
{
    struct page_sample *samples = history->samples;
    if (history->count == PAGE_SAMPLES_MAX)
        memmove(samples, samples + 1, --history->count * sizeof *samples);
    struct page_sample *sample = &samples[history->count++];
    sample->time_ms = clock_ms();
    for (unsigned i = 0; i < CURVE_COUNT; i++)
        sample->bytes[i] = field_real(json_object_get(status, curves[i].section), curves[i].field);
}

/* Divides byte counts in place so that they read well, and returns their unit. */
static const char *rescale(double *values, size_t count)
{
    static const char *const units[] = {"KiB", "MiB", "GiB", "TiB", "PiB"};
    double most = 0, divisor = 1024;
    size_t unit = 0;
    for (size_t i = 0; i < count; i++)
        most = fmax(most, values[i]);
    for (; most >= 1024 * divisor && unit + 1 < ARRAY_COUNT(units); unit++)
        divisor *= 1024;
    for (size_t i = 0; i < count; i++)
        values[i] /= divisor;
    return units[unit];
}

static double rate_at(const struct page_history *history, size_t index, enum curve curve)
{
    const struct page_sample *now = &history->samples[index], *before = now - (index > 0);
    return (now->bytes[curve] - before->bytes[curve]) * 1000 /
           (double)MAX(now->time_ms - before->time_ms, 1000);
}

static void plot_history(FILE *out, const struct page_history *history, const char *title,
                         enum curve first, enum curve last)
{
    size_t count = history->count, series_count = last - first + 1;
    bool as_rates = first >= CURVE_READ;
    double minutes[PAGE_SAMPLES_MAX], *values = alloc_zeroed(series_count * count, sizeof *values);
    struct plot_series series[CURVE_COUNT];
    for (size_t i = 0; i < count; i++)
        minutes[i] = (double)(history->samples[i].time_ms - history->samples[0].time_ms) / 60000;
    for (enum curve curve = first; curve <= last; curve++) {
        double *y = values + (curve - first) * count;
        for (size_t i = 0; i < count; i++)
            y[i] = as_rates ? rate_at(history, i, curve) : history->samples[i].bytes[curve];
        series[curve - first] =
            (struct plot_series){curves[curve].name, curves[curve].color, minutes, y, count, false};
    }
    char unit[16];
    snprintf(unit, sizeof unit, "%s%s", rescale(values, series_count * count),
             as_rates ? "/s" : "");
    plot_lines(out, &(struct plot){title, PLOT_WIDTH, PLOT_HEIGHT,
                                   .x.title = "minutes; now is at the right", .y.title = unit,
                                   .series = series, series_count});
    free(values);
}

/* A bar for each of `rows`, which are stores or tiers. */
static void plot_room(FILE *out, const char *title, const json_t *rows, const char *const *names,
                      bool with_free)
{
    size_t count = json_array_size(rows);
    double *used = alloc_zeroed(2 * count, sizeof *used), *room = used + count;
    for (size_t i = 0; i < count; i++) {
        used[i] = field_real(json_array_get(rows, i), "used_bytes");
        room[i] = with_free ? field_real(json_array_get(rows, i), "free_bytes") : 0;
    }
    const char *unit = rescale(used, 2 * count);
    struct plot_series series[] = {{"used", "#555555", .y = used, count},
                                   {"free", FREE_COLOR, .y = room, count}};
    plot_bars(out,
              &(struct plot){title, PLOT_WIDTH, 110 + 22 * (unsigned)MAX(count, 3), .x.title = unit,
                             .series = series, with_free ? 2 : 1},
              names);
    free(used);
}

static void print_name_cell(FILE *out, const char *name)
{
    fputs("<tr><td>", out);
    text_print_markup(out, name);
    fputs("</td>", out);
}

static void print_size_cells(FILE *out, const json_t *object, const char *const *fields)
{
    for (; *fields; fields++)
        fprintf(out, "<td>%s</td>", field_size(object, *fields).text);
}

static void print_summary(FILE *out, const struct page *page)
{
    const json_t *status = page->status, *savings = json_object_get(status, "savings");
    const char *health = field_text(status, "health");
    fprintf(out, "<title>%s: tierfs on ", health);
    text_print_markup(out, page->mount_point);
    fputs("</title>\n</head>\n<body>\n<h1>tierfs on ", out);
    text_print_markup(out, page->mount_point);
    fprintf(out, "</h1>\n<p>Health: <b id=\"health\" class=\"%s\">%s</b> %s", health, health,
            json_is_true(json_object_get(status, "read_only")) ? "Read-only. " : "");
    text_print_markup(out, field_text(status, "advice"));
    fprintf(out,
            "</p>\n<p>%s of data in %" PRIu64 " inodes. It takes %s on the stores, where three "
            "copies would take %s. The policy is %s. <a href=\"metrics\">Metrics</a></p>\n",
            field_size(status, "data_bytes").text, field_number(status, "inodes"),
            field_size(savings, "stored_bytes").text,
            field_size(savings, "three_copies_bytes").text, field_text(status, "policy"));
}

static void print_tiers(FILE *out, const struct page *page)
{
    static const char *const names[] = {"hot (DAS)", "cold (NAS)"};
    json_t *tiers = json_pack("[OO]", json_object_get(page->status, "das"),
                              json_object_get(page->status, "nas"));
    fputs("<h2>Tiers</h2>\n<table>\n<tr><th>Tier</th><th>Data</th><th>Used</th><th>Free</th>"
          "<th>Stores</th><th>May lose</th></tr>\n",
          out);
    for (size_t i = 0; i < ARRAY_COUNT(names); i++) {
        const json_t *tier = json_array_get(tiers, i);
        print_name_cell(out, names[i]);
        print_size_cells(out, tier,
                         (const char *[]){"data_bytes", "used_bytes", "free_bytes", NULL});
        fprintf(out, "<td>%" PRIu64 "</td><td>%" PRIu64 "</td></tr>\n",
                field_number(tier, "stores"), field_number(tier, "survives_lost_stores"));
    }
    fputs("</table>\n", out);
    plot_history(out, page->history, "Data by tier", CURVE_DAS, CURVE_NAS);
    plot_room(out, "Room by tier", tiers, names, true);
    json_decref(tiers);
}

static void print_moves(FILE *out, const struct page *page)
{
    const json_t *mover = json_object_get(page->status, "mover");
    fprintf(out,
            "<h2>Moves</h2>\n<p>%" PRIu64 " queued. Since the mount: %s demoted, %s promoted, %s "
            "copied on DAS, and %" PRIu64 " copies repaired.</p>\n",
            field_number(mover, "queued"), field_size(mover, "demoted_bytes").text,
            field_size(mover, "promoted_bytes").text, field_size(mover, "copied_bytes").text,
            field_number(mover, "repairs"));
    if (*field_text(mover, "stalled")) { /* the reason may name a file */
        fputs("<p><b class=\"slow\">held up</b> ", out);
        text_print_markup(out,
                          page->files ? field_text(mover, "stalled") : "`tierfs status` says why.");
        fputs("</p>\n", out);
    }
    plot_history(out, page->history, "Moves", CURVE_DEMOTED, CURVE_COPIED);
    plot_history(out, page->history, "Throughput", CURVE_READ, CURVE_WRITTEN);
}

/* The table has the whole name. */
static char *short_name(const char *name)
{
    char *printable = text_printable(name);
    size_t length = strnlen(printable, PLOT_NAME_BYTES_MAX);
    while ((printable[length] & 0xc0) == 0x80)
        length--;
    char *cut = alloc_printf("%.*s%s", (int)length, printable, printable[length] ? "..." : "");
    free(printable);
    return cut;
}

static void print_stores(FILE *out, const json_t *stores)
{
    const json_t *store;
    size_t i;
    char **names = alloc_zeroed(json_array_size(stores), sizeof *names);
    fputs("<h2>Stores</h2>\n<table id=\"stores\">\n<tr><th>Store</th><th>Tier</th><th>State</th>"
          "<th>Used</th><th>Free</th><th>Read</th><th>Errors</th></tr>\n",
          out);
    json_array_foreach (stores, i, store) {
        const char *state = field_text(store, "state");
        names[i] = short_name(field_text(store, "name"));
        print_name_cell(out, field_text(store, "name"));
        fprintf(out, "<td>%s</td><td><b class=\"%s\">%s</b></td>", field_text(store, "tier"), state,
                state);
        print_size_cells(out, store,
                         (const char *[]){"used_bytes", "free_bytes", "read_bytes", NULL});
        fprintf(out, "<td>%" PRIu64 "</td></tr>\n", field_number(store, "errors"));
    }
    fputs("</table>\n", out);
    plot_room(out, "Use by store", stores, (const char *const *)names, false);
    plot_room(out, "Room by store", stores, (const char *const *)names, true);
    for (i = 0; i < json_array_size(stores); i++)
        free(names[i]);
    free(names);
}

static void print_files(FILE *out, const json_t *files)
{
    const json_t *file;
    size_t i;
    fputs("<h2>Hottest files</h2>\n", out);
    if (json_array_size(files) == 0) {
        fputs(files ? "<p>None has been used lately.</p>\n"
                    : "<p>Hidden, since this page has no login. The setting "
                      "<code>show_file_names</code> shows them.</p>\n",
              out);
        return;
    }
    fputs("<table id=\"files\">\n<tr><th>File</th><th>Read</th><th>Written</th><th>Opens</th>"
          "</tr>\n",
          out);
    json_array_foreach (files, i, file) {
        print_name_cell(out, field_text(file, "path"));
        print_size_cells(out, file, (const char *[]){"read_bytes", "written_bytes", NULL});
        fprintf(out, "<td>%" PRIu64 "</td></tr>\n", field_number(file, "opens"));
    }
    fputs("</table>\n", out);
}

void page_print(FILE *out, const struct page *page)
{
    fputs(head, out);
    print_summary(out, page);
    print_tiers(out, page);
    print_moves(out, page);
    print_stores(out, json_object_get(page->status, "stores"));
    print_files(out, page->files);
    fputs("</body>\n</html>\n", out);
}

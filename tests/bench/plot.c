/* Draws the first table that the benchmark saved in BENCH_OUT: for each workload, every filesystem
 * as a share of the fastest. The filesystem under them is left out, as it would flatten the rest.
 * Usage: plot TITLE <FIGURES >SVG */
#include "base/plot.h"

#include "base/alloc.h"
#include "base/numbers.h"

#include <err.h>
#include <stdlib.h>
#include <string.h>

#define COLUMNS_MAX 8
#define BARS_MAX 128
#define BAR_HEIGHT 16

static struct plot_series series[COLUMNS_MAX];
static double shares[COLUMNS_MAX][BARS_MAX];
static const char *labels[BARS_MAX];
static size_t series_count, bar_count, native_column = COLUMNS_MAX;

static void read_header(char *line)
{
    size_t column = 0;
    for (const char *name; (name = strsep(&line, "\t")) && column < COLUMNS_MAX; column++) {
        if (strcmp(name, "native") == 0) {
            native_column = column;
            continue;
        }
        series[series_count] = (struct plot_series){alloc_string(name), plot_color(series_count),
                                                    .y = shares[series_count]};
        series_count++;
    }
}

/* A bar for each filesystem, and an empty one after them. */
static void read_row(char *line)
{
    double values[COLUMNS_MAX] = {0}, best = 0;
    const char *workload = alloc_string(strsep(&line, "\t")), *cell;
    for (size_t column = 0, i = 0; i < series_count && (cell = strsep(&line, "\t")); column++)
        if (column != native_column)
            values[i++] = strtod(cell, NULL);
    for (size_t i = 0; i < series_count; i++)
        best = MAX(best, values[i]);
    if (best <= 0 || bar_count + series_count >= BARS_MAX)
        errx(1, "the row '%s' has no figure, or is one too many", workload);
    for (size_t i = 0; i <= series_count; i++, bar_count++) {
        labels[bar_count] = i == 0 ? workload : "";
        if (i < series_count)
            shares[i][bar_count] = 100 * values[i] / best;
    }
}

int main(int argc, char **argv)
{
    char line[1024];
    if (argc != 2)
        errx(2, "usage: plot TITLE <FIGURES >SVG");
    while (fgets(line, sizeof line, stdin) && (line[0] != '\t' || series_count == 0)) {
        line[strcspn(line, "\n")] = '\0';
        if (line[0] == '\t')
            read_header(line + 1);
        else
            read_row(line);
    }
    if (bar_count-- == 0)
        errx(1, "there are no figures");
    for (size_t i = 0; i < series_count; i++)
        series[i].count = bar_count;
    struct plot plot = {argv[1],
                        760,
                        (unsigned)bar_count * BAR_HEIGHT + 110,
                        .x = {"share of the fastest", "%", 100},
                        .series = series,
                        .series_count = series_count};
    plot_bars(stdout, &plot, labels);
    return 0;
}

/* Plots as SVG that needs no script, style sheet or font: one element, for a page or a file of its
 * own. Axes start at zero. Texts may hold any bytes. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdio.h>

struct plot_axis {
    const char *title; /* may be NULL */
    const char *unit;  /* follows each number; may be NULL */
    double reach;      /* it goes at least this far, so that plots can share a scale */
};

struct plot_series {
    const char *name;
    const char *color;
    const double *x, *y; /* finite, and 0 or more */
    size_t count;
    bool stands_out;
};

struct plot {
    const char *title;
    unsigned width, height;
    struct plot_axis x, y;
    const struct plot_series *series;
    size_t series_count;
};

/* A line for each series, named at its right end. */
void plot_lines(FILE *out, const struct plot *plot);

/* The first point of each series, with its name beside it. */
void plot_points(FILE *out, const struct plot *plot);

/* A column for each y of each series, side by side from x = 0 on; `x` is not used. */
void plot_columns(FILE *out, const struct plot *plot);

/* A horizontal bar for each row, made of one segment from each series: y[row] is its length. */
void plot_bars(FILE *out, const struct plot *plot, const char *const *rows);

/* Twelve colours that differ on white; they repeat after that. */
const char *plot_color(size_t index);

#include "base/plot.h"

#include "base/alloc.h"
#include "tests/base/expect.h"

#include <math.h>

#define COUNT 11U

static double xs[COUNT], ys[COUNT];
static struct plot_series series[COUNT];
static const char *const names[COUNT] = {"a", "b", "c", "d", "e", "f", "g", "h", "i", "j", "<k&>"};

static char *drawn(void (*draw)(FILE *, const struct plot *))
{
    for (size_t i = 0; i < COUNT; i++)
        series[i] = (struct plot_series){names[i], plot_color(i), &xs[i], &ys[i], .count = 1};
    char *text;
    size_t size;
    FILE *out = open_memstream(&text, &size);
    draw(out, &(struct plot){"title", 600, 300, .series = series, .series_count = COUNT});
    fclose(out);
    return text;
}

static double attribute(const char *element, const char *name)
{
    return strtod(strstr(element, name) + strlen(name), NULL);
}

static void expect_names_apart(char *svg)
{
    double x[COUNT], y[COUNT];
    for (size_t i = 0; i < COUNT; i++) {
        char *end = alloc_printf(">%s</text>", i + 1 < COUNT ? names[i] : "&#60;k&#38;&#62;");
        const char *element = strstr(svg, end);
        cr_assert(element, "%s is missing", end);
        while (*element != '<')
            element--;
        x[i] = attribute(element, " x=\"");
        y[i] = attribute(element, " y=\"");
        cr_expect(x[i] > 0 && x[i] < 600 && y[i] > 0 && y[i] < 300, "%s is outside", names[i]);
        for (size_t j = 0; j < i; j++)
            cr_expect(fabs(y[i] - y[j]) >= 12 || fabs(x[i] - x[j]) >= 8, "%s covers %s", names[i],
                      names[j]);
        free(end);
    }
    free(svg);
}

Test(plot, names_stay_apart_and_inside_when_all_values_are_the_same)
{
    for (unsigned value = 0; value <= 1; value++) {
        for (size_t i = 0; i < COUNT; i++)
            xs[i] = ys[i] = value;
        expect_names_apart(drawn(plot_points));
        expect_names_apart(drawn(plot_lines));
    }
}

Test(plot, points_lie_in_proportion_to_their_values)
{
    xs[1] = ys[1] = 1e-9;
    xs[2] = ys[2] = 4e-9;
    char *svg = drawn(plot_points);
    double x[3], y[3];
    const char *circle = svg;
    for (size_t i = 0; i < 3; i++) {
        circle = strstr(circle + 1, "<circle");
        x[i] = attribute(circle, "cx=\"");
        y[i] = attribute(circle, "cy=\"");
    }
    cr_expect(x[1] > x[0] + 50 && y[1] < y[0] - 25);
    cr_expect_float_eq(x[2] - x[0], 4 * (x[1] - x[0]), 0.5);
    cr_expect_float_eq(y[2] - y[0], 4 * (y[1] - y[0]), 0.5);
    free(svg);
}

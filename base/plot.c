#include "base/plot.h"

#include "base/alloc.h"
#include "base/numbers.h"
#include "base/text.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#define LETTER_WIDTH 7.2 /* a generous mean at the font's size, since SVG cannot measure */
#define LINE_HEIGHT 15.0
#define INK "#222"
#define SOFT_INK "#666"
#define RULE "#999"
#define GRID "#e4e4e4"
#define POINT_RADIUS 5.0

struct scale {
    double step, end; /* in the data's units */
    double from, to;  /* in pixels */
};

struct canvas {
    FILE *out;
    const struct plot *plot;
    struct scale x, y;
};

struct box {
    double x, y, width, height;
};

const char *plot_color(size_t index)
{
    static const char *const colors[] = {"#555555", "#8c6d31", "#c2408f", "#1f6fc4",
                                         "#1a9bb5", "#7a52c7", "#2a8f3c", "#7f9a12",
                                         "#c98a00", "#0d6b62", "#d62f20", "#3b3f8f"};
    return colors[index % ARRAY_COUNT(colors)];
}

static double text_width(const char *text)
{
    return LETTER_WIDTH * (double)strlen(text);
}

static double widest_name(const struct plot *plot)
{
    double width = 0;
    for (size_t i = 0; i < plot->series_count; i++)
        width = fmax(width, text_width(plot->series[i].name));
    return width;
}

/* Steps of 1, 2 or 5 times a power of ten, no closer than `spacing` pixels. */
static struct scale scale_for(double most, double from, double to, double spacing)
{
    most = most > 0 ? most : 1;
    double least_step = most * spacing / fmax(fabs(to - from), spacing);
    double power = pow(10, floor(log10(least_step))), ratio = least_step / power;
    double step = power * (ratio <= 1 ? 1 : ratio <= 2 ? 2 : ratio <= 5 ? 5 : 10);
    return (struct scale){step, most, from, to};
}

static double at(const struct scale *scale, double value)
{
    return scale->from + (scale->to - scale->from) * value / scale->end;
}

/* `style` holds further attributes. */
static void print_text(FILE *out, double x, double y, const char *color, const char *style,
                       const char *text)
{
    fprintf(out, "<text x=\"%.1f\" y=\"%.1f\" fill=\"%s\" %s>", x, y + 4, color, style);
    text_print_markup(out, text);
    fputs("</text>\n", out);
}

static void print_line(FILE *out, double x1, double y1, double x2, double y2, const char *color)
{
    fprintf(out, "<path d=\"M%.1f %.1fL%.1f %.1f\" stroke=\"%s\"/>\n", x1, y1, x2, y2, color);
}

static void print_box(FILE *out, struct box box, const char *color)
{
    fprintf(out, "<rect x=\"%.1f\" y=\"%.1f\" width=\"%.1f\" height=\"%.1f\" fill=\"%s\"/>\n",
            box.x, box.y, box.width, box.height, color);
}

static void print_name(FILE *out, double x, double y, bool ends_at_x,
                       const struct plot_series *series)
{
    char style[48];
    snprintf(style, sizeof style, "%s%s", ends_at_x ? "text-anchor=\"end\" " : "",
             series->stands_out ? "font-weight=\"bold\"" : "");
    print_text(out, x, y, series->color, style, series->name);
}

static void print_ticks(const struct canvas *canvas, bool is_x)
{
    const struct scale *scale = is_x ? &canvas->x : &canvas->y;
    const char *unit = is_x ? canvas->plot->x.unit : canvas->plot->y.unit;
    for (unsigned i = 0; i * scale->step <= scale->end * (1 + 1e-9); i++) {
        double place = at(scale, i * scale->step);
        char label[48];
        snprintf(label, sizeof label, "%g%s", i * scale->step, unit ? unit : "");
        const char *color = i ? GRID : SOFT_INK;
        if (is_x) {
            print_line(canvas->out, place, canvas->y.from, place, canvas->y.to, color);
            print_text(canvas->out, place, canvas->y.from + 13, SOFT_INK, "text-anchor=\"middle\"",
                       label);
        } else {
            print_line(canvas->out, canvas->x.from, place, canvas->x.to, place, color);
            print_text(canvas->out, canvas->x.from - 6, place, SOFT_INK, "text-anchor=\"end\"",
                       label);
        }
    }
}

struct frame {
    double most_x, most_y; /* a negative y: that axis has no numbers */
    double left, right, top;
};

static struct canvas begin(FILE *out, const struct plot *plot, struct frame frame)
{
    double left = frame.left + (plot->y.title ? 18 : 0), right = plot->width - frame.right;
    double bottom = plot->height - (plot->x.title ? 46.0 : 26.0);
    struct canvas canvas = {out, plot,
                            scale_for(fmax(frame.most_x, plot->x.reach), left, right, 48),
                            scale_for(fmax(frame.most_y, plot->y.reach), bottom, frame.top, 28)};
    fprintf(out,
            "<svg xmlns=\"http://www.w3.org/2000/svg\" viewBox=\"0 0 %u %u\" width=\"%u\" "
            "height=\"%u\" font-family=\"sans-serif\" font-size=\"12\" role=\"img\">\n<title>",
            plot->width, plot->height, plot->width, plot->height);
    text_print_markup(out, plot->title);
    fputs("</title>\n", out);
    print_box(out, (struct box){0, 0, plot->width, plot->height}, "#fff");
    print_text(out, 8, 14, INK, "font-size=\"14\" font-weight=\"bold\"", plot->title);
    print_ticks(&canvas, true);
    if (frame.most_y >= 0)
        print_ticks(&canvas, false);
    if (plot->x.title)
        print_text(out, (left + right) / 2, plot->height - 12.0, SOFT_INK, "text-anchor=\"middle\"",
                   plot->x.title);
    if (plot->y.title)
        print_text(out, -(bottom + frame.top) / 2, 12, SOFT_INK,
                   "text-anchor=\"middle\" transform=\"rotate(-90)\"", plot->y.title);
    return canvas;
}

static struct frame frame_around(const struct plot *plot)
{
    struct frame frame = {.left = 48, .right = 20, .top = 38};
    for (const struct plot_series *s = plot->series; s < plot->series + plot->series_count; s++) {
        for (size_t i = 0; i < s->count; i++) {
            frame.most_x = fmax(frame.most_x, s->x ? s->x[i] : (double)i + 1);
            frame.most_y = fmax(frame.most_y, s->y[i]);
        }
    }
    return frame;
}

struct line_end {
    const struct plot_series *series;
    double y, label_y;
};

static int compare_ends(const void *left, const void *right)
{
    const struct line_end *a = left, *b = right;
    return a->y != b->y ? (a->y > b->y) - (a->y < b->y)
                        : (a->series > b->series) - (a->series < b->series);
}

/* Pushes the names apart, downwards and then back from the bottom, and ties each to its line. */
static void name_lines(const struct canvas *canvas, struct line_end *ends, size_t count)
{
    qsort(ends, count, sizeof *ends, compare_ends);
    for (size_t i = 0; i < count; i++)
        ends[i].label_y = i ? fmax(ends[i].y, ends[i - 1].label_y + LINE_HEIGHT) : ends[i].y;
    for (size_t i = count; i-- > 0;) {
        double lowest = i + 1 < count ? ends[i + 1].label_y - LINE_HEIGHT : canvas->y.from;
        ends[i].label_y = fmin(ends[i].label_y, lowest);
        print_line(canvas->out, canvas->x.to + 3, ends[i].y, canvas->x.to + 22, ends[i].label_y,
                   ends[i].series->color);
        print_name(canvas->out, canvas->x.to + 25, ends[i].label_y, false, ends[i].series);
    }
}

void plot_lines(FILE *out, const struct plot *plot)
{
    struct frame frame = frame_around(plot);
    frame.most_y *= 1.04;
    frame.right = 30 + widest_name(plot);
    struct canvas canvas = begin(out, plot, frame);
    struct line_end *ends = alloc_zeroed(plot->series_count, sizeof *ends);
    size_t end_count = 0;
    for (const struct plot_series *s = plot->series; s < plot->series + plot->series_count; s++) {
        if (s->count == 0)
            continue;
        fprintf(out,
                "<path fill=\"none\" stroke=\"%s\" stroke-width=\"%g\" stroke-linejoin=\"round\" "
                "stroke-linecap=\"round\" d=\"M%.1f %.1f",
                s->color, s->stands_out ? 3 : 1.5, at(&canvas.x, s->x[0]), at(&canvas.y, s->y[0]));
        size_t stride = div_up(s->count, plot->width); /* a point a pixel is enough */
        for (size_t i = (s->count - 1) % stride; i < s->count; i += stride)
            fprintf(out, "L%.1f %.1f", at(&canvas.x, s->x[i]), at(&canvas.y, s->y[i]));
        fputs("\"/>\n", out);
        ends[end_count++] = (struct line_end){s, .y = at(&canvas.y, s->y[s->count - 1])};
    }
    name_lines(&canvas, ends, end_count);
    free(ends);
    fputs("</svg>\n", out);
}

static bool overlaps_any(struct box a, const struct box *boxes, size_t count)
{
    for (const struct box *b = boxes; b < boxes + count; b++)
        if (a.x < b->x + b->width && b->x < a.x + a.width && a.y < b->y + b->height &&
            b->y < a.y + a.height)
            return true;
    return false;
}

static struct box box_around(const struct canvas *canvas, const struct plot_series *series)
{
    return (struct box){at(&canvas->x, series->x[0]) - POINT_RADIUS,
                        at(&canvas->y, series->y[0]) - POINT_RADIUS, 2 * POINT_RADIUS,
                        2 * POINT_RADIUS};
}

/* The nearest free place for a label: beside the point, then further up or down. */
static struct box find_room(const struct canvas *canvas, double x, double y, bool left_first,
                            struct box label, const struct box *taken, size_t count)
{
    for (unsigned attempt = 0; attempt < 4 * canvas->plot->height / 8; attempt++) {
        unsigned distance = attempt / 4 * 8;
        double gap = POINT_RADIUS + (distance ? 8 : 4);
        label.x = (attempt & 1) != left_first ? x - gap - label.width : x + gap;
        label.y = y - label.height / 2 + (attempt & 2 ? 1.0 : -1.0) * distance;
        if (label.x > canvas->x.from && label.x + label.width < canvas->plot->width &&
            label.y > canvas->y.to && label.y + label.height < canvas->y.from - POINT_RADIUS &&
            !overlaps_any(label, taken, count))
            break;
    }
    return label;
}

/* Lists the names of the group that `first` leads, beside its point. Returns the room they take. */
static struct box name_group(const struct canvas *canvas, const size_t *leaders, size_t first,
                             const struct box *taken, size_t count)
{
    const struct plot *plot = canvas->plot;
    struct box label = {0};
    for (size_t i = first; i < plot->series_count; i++) {
        if (leaders[i] == first) {
            label.width = fmax(label.width, text_width(plot->series[i].name));
            label.height += LINE_HEIGHT;
        }
    }
    double x = taken[first].x + POINT_RADIUS, y = taken[first].y + POINT_RADIUS;
    bool left_first = false; /* a close neighbour on the right will want that side */
    for (size_t i = 0; i < plot->series_count; i++)
        left_first |= leaders[i] != first &&
                      overlaps_any((struct box){x, y - label.height, label.width + 2 * POINT_RADIUS,
                                                2 * label.height},
                                   &taken[i], 1);
    label = find_room(canvas, x, y, left_first, label, taken, count);
    bool is_left = label.x < x;
    double edge = is_left ? label.x + label.width : label.x, rule = edge + (is_left ? 3 : -3);
    if (label.height > LINE_HEIGHT || fabs(label.y + label.height / 2 - y) > 1) {
        print_line(canvas->out, x, y, rule, fmin(fmax(y, label.y), label.y + label.height), RULE);
        print_line(canvas->out, rule, label.y, rule, label.y + label.height, RULE);
    }
    double line_y = label.y + LINE_HEIGHT / 2;
    for (size_t i = first; i < plot->series_count; i++) {
        if (leaders[i] == first) {
            print_name(canvas->out, edge, line_y, is_left, &plot->series[i]);
            line_y += LINE_HEIGHT;
        }
    }
    return label;
}

/* Points that touch share one label, which lists their names. */
void plot_points(FILE *out, const struct plot *plot)
{
    struct frame frame = frame_around(plot);
    frame.most_x *= 1.12;
    frame.most_y *= 1.12;
    frame.right = fmax(frame.right, widest_name(plot) / 2);
    struct canvas canvas = begin(out, plot, frame);
    size_t count = plot->series_count, taken_count = count;
    struct box *taken = alloc_zeroed(2 * count, sizeof *taken); /* the points, then the labels */
    size_t *leaders = alloc_zeroed(count, sizeof *leaders);
    for (size_t i = 0; i < count; i++) {
        taken[i] = box_around(&canvas, &plot->series[i]);
        size_t first = 0;
        while (first < i && !overlaps_any(taken[i], &taken[first], 1))
            first++;
        leaders[i] = first < i ? leaders[first] : i;
    }
    for (size_t turn = 0; turn < 2 * count; turn++) { /* those that stand out choose first */
        size_t i = turn % count;
        if (leaders[i] == i && plot->series[i].stands_out == (turn < count)) {
            taken[taken_count] = name_group(&canvas, leaders, i, taken, taken_count);
            taken_count++;
        }
    }
    for (size_t i = 0; i < count; i++)
        fprintf(out, "<circle cx=\"%.1f\" cy=\"%.1f\" r=\"%g\" fill=\"%s\" stroke=\"#fff\"/>\n",
                taken[i].x + POINT_RADIUS, taken[i].y + POINT_RADIUS,
                POINT_RADIUS + (plot->series[i].stands_out ? 2 : 0), plot->series[i].color);
    free(leaders);
    free(taken);
    fputs("</svg>\n", out);
}

void plot_columns(FILE *out, const struct plot *plot)
{
    struct frame frame = frame_around(plot);
    frame.left = 40;
    frame.right = 14;
    frame.top = 32;
    struct canvas canvas = begin(out, plot, frame);
    for (const struct plot_series *s = plot->series; s < plot->series + plot->series_count; s++) {
        fprintf(out, "<path fill=\"%s\" d=\"M%.1f %.1f", s->color, canvas.x.from, canvas.y.from);
        size_t stride = MAX(div_up(s->count, plot->width), 1); /* a pixel shows its highest */
        for (size_t i = 0; i < s->count;) {
            double highest = 0;
            for (size_t end = MIN(i + stride, s->count); i < end; i++)
                highest = fmax(highest, s->y[i]);
            fprintf(out, "V%.1fH%.1f", at(&canvas.y, highest), at(&canvas.x, (double)i));
        }
        fprintf(out, "V%.1fZ\"/>\n", canvas.y.from);
    }
    fputs("</svg>\n", out);
}

static void print_legend(FILE *out, const struct plot *plot, double y)
{
    double x = 8;
    for (const struct plot_series *s = plot->series; s < plot->series + plot->series_count; s++) {
        print_box(out, (struct box){x, y - 6, 12, 12}, s->color);
        print_text(out, x + 16, y, INK, "", s->name);
        x += 28 + text_width(s->name);
    }
}

void plot_bars(FILE *out, const struct plot *plot, const char *const *rows)
{
    size_t row_count = plot->series_count ? plot->series[0].count : 0;
    struct frame frame = {.most_y = -1, .right = 24, .top = 56};
    for (size_t row = 0; row < row_count; row++) {
        double length = 0;
        for (size_t i = 0; i < plot->series_count; i++)
            length += plot->series[i].y[row];
        frame.most_x = fmax(frame.most_x, length);
        frame.left = fmax(frame.left, text_width(rows[row]) + 14);
    }
    struct canvas canvas = begin(out, plot, frame);
    print_legend(out, plot, 39);
    for (size_t row = 0; row < row_count; row++) {
        double pitch = (canvas.y.from - canvas.y.to) / (double)row_count, length = 0;
        double middle = canvas.y.to + pitch * ((double)row + 0.5);
        print_text(out, canvas.x.from - 6, middle, INK, "text-anchor=\"end\"", rows[row]);
        for (size_t i = 0; i < plot->series_count; i++) {
            double from = at(&canvas.x, length);
            length += plot->series[i].y[row];
            double width = at(&canvas.x, length) - from;
            if (width > 0)
                print_box(out, (struct box){from, middle - pitch * 0.36, width, pitch * 0.72},
                          plot->series[i].color);
        }
    }
    fputs("</svg>\n", out);
}

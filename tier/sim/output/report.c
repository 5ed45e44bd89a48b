#include "base/plot.h"
#include "base/text.h"
#include "tier/sim/output/plots.h"
#include "tier/sim/output/summary.h"

#include <stdlib.h>

static const char head[] =
    "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n"
    "<meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n"
    "<link rel=\"icon\" href=\"data:,\">\n<style>\n"
    "body { font: 15px/1.5 sans-serif; color: #222; background: #fff; max-width: 1100px;\n"
    "       margin: 2em auto; padding: 0 1em; overflow-wrap: break-word }\n"
    "h1 { font-size: 1.6em; margin-bottom: .3em }\n"
    "h2 { font-size: 1.2em; margin: 1.8em 0 .3em; border-bottom: 1px solid #ddd }\n"
    "p, dl { color: #555; margin: .3em 0 .8em }\n"
    "svg { max-width: 100%; height: auto }\n"
    ".plots { display: flex; flex-wrap: wrap; gap: 12px }\n"
    ".wide { overflow-x: auto }\n"
    "table { border-collapse: collapse; font-variant-numeric: tabular-nums }\n"
    "th, td { padding: .2em 1em; text-align: right; white-space: nowrap;\n"
    "         border-bottom: 1px solid #e4e4e4 }\n"
    "th:first-child { text-align: left; padding-left: .3em }\n"
    "tbody th { font-weight: normal }\n"
    ".tierfs, .tierfs th { font-weight: bold; background: #fdf1ef }\n"
    "dl { display: grid; grid-template-columns: max-content auto; gap: 0 1em; font-size: .87em;\n"
    "     margin-top: 1em }\n"
    "dd { margin: 0 }\n"
    "ul { columns: 19em; list-style: none; padding: 0; font: 13px/1.6 monospace }\n"
    "</style>\n";

static void print_heading(FILE *out, const struct comparison *comparison)
{
    char *trace = summary_of_trace(comparison), *cluster = summary_of_cluster(comparison);
    fputs("<title>tierfs simulate: ", out);
    text_print_markup(out, comparison->trace_name);
    fputs("</title>\n</head>\n<body>\n<h1>Storage policies on ", out);
    text_print_markup(out, comparison->trace_name);
    fprintf(out, "</h1>\n<p>%s.<br>Simulated on %s.</p>\n", trace, cluster);
    if (comparison->trace->unsized_files > 0)
        fprintf(out, "<p>Files of unknown size, which count as %s each: %zu.</p>\n",
                units_size(TRACE_UNSIZED_BYTES).text, comparison->trace->unsized_files);
    free(trace);
    free(cluster);
}

static void print_figures(FILE *out, const struct comparison *comparison)
{
    fputs("<div class=\"wide\"><table>\n<thead><tr><th>Policy</th>", out);
    for (enum figure figure = 0; figure < FIGURE_COUNT; figure++)
        fprintf(out, "<th>%s</th>", figure_names[figure].heading);
    fputs("</tr></thead>\n<tbody>\n", out);
    for (size_t i = 0; i < comparison->result_count; i++) {
        const struct sim_result *result = &comparison->results[i];
        const char *name = policy_name_text(result->policy);
        fprintf(out, "<tr class=\"%s\"><th><span style=\"color: %s\">&#9679;</span> %s</th>", name,
                plot_color(result->policy), name);
        for (enum figure figure = 0; figure < FIGURE_COUNT; figure++)
            fprintf(out, "<td>%s</td>", summary_figure(result, figure).text);
        fputs("</tr>\n", out);
    }
    fputs("</tbody>\n</table></div>\n<dl>\n", out);
    for (enum figure figure = 0; figure < FIGURE_COUNT; figure++)
        fprintf(out, "<dt>%s</dt><dd>%s</dd>\n", figure_names[figure].heading,
                figure_names[figure].meaning);
    fputs("</dl>\n", out);
}

static void begin_section(FILE *out, const char *heading, const char *explanation)
{
    fprintf(out, "<h2>%s</h2>\n<p>%s</p>\n<div class=\"plots\">\n", heading, explanation);
}

static void print_parameters(FILE *out, const struct sim_params *params)
{
    fputs("<h2>Parameters</h2>\n<p>Each can be changed with <code>--set</code>.</p>\n<ul>\n", out);
    struct sim_param_text text;
    for (size_t i = 0; sim_params_describe(params, i, &text); i++) {
        fprintf(out, "<li>%s = ", text.key);
        text_print_markup(out, text.value);
        fputs("</li>\n", out);
    }
    fputs("</ul>\n", out);
}

void output_report(FILE *out, const struct comparison *comparison)
{
    fputs(head, out);
    print_heading(out, comparison);
    print_figures(out, comparison);

    begin_section(out, "What the savings cost",
                  "Data on the NAS takes less room, and is slower to read.");
    output_trade_off(out, comparison);
    fputs("</div>\n", out);

    begin_section(out, "Storage over time",
                  "Every replica and all parity, just before each round of the policy. Policies "
                  "that store the same share a line.");
    output_storage(out, comparison, STORAGE_IN_BYTES);
    output_storage(out, comparison, STORAGE_AGAINST_THREE_COPIES);
    fputs("</div>\n", out);

    begin_section(out, "Replica counts", "Copies on DAS at the end of the trace.");
    output_replicas(out, comparison, REPLICAS_BY_FILES);
    output_replicas(out, comparison, REPLICAS_BY_BYTES);
    fputs("</div>\n", out);

    begin_section(
        out, "Load by machine",
        "What each machine's disks served to tasks, against the mean of all. The machines "
        "run from the busiest to the idlest. On unequal disks, an even load is not the fastest.");
    output_loads(out, comparison);
    fputs("</div>\n", out);

    print_parameters(out, comparison->params);
    fputs("</body>\n</html>\n", out);
}

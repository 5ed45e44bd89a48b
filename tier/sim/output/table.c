#include "base/text.h"
#include "tier/sim/output/summary.h"

#include <stdlib.h>

void output_table(FILE *out, const struct comparison *comparison)
{
    static const int widths[FIGURE_COUNT] = {7, 9, 11, 9, 10, 7, 10};
    char *trace = summary_of_trace(comparison), *cluster = summary_of_cluster(comparison);
    fprintf(out, "Trace    %s\n         %s\nCluster  %s\n\n%-13s",
            text_show(comparison->trace_name).text, trace, cluster, "Policy");
    free(trace);
    free(cluster);
    for (enum figure figure = 0; figure < FIGURE_COUNT; figure++)
        fprintf(out, " %*s", widths[figure], figure_names[figure].heading);
    for (size_t i = 0; i < comparison->result_count; i++) {
        const struct sim_result *result = &comparison->results[i];
        fprintf(out, "\n%-13s", policy_name_text(result->policy));
        for (enum figure figure = 0; figure < FIGURE_COUNT; figure++)
            fprintf(out, " %*s", widths[figure], summary_figure(result, figure).text);
    }
    fputs("\n\nStorage and speeds are against hdfs, which keeps three copies of everything.\n",
          out);
}

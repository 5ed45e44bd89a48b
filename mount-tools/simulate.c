/* tierfs simulate */
#include "mount-tools/client.h"
#include "mount-tools/command.h"
#include "mount-tools/progress.h"

#include "base/alloc.h"
#include "base/text.h"
#include "base/units.h"
#include "tier/sim/input/cluster.h"
#include "tier/sim/output/output.h"
#include "tier/sim/output/runs.h"

#include <errno.h>
#include <libgen.h>
#include <string.h>
#include <strings.h>
#include <sys/stat.h>
#include <unistd.h>

struct request {
    struct trace_input input; /* without a path, the workload is generated */
    struct trace_zipf zipf;
    bool has_zipf;
    const char *cluster_path, *report_path, *plot_path;
    char **assignments; /* of --set, which overrule the cluster file wherever they stand */
    size_t assignment_count;
    enum policy_name policies[POLICY_COUNT];
    size_t policy_count;
    bool as_json;
};

/* Cuts "KEY=VALUE" in two. The caller frees the key. */
static char *split_assignment(const char *text, const char **value, struct error *error)
{
    const char *equals = strchr(text, '=');
    if (!equals) {
        error_format(error, "'%s' has no value; write KEY=VALUE", text_show(text).text);
        return NULL;
    }
    *value = equals + 1;
    return text_trimmed(text, (size_t)(equals - text));
}

static void want_policy(struct request *request, enum policy_name policy)
{
    for (size_t i = 0; i < request->policy_count; i++)
        if (request->policies[i] == policy)
            return;
    request->policies[request->policy_count++] = policy;
}

static int add_policy(struct request *request, const char *name, struct error *error)
{
    enum policy_name policy;
    if (strcasecmp(name, "all") == 0) {
        for (policy = 0; policy < POLICY_COUNT; policy++)
            want_policy(request, policy);
        return 0;
    }
    int rc = policy_name_parse(name, &policy, error);
    if (rc == 0)
        want_policy(request, policy);
    return rc;
}

static int add_zipf_key(struct request *request, const char *assignment, struct error *error)
{
    const char *value;
    char *key = split_assignment(assignment, &value, error);
    int rc = key ? trace_zipf_set(&request->zipf, key, value, error) : -EINVAL;
    free(key);
    request->has_zipf = true;
    return rc;
}

static int add_list(struct request *request, const char *list,
                    int (*add)(struct request *, const char *, struct error *), struct error *error)
{
    for (;; list++) {
        size_t length = strcspn(list, ",");
        char *item = text_trimmed(list, length);
        int rc = add(request, item, error);
        free(item);
        list += length;
        if (rc < 0 || !*list)
            return rc;
    }
}

static int set_once(const char **field, const char *option, struct error *error)
{
    if (*field)
        return error_set(error, -EINVAL, "--%s is given twice; keep one", option);
    *field = optarg;
    return 0;
}

static int take_option(struct request *request, int option, struct error *error)
{
    switch (option) {
    case 't':
        return set_once(&request->input.path, "trace", error);
    case 'l':
        return set_once(&request->input.listing_path, "listing", error);
    case 'd':
        return set_once(&request->input.date_order, "dates", error);
    case 'c':
        return set_once(&request->cluster_path, "cluster", error);
    case 'r':
        return set_once(&request->report_path, "report", error);
    case 'g':
        return set_once(&request->plot_path, "plot", error);
    case 'p':
        return add_list(request, optarg, add_policy, error);
    case 'z':
        return add_list(request, optarg, add_zipf_key, error);
    case 's':
        request->assignments[request->assignment_count++] = optarg;
        return 0;
    default:
        request->as_json = true;
        return 0;
    }
}

static int parse_arguments(const struct command *command, int argc, char **argv,
                           struct request *request, struct error *error)
{
    static const struct option options[] = {{"trace", required_argument, NULL, 't'},
                                            {"listing", required_argument, NULL, 'l'},
                                            {"dates", required_argument, NULL, 'd'},
                                            {"zipf", required_argument, NULL, 'z'},
                                            {"policy", required_argument, NULL, 'p'},
                                            {"set", required_argument, NULL, 's'},
                                            {"cluster", required_argument, NULL, 'c'},
                                            {"report", required_argument, NULL, 'r'},
                                            {"plot", required_argument, NULL, 'g'},
                                            {"json", no_argument, NULL, 'j'},
                                            HELP_OPTION,
                                            {0}};
    for (int option; (option = command_option(command, argc, argv, ":h", options)) != -1;)
        if (take_option(request, option, error) < 0)
            return -EINVAL;
    if (optind < argc)
        return error_set(error, -EINVAL, "'%s' belongs to no option; name a trace with --trace",
                         text_show(argv[optind]).text);
    if (request->input.path && request->has_zipf)
        return error_set(error, -EINVAL, "--zipf generates a workload; leave out it or --trace");
    if (!request->input.path && (request->input.listing_path || request->input.date_order))
        return error_set(error, -EINVAL, "--listing and --dates need a --trace");
    return 0;
}

static int apply_assignments(struct request *request, struct sim_params *params,
                             struct error *error)
{
    int rc = 0;
    for (size_t i = 0; rc == 0 && i < request->assignment_count; i++) {
        const char *value;
        char *key = split_assignment(request->assignments[i], &value, error);
        rc = !key                             ? -EINVAL
             : strcasecmp(key, "policy") == 0 ? add_list(request, value, add_policy, error)
                                              : sim_params_set(params, key, value, error);
        free(key);
    }
    if (request->policy_count == 0)
        add_policy(request, "all", &(struct error){0});
    return rc < 0 ? rc : sim_params_resolve(params, error);
}

/* Before the work, so that none is wasted, and no input is overwritten. */
static int check_output(const struct request *request, const char *path, struct error *error)
{
    const char *inputs[] = {request->input.path, request->input.listing_path,
                            request->cluster_path};
    struct stat output, input;
    bool exists = stat(path, &output) == 0;
    for (size_t i = 0; exists && i < ARRAY_COUNT(inputs); i++)
        if (inputs[i] && stat(inputs[i], &input) == 0 && input.st_dev == output.st_dev &&
            input.st_ino == output.st_ino)
            return error_set(error, -EINVAL, "%s is an input too; write to another file",
                             text_show(path).text);
    char *copy = alloc_string(path);
    int cause = exists && S_ISDIR(output.st_mode) ? EISDIR
                : access(exists ? path : dirname(copy), W_OK) < 0 ? errno
                                                                  : 0;
    free(copy);
    return cause ? error_set(error, -cause, "cannot write %s: %s", text_show(path).text,
                             strerror(cause))
                 : 0;
}

static int write_output(const char *path, void (*print)(FILE *, const struct comparison *),
                        const struct comparison *comparison, struct error *error)
{
    FILE *out = fopen(path, "we");
    if (out)
        print(out, comparison);
    bool failed = !out || ferror(out);
    if ((out && fclose(out) != 0) || failed)
        return error_set(error, -EIO, "cannot write %s: %s", text_show(path).text, strerror(errno));
    return 0;
}

static int present(const struct request *request, const struct comparison *comparison,
                   struct error *error)
{
    if (request->as_json) {
        json_t *json = output_json(comparison);
        client_print_json(json);
        json_decref(json);
    } else {
        output_table(stdout, comparison);
    }
    int rc = request->report_path
                 ? write_output(request->report_path, output_report, comparison, error)
                 : 0;
    if (rc == 0 && request->plot_path)
        rc = write_output(request->plot_path, output_trade_off, comparison, error);
    return rc;
}

static void show_progress(size_t done, size_t total)
{
    if (done < total)
        progress_show_count("simulating", done, total, "policies");
    else
        progress_end();
}

static char *name_trace(const struct request *request)
{
    const char *path = request->input.path, *slash = path ? strrchr(path, '/') : NULL;
    if (!path)
        return alloc_printf("a generated workload (Zipf, skew %g)", request->zipf.skew);
    return alloc_string(strcmp(path, "-") == 0 ? "standard input" : slash ? slash + 1 : path);
}

static int simulate(const struct request *request, const struct sim_params *params,
                    struct error *error)
{
    struct trace trace;
    if ((request->report_path && check_output(request, request->report_path, error) < 0) ||
        (request->plot_path && check_output(request, request->plot_path, error) < 0))
        return -EINVAL;
    int rc = request->input.path ? trace_read(&request->input, &trace, error)
                                 : trace_generate(&request->zipf, &trace, error);
    if (rc < 0)
        return rc;
    if (trace.unsized_files > 0)
        fprintf(stderr,
                "tierfs: %zu of %zu files have no known size, and count as %s each; --listing "
                "gives sizes\n",
                trace.unsized_files, trace.file_count, units_size(TRACE_UNSIZED_BYTES).text);

    struct runs runs;
    rc = runs_perform(&runs, params, &trace, request->policies, request->policy_count,
                      show_progress, error);
    show_progress(0, 0);
    char *name = name_trace(request);
    if (rc == 0)
        rc = present(
            request,
            &(struct comparison){name, &trace, params, runs.results, request->policy_count}, error);
    free(name);
    runs_free(&runs);
    trace_free(&trace);
    return rc;
}

static int run_request(const struct command *command, int argc, char **argv,
                       struct request *request)
{
    struct sim_params params;
    struct error error;
    sim_params_init(&params);
    if (parse_arguments(command, argc, argv, request, &error) < 0)
        return command_misuse(command, "%s", error.text);
    if (request->cluster_path && cluster_file_read(&params, request->cluster_path, &error) < 0)
        return command_fail(&error);
    if (apply_assignments(request, &params, &error) < 0)
        return command_misuse(command, "%s", error.text);
    return simulate(request, &params, &error) < 0 ? command_fail(&error) : EXIT_DONE;
}

static int run_simulate(const struct command *command, int argc, char **argv)
{
    struct request request = {.zipf = trace_zipf_defaults(),
                              .assignments = alloc_zeroed((size_t)argc, sizeof(char *))};
    int status = run_request(command, argc, argv, &request);
    free(request.assignments);
    return status;
}

const struct command simulate_command = {
    "simulate",
    "[--trace FILE] [--policy NAME,...] [--set KEY=VALUE]... [OPTION]...",
    "Replays a workload under each policy, on a simulated cluster",
    "  --trace FILE         a SWIM trace, an HDFS audit log, or CSV with a header such as\n"
    "                       time,path,bytes; may be gzip or zstd; - is standard input\n"
    "  --listing FILE       the files' sizes, as `hdfs dfs -ls -R /` prints them\n"
    "  --dates dmy|mdy|ymd  for dates such as 01/02/2024, if the trace does not show it\n"
    "  --zipf KEY=VALUE,... shapes the workload that is generated without a trace: jobs, files,\n"
    "                       skew, duration, size, spread, lifetime, seed\n"
    "  --policy NAME,...    hdfs, idle, scarlett, aptstore, aptstore-perf, aurora, dare, "
    "dare-lru,\n"
    "                       idpm, hadaps, tierfs; all by default\n"
    "  --cluster FILE       parameters of the cluster and the policies, as KEY = VALUE lines\n"
    "  --set KEY=VALUE      one of them; --json lists them all\n"
    "  --report FILE.html   writes a page with plots\n"
    "  --plot FILE.svg      writes the plot of storage against NAS reads\n"
    "  --json               prints JSON instead of the table\n\n"
    "Example:\n"
    "  tierfs simulate\n"
    "  tierfs simulate --trace reads.csv --policy idle,tierfs --set period=10m --report out.html\n",
    run_simulate,
};

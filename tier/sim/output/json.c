/* Scripts rely on these fields: add, but never rename. */
#include "base/text.h"
#include "tier/sim/output/output.h"

#include <stdlib.h>

static void set_real(json_t *object, const char *name, double value)
{
    json_t *real = json_real(value); /* NULL unless it is finite */
    json_object_set_new(object, name, real ? real : json_null());
}

static void set_count(json_t *object, const char *name, uint64_t value)
{
    json_object_set_new(object, name, json_integer((json_int_t)value));
}

static json_t *describe_result(const struct sim_result *result)
{
    json_t *object = json_object();
    set_real(object, "storage_ratio", result->storage_ratio);
    set_real(object, "throughput_ratio", result->throughput_ratio);
    set_real(object, "byte_throughput_ratio", result->byte_throughput_ratio);
    set_real(object, "job_speedup", result->job_speedup);
    set_real(object, "nas_job_share", result->nas_job_share);
    set_real(object, "nas_byte_share", result->nas_byte_share);
    set_real(object, "local_task_share", result->local_task_share);
    set_count(object, "moved_bytes", result->moved_bytes);
    set_count(object, "kept_bytes", result->kept_bytes);
    set_count(object, "tasks", result->task_count);
    set_count(object, "remote_tasks", result->remote_task_count);
    set_real(object, "job_time_seconds", result->job_time_s);
    set_real(object, "mean_job_time_seconds", result->mean_job_time_s);
    return object;
}

static json_t *describe_trace(const struct comparison *comparison)
{
    const struct trace *trace = comparison->trace;
    char *name = text_valid_utf8(comparison->trace_name);
    json_t *object = json_pack("{s:s, s:s}", "name", name, "format", trace->format);
    free(name);
    set_count(object, "jobs", trace->job_count);
    set_count(object, "files", trace->file_count);
    set_count(object, "unsized_files", trace->unsized_files);
    set_count(object, "read_bytes", trace->read_bytes);
    set_count(object, "stored_bytes", trace->stored_bytes);
    set_real(object, "duration_seconds",
             (double)(trace->jobs[trace->job_count - 1].time_ms - trace->jobs[0].time_ms) / 1000);
    return object;
}

json_t *output_json(const struct comparison *comparison)
{
    json_t *parameters = json_object(), *policies = json_object();
    struct sim_param_text text;
    for (size_t i = 0; sim_params_describe(comparison->params, i, &text); i++)
        json_object_set_new(parameters, text.key, json_string(text.value));
    for (size_t i = 0; i < comparison->result_count; i++)
        json_object_set_new(policies, policy_name_text(comparison->results[i].policy),
                            describe_result(&comparison->results[i]));
    return json_pack("{s:o, s:o, s:I, s:o}", "trace", describe_trace(comparison), "parameters",
                     parameters, "scale", (json_int_t)comparison->results[0].scale, "policies",
                     policies);
}

/* One run: takes the events in time order, and works out the results. Rounds stop with the last
 * job's arrival, and the run with that job's end. */
#include "tier/sim/world.h"

#include "base/alloc.h"
#include "base/seeded.h"

#include <errno.h>
#include <inttypes.h>
#include <math.h>
#include <stdlib.h>

static uint64_t count_rounds(const struct sim_params *params, const struct trace *trace)
{
    return trace->jobs[trace->job_count - 1].time_ms / params->volume.period_ms;
}

static int check_limit(const char *what, uint64_t count, unsigned limit, const char *key,
                       struct error *error)
{
    if (count <= limit)
        return 0;
    return error_set(error, -E2BIG,
                     "the trace makes %" PRIu64 " %s, and the limit is %u; raise %s, or take a "
                     "part of the trace",
                     count, what, limit, key);
}

static int check_limits(const struct sim_params *params, const struct trace *trace,
                        struct error *error)
{
    uint64_t block_size = params->volume.block_size, blocks = 0, tasks = 0;
    for (size_t i = 0; i < trace->file_count; i++)
        blocks += div_up(trace->files[i].size_bytes, block_size);
    for (const struct trace_job *job = trace->jobs; job < trace->jobs + trace->job_count; job++)
        tasks += div_up(job->offset % block_size + job->size_bytes, block_size);
    return check_limit("blocks", blocks, SIM_BLOCKS_MAX, "block_size", error)
               ?: check_limit("tasks", tasks, SIM_TASKS_MAX, "block_size", error)
               ?: check_limit("periods", count_rounds(params, trace), SIM_PERIODS_MAX, "period",
                              error);
}

static void start_world(struct world *world)
{
    const struct sim_params *params = world->params;
    const struct policy *policy = world->policy;
    hardware_start(world);
    world->rules = ruleset_from(&params->volume, world->cluster.node_count, true);
    world->rules.policy = policy;
    if (policy->counts == COUNTS_AURORA || policy->counts == COUNTS_TIERFS)
        world->rules.copy_bytes_max = params->aurora_moves * params->volume.block_size;
    if (params->das_capacity > 0)
        world->rules.promotable_bytes =
            (uint64_t)(params->volume.low_watermark * (double)hot_tier_bytes(world));
    world->files = alloc_zeroed(world->trace->file_count, sizeof *world->files);
    world->held_bytes = alloc_zeroed(world->cluster.node_count, sizeof *world->held_bytes);
    world->placer = placer_new(&world->cluster, policy->placement, seeded_next(&world->seed));
    world->copy_placer = world->placer;
    if (policy->copy_placement != policy->placement)
        world->copy_placer = placer_new(&world->cluster, policy->copy_placement, ~world->seed);
    tasks_start(world);
    keeping_start(world);
    rounds_start(world);
    moves_start(world);
}

static void stop_world(struct world *world)
{
    for (unsigned i = 0; i < world->cluster.node_count; i++)
        world->result->machines[i].das_bytes = (uint64_t)MAX(world->held_bytes[i], 0);
    moves_stop(world);
    rounds_stop(world);
    keeping_stop(world);
    tasks_stop(world);
    if (world->copy_placer != world->placer)
        placer_free(world->copy_placer);
    placer_free(world->placer);
    blocks_free(world);
    free(world->held_bytes);
    free(world->files);
    hardware_stop(world);
}

/* Lets the cluster work until `time`; given HUGE_VAL, until the last job has ended. */
static void run_until(struct world *world, double time)
{
    while (isfinite(time) || !tasks_are_done(world)) {
        double step = transfer_next_event(world), beat = tasks_next_heartbeat(world);
        if (MIN(step, beat) > time) {
            world->now = time;
            return;
        }
        world->now = MAX(world->now, MIN(step, beat));
        struct transfer ended;
        if (beat < step) {
            tasks_heartbeat(world);
        } else if (!transfer_step(world, &ended)) {
            continue;
        } else if (ended.kind == TRANSFER_READ) {
            keeping_read_ended(world, &ended);
            tasks_read_ended(world, &ended);
        } else {
            moves_ended(world, &ended);
        }
    }
}

static void take_sample(const struct world *world)
{
    struct sim_result *result = world->result;
    result->samples[result->sample_count++] = (struct sim_sample){
        world->now,          world->das_bytes, world->nas_bytes, 3 * world->rules.file_bytes,
        result->moved_bytes,
    };
}

static void count_replicas(const struct world *world)
{
    for (uint32_t id = 0; id < world->trace->file_count; id++) {
        if (!world->files[id].blocks)
            continue;
        unsigned replicas = MIN(block_holder_count(world, (struct block_ref){id, 0}), REPLICAS_MAX);
        world->result->files_by_replicas[replicas]++;
        world->result->bytes_by_replicas[replicas] += world->files[id].facts.size_bytes;
    }
}

/* The last sample is no round's, and counts only where the rounds saw no data. */
static double storage_ratio(const struct sim_result *result)
{
    double stored = 0, three_copies = 0;
    for (size_t i = 0; i + 1 < result->sample_count || (i < result->sample_count && !stored); i++) {
        stored += (double)result->samples[i].das_bytes + (double)result->samples[i].nas_bytes;
        three_copies += (double)result->samples[i].three_copies_bytes;
    }
    return three_copies > 0 ? stored / three_copies : 1;
}

int sim_run(const struct sim_params *params, const struct trace *trace, enum policy_name policy,
            struct sim_result *result, struct error *error)
{
    int rc = check_limits(params, trace, error);
    if (rc < 0)
        return rc;
    *result = (struct sim_result){
        .policy = policy,
        .samples = alloc_zeroed(count_rounds(params, trace) + 1, sizeof *result->samples),
        .read_time_s = alloc_zeroed(trace->job_count, sizeof *result->read_time_s),
        .job_count = trace->job_count,
    };
    struct world world = {params, trace, policy_get(policy), result, .seed = params->seed};
    start_world(&world);
    uint64_t round_ms = params->volume.period_ms;
    for (const struct trace_job *job = trace->jobs; job < trace->jobs + trace->job_count; job++) {
        for (; round_ms <= job->time_ms; round_ms += params->volume.period_ms) {
            run_until(&world, (double)round_ms / 1000);
            take_sample(&world);
            rounds_end_period(&world);
        }
        run_until(&world, (double)job->time_ms / 1000);
        tasks_submit_next_job(&world);
    }
    take_sample(&world);
    count_replicas(&world);
    run_until(&world, HUGE_VAL);
    stop_world(&world);
    result->storage_ratio = storage_ratio(result);
    return 0;
}

void sim_compare(struct sim_result *result, const struct sim_result *hdfs)
{
    double log_sum = 0, time = 0, hdfs_time = 0, jobs = 0;
    for (size_t i = 0; i < result->job_count; i++) {
        if (result->read_time_s[i] == 0) /* its file is empty */
            continue;
        log_sum += log(hdfs->read_time_s[i] / result->read_time_s[i]);
        time += result->read_time_s[i];
        hdfs_time += hdfs->read_time_s[i];
        jobs++;
    }
    result->throughput_ratio = jobs > 0 ? exp(log_sum / jobs) : 1;
    result->byte_throughput_ratio = jobs > 0 ? hdfs_time / time : 1;
    result->job_speedup = jobs > 0 ? hdfs->job_time_s / result->job_time_s : 1;
}

void sim_result_free(struct sim_result *result)
{
    free(result->samples);
    free(result->machines);
    free(result->read_time_s);
    *result = (struct sim_result){0};
}

/* The model, on cases small enough to work out by hand. */
#include "tests/base/expect.h"
#include "tests/tier/sim/runs.h"

#include <math.h>

#define MIB (UINT64_C(1) << 20)
#define HOUR_MS UINT64_C(3600000)
#define expect_near(actual, expected) cr_expect_float_eq(actual, expected, 1e-6, "got %g", actual)

/* With the overhead of 1 MiB, 99 MiB take a second. */
#define ONE_DISK "racks=1 machines_per_rack=1 slow_share=0 disk_bandwidth=100M scheduler=one-host "
#define SMALL_CLUSTER "racks=3 machines_per_rack=5 "

static struct trace_file files[4];

/* Files are as large as what is read of them. */
static struct trace trace_of(struct trace_job *jobs, size_t count)
{
    struct trace trace = {jobs, count, .files = files};
    memset(files, 0, sizeof files);
    for (const struct trace_job *job = jobs; job < jobs + count; job++) {
        if (job->offset + job->size_bytes > files[job->file].size_bytes)
            files[job->file].size_bytes = job->offset + job->size_bytes;
        trace.file_count += job->file == trace.file_count;
        trace.read_bytes += job->size_bytes;
    }
    return trace;
}

#define TRACE(...)                                                                                 \
    trace_of((struct trace_job[]){__VA_ARGS__}, ARRAY_COUNT(((struct trace_job[]){__VA_ARGS__})))

Test(sim, jobs_that_read_at_once_share_the_disk)
{
    struct trace alone = TRACE({0, 0, 99 * MIB, 0});
    expect_near(figures_of(ONE_DISK, &alone, POLICY_HDFS).mean_job_time_s, 1);
    expect_near(figures_of(ONE_DISK "slow_share=100%", &alone, POLICY_HDFS).mean_job_time_s, 2);
    struct trace together = TRACE({0, 0, 99 * MIB, 0}, {500, 0, 99 * MIB, 1});
    expect_near(figures_of(ONE_DISK, &together, POLICY_HDFS).mean_job_time_s, 1.5);
}

Test(sim, a_job_has_a_task_for_each_block_that_it_touches)
{
    struct trace trace = TRACE({0, 511 * MIB, 514 * MIB, 0}, {1, 1025 * MIB, 0, 0}, {2, 0, 0, 1});
    cr_expect_eq(figures_of("", &trace, POLICY_TIERFS).task_count, 3 + 1);
}

Test(sim, a_trace_of_empty_files_gives_plain_figures)
{
    struct trace trace = TRACE({0, 0, 0, 0}, {2 * HOUR_MS, 0, 0, 0});
    struct sim_result result = figures_of("", &trace, POLICY_TIERFS);
    cr_expect(result.storage_ratio == 1 && result.throughput_ratio == 1);
    cr_expect(result.nas_job_share == 0 && result.local_task_share == 1);
}

Test(sim, storage_is_sampled_just_before_each_round)
{
    /* Hot before rounds 1 and 2, cold before 3 and 4, promoted before 5. The last file is late. */
    struct trace trace = TRACE({1000, 0, 100 * MIB, 0}, {3 * HOUR_MS + 1000, 0, 50 * MIB, 0},
                               {5 * HOUR_MS, 0, 50 * MIB, 1});
    struct sim_result result = figures_of("", &trace, POLICY_IDLE);
    expect_near(result.storage_ratio, (3 + 3 + 1.2 + 1.2 + 3) / 15);
    expect_near(result.nas_job_share, 1.0 / 3);
    expect_near(result.nas_byte_share, 0.25);
    cr_expect_eq(result.moved_bytes, (1 + 3) * 100 * MIB);
    cr_expect_eq(result.files_by_replicas[3], 2);
    expect_near(figures_of("erasure=4+2", &trace, POLICY_IDLE).storage_ratio, 12.0 / 15);
    expect_near(figures_of("replicas=2", &trace, POLICY_HDFS).storage_ratio, 2.0 / 3);
}

Test(sim, the_default_steps_down_through_one_replica_and_a_cold_copy)
{
    struct trace trace = TRACE({1000, 0, 1000 * MIB, 0}, {4 * HOUR_MS, 0, 1, 1});
    struct sim_result result = figures_of("", &trace, POLICY_TIERFS);
    expect_near(result.storage_ratio, (3 + 2.2 + 1.2 + 1.2) / 12);
    cr_expect_eq(result.moved_bytes, 1000 * MIB);
}

Test(sim, a_cold_read_goes_at_the_speed_of_the_nas_link)
{
    struct trace trace = TRACE({0, 0, 99 * MIB, 0}, {3 * HOUR_MS, 0, 99 * MIB, 0});
    struct sim_result result =
        figures_of("slow_share=0 disk_bandwidth=100M nas_link_bandwidth=25M", &trace, POLICY_IDLE);
    expect_near(result.throughput_ratio, sqrt(1 * 0.25));
    expect_near(result.byte_throughput_ratio, 2.0 / 5);
    expect_near(result.local_task_share, 0.5);
}

Test(sim, a_move_takes_bandwidth_from_jobs_and_time_of_its_own)
{
    struct trace trace = TRACE({0, 0, 499 * MIB, 0}, {2 * HOUR_MS, 0, 99 * MIB, 1});
    struct sim_result result = figures_of(ONE_DISK "mover_share=25%", &trace, POLICY_IDLE);
    expect_near(result.mean_job_time_s, (5 + 1.25) / 2);

    struct trace later = TRACE({0, 0, 499 * MIB, 0}, {3 * HOUR_MS, 0, MIB, 0});
    expect_near(figures_of("mover_bandwidth=1M", &later, POLICY_IDLE).nas_job_share, 0.5);
    expect_near(figures_of("mover_bandwidth=100K", &later, POLICY_IDLE).nas_job_share, 0);
}

Test(sim, fair_waits_for_a_local_slot_and_fifo_takes_the_first)
{
    struct trace trace = zipf_of("jobs=600 size=10M spread=0 skew=0");
    expect_near(figures_of(SMALL_CLUSTER, &trace, POLICY_HDFS).local_task_share, 1);
    double share = figures_of(SMALL_CLUSTER "scheduler=fifo", &trace, POLICY_HDFS).local_task_share;
    cr_expect_float_eq(share, 3.0 / 15, 0.06, "%g", share);
    trace_free(&trace);
}

Test(sim, under_fifo_a_small_job_waits_behind_a_large_one)
{
    struct trace trace = TRACE({0, 0, 200000 * MIB, 0}, {20000, 0, MIB, 1});
    double fair = figures_of(SMALL_CLUSTER "slots=2", &trace, POLICY_HDFS).job_time_s;
    double fifo =
        figures_of(SMALL_CLUSTER "slots=2 scheduler=fifo", &trace, POLICY_HDFS).job_time_s;
    cr_expect_gt(fifo, 3 * fair, "%g against %g", fifo, fair);
}

Test(sim, an_overloaded_cluster_is_scaled_to_half_its_load)
{
    struct trace trace = TRACE({0, 0, 500000 * MIB, 0}); /* 1.39 times what an hour delivers */
    cr_expect_eq(figures_of(ONE_DISK, &trace, POLICY_HDFS).scale, 3);
    cr_expect_eq(figures_of(ONE_DISK "scale=1", &trace, POLICY_HDFS).scale, 1);
}

Test(sim, a_full_hot_tier_demotes_the_least_popular_first)
{
    struct trace trace = TRACE({0, 0, 300 * MIB, 0}, {1, 0, MIB, 0}, {2, 0, 300 * MIB, 1},
                               {HOUR_MS + 1, 0, 300 * MIB, 2}, {HOUR_MS + 600000, 0, MIB, 0},
                               {HOUR_MS + 700000, 0, MIB, 1});
    struct sim_result result =
        figures_of(ONE_DISK "das_capacity=1000M demote_when=full", &trace, POLICY_TIERFS);
    cr_expect_eq(result.moved_bytes, 300 * MIB);
    cr_expect_eq(result.files_by_replicas[0], 1);
}

Test(sim, a_trace_past_the_limits_is_refused)
{
    struct sim_params params = params_of("block_size=64K period=1s");
    struct sim_result result;
    struct error error;
    struct trace large = TRACE({0, 0, TRACE_FILE_BYTES_MAX, 0});
    expect_refusal(sim_run(&params, &large, POLICY_HDFS, &result, &error), &error, "block_size");
    struct trace long_one = TRACE({100 * HOUR_MS, 0, 1, 0});
    expect_refusal(sim_run(&params, &long_one, POLICY_HDFS, &result, &error), &error, "period");
}

Test(sim, the_seed_alone_decides_every_result)
{
    struct trace trace = zipf_of("jobs=400 files=200 duration=6h");
    for (enum policy_name policy = 0; policy < POLICY_COUNT; policy++) {
        struct sim_result first = figures_of(SMALL_CLUSTER, &trace, policy);
        struct sim_result again = figures_of(SMALL_CLUSTER, &trace, policy);
        struct sim_result other = figures_of(SMALL_CLUSTER "seed=2", &trace, policy);
        cr_expect(first.job_time_s == again.job_time_s && first.moved_bytes == again.moved_bytes &&
                      first.storage_ratio == again.storage_ratio,
                  "%s", policy_name_text(policy));
        cr_expect_neq(first.job_time_s, other.job_time_s, "%s", policy_name_text(policy));
    }
    trace_free(&trace);
}

/* The slow mover and the small hot tier make wishes change while their moves are under way. */
Test(sim, every_byte_is_read_once_and_stored_somewhere_on_any_cluster)
{
    static const char *const clusters[] = {
        "racks=1 machines_per_rack=1",
        "racks=2 machines_per_rack=1 scheduler=fifo slots=1 replica_budget=100%",
        "racks=4 machines_per_rack=1 scheduler=one-host period=5m das_capacity=40G",
        SMALL_CLUSTER "scheduler=fifo period=2m mover_bandwidth=20M writer=one",
        SMALL_CLUSTER "period=1m das_capacity=8G replicas=1 min_age=0s dare_budget=100%",
    };
    struct trace trace = zipf_of("jobs=500 files=100 duration=2h lifetime=10m spread=1");
    struct sim_result result;
    struct error error;
    for (size_t i = 0; i < ARRAY_COUNT(clusters) * POLICY_COUNT; i++) {
        struct sim_params params = params_of(clusters[i / POLICY_COUNT]);
        cr_assert_eq(sim_run(&params, &trace, i % POLICY_COUNT, &result, &error), 0);
        double read_share = result.nas_byte_share;
        for (size_t j = 0; j < result.machine_count; j++)
            read_share += (double)result.machines[j].read_bytes / (double)trace.read_bytes;
        expect_near(read_share, 1);
        const struct sim_sample *last = &result.samples[result.sample_count - 1];
        cr_expect_eq(last->three_copies_bytes, 3 * trace.stored_bytes);
        cr_expect_geq(last->das_bytes + last->nas_bytes, trace.stored_bytes, "case %zu", i);
        sim_result_free(&result);
    }
    trace_free(&trace);
}

/* What each policy achieves on generated workloads. */
#include "tests/tier/sim/runs.h"

#define HOUR_MS UINT64_C(3600000)
#define CLUSTER "racks=5 machines_per_rack=15 "
#define DARE_CLUSTER "racks=1 machines_per_rack=19 slow_share=0 block_size=128M scheduler=fifo"

Test(sim_policies, the_default_beats_idle_on_all_three_figures)
{
    static const char *const workloads[] = {
        "jobs=3000 files=3000",
        "jobs=3000 files=3000 lifetime=0s",
        "jobs=3000 files=3000 spread=0",
        "jobs=3000 files=3000 skew=0.6 size=200M spread=2.5",
        "jobs=3000 files=300 skew=0.8 lifetime=0s",
        "jobs=3000 files=200 skew=1.2 size=10M spread=2 lifetime=0s",
        "jobs=3000 files=1000 skew=0 spread=0.5 lifetime=6h",
    };
    for (size_t i = 0; i < ARRAY_COUNT(workloads); i++) {
        struct trace trace = zipf_of(workloads[i]);
        struct sim_result ours = figures_of(CLUSTER, &trace, POLICY_TIERFS);
        struct sim_result idle = figures_of(CLUSTER, &trace, POLICY_IDLE);
        cr_expect(ours.storage_ratio < idle.storage_ratio &&
                      ours.nas_job_share < idle.nas_job_share &&
                      ours.throughput_ratio > idle.throughput_ratio,
                  "%s: %g, %g, %g against %g, %g, %g", workloads[i], ours.storage_ratio,
                  ours.nas_job_share, ours.throughput_ratio, idle.storage_ratio, idle.nas_job_share,
                  idle.throughput_ratio);
        trace_free(&trace);
    }
}

static int by_time(const void *left, const void *right)
{
    const struct trace_job *a = left, *b = right;
    return (a->time_ms > b->time_ms) - (a->time_ms < b->time_ms);
}

Test(sim_policies, a_steady_workload_comes_to_no_moves)
{
    enum {
        FILES = 24,
        HOURS = 120
    };
    static const uint64_t gaps_ms[] = {HOUR_MS / 40, HOUR_MS / 3, HOUR_MS,      2 * HOUR_MS,
                                       3 * HOUR_MS,  5 * HOUR_MS, 11 * HOUR_MS, 24 * HOUR_MS};
    static struct trace_job jobs[HOURS * 150];
    struct trace_file files[FILES];
    struct trace trace = {jobs, .files = files, .file_count = FILES};
    for (uint32_t file = 0; file < FILES; file++) {
        uint64_t size_bytes = files[file].size_bytes = UINT64_C(1) << (20 + 5 * (file % 3));
        for (uint64_t at = 1000 + file; at < HOURS * HOUR_MS; at += gaps_ms[file / 3])
            jobs[trace.job_count++] = (struct trace_job){at, 0, size_bytes, file};
    }
    qsort(jobs, trace.job_count, sizeof *jobs, by_time);

    struct sim_params params = params_of("racks=8 machines_per_rack=1 scheduler=one-host");
    struct sim_result result;
    struct error error;
    cr_assert_eq(sim_run(&params, &trace, POLICY_TIERFS, &result, &error), 0);
    cr_expect_gt(result.moved_bytes, 0);
    cr_expect_eq(result.samples[HOURS / 2].moved_bytes, result.moved_bytes);
    sim_result_free(&result);
}

Test(sim_policies, extra_replicas_relieve_a_hot_spot_within_the_budget)
{
    static const enum policy_name policies[] = {POLICY_SCARLETT, POLICY_APTSTORE_PERF,
                                                POLICY_AURORA};
    const char *cluster = CLUSTER "slow_share=0 block_size=128M period=2m";
    struct trace trace =
        zipf_of("jobs=9000 files=600 skew=1.4 size=256M spread=0 duration=20m lifetime=0s");
    for (size_t i = 0; i < ARRAY_COUNT(policies); i++) {
        struct sim_result result = figures_of(cluster, &trace, policies[i]);
        cr_expect(result.storage_ratio > 1 && result.storage_ratio <= 1.1 &&
                      result.throughput_ratio > 1.1 && result.nas_job_share == 0,
                  "%s: %g, %g", policy_name_text(policies[i]), result.storage_ratio,
                  result.throughput_ratio);
    }
    trace_free(&trace);
}

Test(sim_policies, dare_raises_locality_and_the_trap_writes_less_than_lru)
{
    struct trace trace =
        zipf_of("jobs=500 files=120 skew=1.1 size=128M spread=1 duration=1h lifetime=0s");
    struct sim_result hdfs = figures_of(DARE_CLUSTER, &trace, POLICY_HDFS);
    struct sim_result trap = figures_of(DARE_CLUSTER, &trace, POLICY_DARE);
    struct sim_result lru = figures_of(DARE_CLUSTER, &trace, POLICY_DARE_LRU);
    cr_expect_gt(trap.local_task_share, 1.2 * hdfs.local_task_share);
    cr_expect_gt(lru.local_task_share, 1.2 * hdfs.local_task_share);
    cr_expect_lt(trap.kept_bytes, lru.kept_bytes * 2 / 3);
    cr_expect(lru.storage_ratio <= 1.2 && lru.moved_bytes == 0);
    trace_free(&trace);
}

Test(sim_policies, weights_pay_on_unequal_machines_alone)
{
    struct trace trace = zipf_of("jobs=500 skew=0 duration=50m");
    cr_expect_gt(figures_of(CLUSTER, &trace, POLICY_HADAPS).throughput_ratio, 1.1);
    cr_expect_gt(figures_of(CLUSTER, &trace, POLICY_TIERFS).throughput_ratio, 1.1);
    cr_expect_lt(figures_of(CLUSTER "slow_share=0", &trace, POLICY_TIERFS).throughput_ratio, 1.1);
    trace_free(&trace);
}

Test(sim_policies, chance_in_a_steady_workload_copies_few_replicas)
{
    enum {
        HOURS = 40
    };
    struct trace trace =
        zipf_of("jobs=120000 files=1000 duration=40h size=128K spread=0.5 lifetime=0s");
    struct sim_params params =
        params_of("racks=8 machines_per_rack=1 scheduler=one-host "
                  "slow_share=0 block_size=64K demote_when=full replica_budget=100%");
    struct sim_result result;
    struct error error;
    cr_assert_eq(sim_run(&params, &trace, POLICY_TIERFS, &result, &error), 0);
    const struct sim_sample *last = &result.samples[HOURS - 1], *earlier = last - 10;
    double share =
        (double)(last->moved_bytes - earlier->moved_bytes) / 10 / (double)last->das_bytes;
    cr_expect_lt(share, 0.005, "%g of the hot tier a period", share);
    cr_expect_gt(last->das_bytes, last->three_copies_bytes);
    sim_result_free(&result);
    trace_free(&trace);
}

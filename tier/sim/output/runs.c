#include "tier/sim/output/runs.h"

#include "base/numbers.h"
#include "base/worker.h"

#include <sched.h>
#include <string.h>

#define THREADS_MAX 4U

/* Each run has its own map of the blocks, so a trace with more is run one policy at a time. */
#define SHARED_BLOCKS_MAX 8000000U

struct work {
    struct runs *runs;
    const struct sim_params *params;
    const struct trace *trace;
    enum policy_name policies[POLICY_COUNT];
    runs_progress_fn *progress;

    pthread_mutex_t mutex; /* guards the rest */
    size_t started, done;
    int rc;
    struct error *error;
};

static void *run_some(void *context)
{
    struct work *work = context;
    pthread_mutex_lock(&work->mutex);
    while (work->rc == 0 && work->started < work->runs->count) {
        size_t i = work->started++;
        pthread_mutex_unlock(&work->mutex);
        struct error error;
        int rc =
            sim_run(work->params, work->trace, work->policies[i], &work->runs->results[i], &error);
        pthread_mutex_lock(&work->mutex);
        if (rc < 0) {
            work->rc = rc;
            *work->error = error;
        }
        work->progress(++work->done, work->runs->count);
    }
    pthread_mutex_unlock(&work->mutex);
    return NULL;
}

static size_t thread_count(const struct work *work)
{
    cpu_set_t cpus;
    uint64_t blocks =
        work->trace->stored_bytes / work->params->volume.block_size + work->trace->file_count;
    size_t count = sched_getaffinity(0, sizeof cpus, &cpus) == 0 ? (size_t)CPU_COUNT(&cpus) : 1;
    return MAX(MIN(MIN(count, THREADS_MAX), SHARED_BLOCKS_MAX / blocks), 1);
}

int runs_perform(struct runs *runs, const struct sim_params *params, const struct trace *trace,
                 const enum policy_name *policies, size_t count, runs_progress_fn *progress,
                 struct error *error)
{
    struct work work = {
        runs,          params, trace, .progress = progress, .mutex = PTHREAD_MUTEX_INITIALIZER,
        .error = error};
    memcpy(work.policies, policies, count * sizeof *policies);
    size_t baseline = 0;
    while (baseline < count && policies[baseline] != POLICY_HDFS)
        baseline++;
    work.policies[baseline] = POLICY_HDFS;
    *runs = (struct runs){.count = MAX(count, baseline + 1)};

    progress(0, runs->count);
    pthread_t threads[THREADS_MAX];
    size_t helpers = thread_count(&work) - 1;
    for (size_t i = 0; i < helpers; i++)
        threads[i] = thread_start("simulate", run_some, &work);
    run_some(&work);
    for (size_t i = 0; i < helpers; i++)
        pthread_join(threads[i], NULL);
    for (size_t i = 0; work.rc == 0 && i < runs->count; i++)
        sim_compare(&runs->results[i], &runs->results[baseline]);
    return work.rc;
}

void runs_free(struct runs *runs)
{
    for (size_t i = 0; i < runs->count; i++)
        sim_result_free(&runs->results[i]);
}

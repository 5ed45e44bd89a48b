/* The simulator: replays a trace on a modelled cluster under one policy. The same trace, parameters
 * and seed give the same result. docs/policies.md describes the model. */
#pragma once

#include "tier/sim/params.h"
#include "tier/sim/trace.h"

#define SIM_BLOCKS_MAX 50000000U /* in all files */
#define SIM_TASKS_MAX 100000000U /* blocks read by all jobs */
#define SIM_PERIODS_MAX 100000U

/* Taken just before each round of the policy, and once more when the last job has arrived. */
struct sim_sample {
    double time_s;
    uint64_t das_bytes;          /* all replicas */
    uint64_t nas_bytes;          /* with parity */
    uint64_t three_copies_bytes; /* what three copies of the same files take */
    uint64_t moved_bytes;        /* so far */
};

struct sim_machine_load {
    double speed;        /* 1 for a fast machine */
    uint64_t read_bytes; /* that its disks served to tasks */
    uint64_t das_bytes;  /* that it holds at the end */
};

struct sim_result {
    enum policy_name policy;
    uint64_t
        scale; /* above 1: the trace overloaded the cluster, and every bandwidth was multiplied */
    double storage_ratio;    /* against three copies */
    double nas_job_share;    /* jobs that read any block from the NAS */
    double nas_byte_share;   /* bytes read from there */
    double local_task_share; /* tasks that ran on a machine with a replica of their block */
    uint64_t moved_bytes;    /* copied by the mover, between machines or tiers, without parity */
    uint64_t kept_bytes;     /* written by DARE, of what tasks had read anyway */
    uint64_t task_count;
    uint64_t remote_task_count;
    double job_time_s;      /* from submission to the end of the last task: the geometric mean, */
    double mean_job_time_s; /* and the arithmetic one */

    /* Against `hdfs`; sim_compare() fills these in. Above 1 is faster. */
    double throughput_ratio;      /* the geometric mean over jobs */
    double byte_throughput_ratio; /* all bytes over all time spent reading */
    double job_speedup;           /* of job_time_s */

    struct sim_sample *samples;
    size_t sample_count;
    /* At the last sample, by the number of DAS replicas; 0 is on the NAS alone. A file counts by
     * its first block. */
    uint64_t files_by_replicas[REPLICAS_MAX + 1];
    uint64_t bytes_by_replicas[REPLICAS_MAX + 1];
    struct sim_machine_load *machines; /* rack by rack */
    size_t machine_count;

    double *read_time_s; /* for each job, the time that its tasks spent reading, added up */
    size_t job_count;
};

/* `params` has been through sim_params_resolve(). Fails, at once, only for a trace that passes one
 * of the limits above. Runs share nothing that they change, so threads may run one each. */
int sim_run(const struct sim_params *params, const struct trace *trace, enum policy_name policy,
            struct sim_result *result, struct error *error);

/* `hdfs` is the result of POLICY_HDFS on the same trace and parameters, and may be `result`. */
void sim_compare(struct sim_result *result, const struct sim_result *hdfs);

void sim_result_free(struct sim_result *result);

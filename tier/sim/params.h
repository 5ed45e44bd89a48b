/* The simulated cluster and the policies' parameters, by name. docs/policies.md says where each
 * default comes from. */
#pragma once

#include "base/settings.h"

#define SIM_MACHINES_MAX 10000U

enum sim_scheduler {
    SCHEDULER_FIFO,
    SCHEDULER_FAIR,
    SCHEDULER_ONE_HOST, /* the machines are the disks of one host, where all tasks run */
};

/* Bandwidths are in bytes a second, and 0 is unlimited. */
struct sim_params {
    uint64_t racks;
    uint64_t machines_per_rack;
    uint64_t slots;          /* tasks that a machine runs at once */
    double slow_share;       /* of the machines, spread evenly over the racks */
    double slow_speed;       /* their disks' speed, as a share of the others' */
    uint64_t disk_bandwidth; /* of a fast machine */
    uint64_t network_bandwidth;
    uint64_t rack_bandwidth;
    uint64_t nas_bandwidth;      /* of the whole cold tier */
    uint64_t nas_link_bandwidth; /* between it and one machine */
    uint64_t scale;              /* multiplies every bandwidth; 0: as much as the trace needs */
    uint64_t read_overhead;      /* what a read costs beyond its length, in bytes */
    uint64_t das_capacity;       /* of a machine; 0: enough */
    double mover_share;          /* of a busy resource, what a move gets against a task */
    enum sim_scheduler scheduler;
    uint64_t heartbeat_ms;
    uint64_t locality_delay_ms;
    bool has_one_writer; /* the first machine writes every file */
    uint64_t seed;

    double aurora_epsilon;
    uint64_t aurora_moves; /* a period */
    double dare_probability;
    uint64_t dare_threshold;
    double dare_budget;

    struct settings volume; /* those that the policies read, with other defaults and limits */
};

void sim_params_init(struct sim_params *params);

/* Takes the cluster's keys and the volume's. A message starts with the key, or calls it unknown. */
int sim_params_set(struct sim_params *params, const char *key, const char *value,
                   struct error *error);

/* After the last sim_params_set(): works out the defaults that depend on others, and checks. */
int sim_params_resolve(struct sim_params *params, struct error *error);

/* Lists the parameters, for `index` from 0 until it returns false. The value parses back. */
struct sim_param_text {
    const char *key;
    char value[40];
};
bool sim_params_describe(const struct sim_params *params, size_t index,
                         struct sim_param_text *text);

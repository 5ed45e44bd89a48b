/* AptStore's decision engine, as a pure function: where a file should be for the next period.
 * Time is in periods. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* The numbers are on disk. */
enum wish {
    WISH_STAY = 0, /* hot blocks stay hot, and cold ones cold */
    WISH_COLD = 1,
    WISH_HOT = 2,
};

struct rules {
    double demote_below;
    double promote_from; /* above demote_below, so that no file swings between the two */
    double extra_from;   /* extra replicas begin here, */
    double extra_full;   /* and reach their limit here */
    double grace;        /* a file read within this time is not demoted */
    double min_age;      /* nor is one written within this time */
    bool may_demote;
    unsigned extra_replicas_max;
};

/* Thresholds to go with ppa_defaults. The volume's settings give the other fields. */
extern const struct rules rules_defaults;

struct file_view {
    enum wish wish; /* the last one */
    unsigned extra_replicas;
    double predicted;
    double since_read;
    double since_written;
    bool repeated; /* its last read was not its first after a long rest */
    uint64_t size_bytes;
    uint64_t budget_bytes; /* for its extra replicas, counting those it has */
};

struct decision {
    enum wish wish;
    unsigned extra_replicas;
    double held_for; /* it would be demoted but for its age, for this much longer; or 0 */
};

struct decision decide(const struct rules *rules, const struct file_view *file);

/* The decision engine, as pure functions: where a file should be for the next period, with how many
 * replicas, and why. Time is in periods. docs/policies.md gives each policy's rules.
 *
 * At the end of a period: 1 decide_file() for each file that was used or is due, 2
 * decide_replicas() for those whose verdict leaves a range of replica counts open. */
#pragma once

#include "tier/policy/policy.h"
#include "tier/policy/ppa.h"

#include <stddef.h>

/* The numbers are on disk. */
enum wish {
    WISH_STAY = 0, /* hot blocks stay hot, and cold ones cold */
    WISH_COLD = 1,
    WISH_HOT = 2,  /* cold blocks come back */
    WISH_BOTH = 3, /* as WISH_STAY, but hot blocks get a cold copy, and so need only one replica */
};

/* The numbers are on disk. */
enum reason {
    REASON_NEW = 0, /* not decided yet */
    REASON_PINNED = 1,
    REASON_SCHEDULED = 2,
    REASON_NO_TIERING = 3, /* the policy has one tier, or the volume has */
    REASON_ROOM = 4,       /* demote_when = full */
    REASON_POPULAR = 5,
    REASON_READ = 6,
    REASON_SMALL = 7,
    REASON_WRITTEN = 8,
    REASON_UNPOPULAR = 9,
    REASON_READ_ONCE = 10,
    REASON_TOO_LARGE = 11,
    REASON_COMMAND = 12,  /* these two are for callers that overrule the engine: demote, promote */
    REASON_PRESSURE = 13, /* the high watermark */
    REASON_COUNT,
};

/* A clause that follows "because", such as "it was read lately". Takes any number. */
const char *reason_text(unsigned reason);

/* One word, for JSON. */
const char *reason_name(unsigned reason);

enum pin {
    PIN_NONE,
    PIN_DAS,
    PIN_NAS,
};

/* What is the same for every file in one period. */
struct ruleset {
    const struct policy *policy;
    unsigned replicas;     /* of a block without a cold copy */
    unsigned max_replicas; /* no more than there are DAS stores */
    double cold_cost;      /* (k + m) / k; 0: there is no cold tier */
    double min_age;
    enum demote_when demote_when;

    /* The caller keeps these up to date. */
    double now;
    double last_drop;          /* what the last period took from every file's popularity */
    uint64_t file_count;       /* those that have blocks, hot or cold, */
    uint64_t file_bytes;       /* and one copy of them all */
    uint64_t promotable_bytes; /* a larger file would push out all others, and then itself */
    uint64_t copy_bytes_max;   /* of new extra replicas a period: Aurora's K; 0: no limit */
};

/* Fills in the first group, and sets no limit on promotion. */
struct ruleset ruleset_from(const struct settings *settings, unsigned das_count, bool has_nas);

struct file_facts {
    struct ppa_history history;
    uint64_t size_bytes;
    enum wish wish;        /* the last one. A write turns WISH_COLD and WISH_BOTH into WISH_STAY. */
    unsigned replicas;     /* the last count */
    bool has_cold_copy;    /* set by WISH_COLD and WISH_BOTH, and cleared by a write */
    unsigned peak_readers; /* the most at once in the period of its last read; only for Scarlett */
    enum pin pin;
    unsigned pin_replicas; /* 0: as the policy likes */
    bool is_scheduled;     /* a known job reads it before the next period ends, or has just begun */
};

/* Counts are of all DAS replicas of a hot block. Whatever they say, a block without a cold copy
 * keeps `replicas` of the settings. */
struct verdict {
    enum wish wish;
    enum reason reason;
    unsigned replicas_min; /* 0 for WISH_COLD. Only those above it are paid from the budget. */
    unsigned replicas_max; /* what its demand can use; if above the minimum, it is a candidate */
    double demand;         /* ranks candidates */
    /* Unless the file is used or a pin, schedule or setting changes, the verdict stands at least
     * until the periods' drops add up to more than this. 0: look again next period, as for every
     * candidate. HUGE_VAL: it stands for good. A change in the volume's mean file size takes effect
     * at the next look. */
    double stands_for_drop;
};

struct verdict decide_file(const struct ruleset *rules, const struct file_facts *file);

/* The reads that each of the file's blocks is expected to bring its holders, for the balancers. */
double decide_load(const struct ruleset *rules, const struct file_facts *file);

/* A caller with more candidates keeps those with the highest demand. */
#define CANDIDATES_MAX 4096U

struct candidate {
    uint64_t id; /* the caller's */
    uint64_t size_bytes;
    struct verdict verdict;
    unsigned replicas; /* in: the last count; out: the new one, within the verdict's range */
};

/* Shares out the budget. May reorder the candidates. */
void decide_replicas(const struct ruleset *rules, struct candidate *candidates, size_t count,
                     uint64_t budget_bytes);

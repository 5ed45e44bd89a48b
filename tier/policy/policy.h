/* What each policy is made of: for every question, the part that answers it. */
#pragma once

#include "base/settings.h"
#include "tier/policy/placer.h"

/* DAS or NAS? decide_file() answers. */
enum policy_tiers {
    TIERS_HOT_ONLY, /* but for pins */
    TIERS_IDLE,     /* hot if read in the last period */
    TIERS_APTSTORE, /* by predicted popularity */
    TIERS_TIERFS,   /* by recency, frequency and size, with a step of one replica between */
};

/* How many replicas? decide_file() and decide_replicas() answer. */
enum policy_counts {
    COUNTS_FIXED,
    COUNTS_SCARLETT, /* by the most readers at once */
    COUNTS_APTSTORE, /* by predicted popularity, the most popular first */
    COUNTS_AURORA,   /* Aurora's optimal factors on the reads of two periods */
    COUNTS_TIERFS,   /* the same on predicted popularity, as far as there is demand */
};

/* Does a read leave a replica? */
enum policy_keeping {
    KEEPING_NONE,
    KEEPING_LRU,       /* DARE's greedy scheme, on remote reads */
    KEEPING_TRAP,      /* DARE's ElephantTrap, on remote reads */
    KEEPING_TRAP_COLD, /* ElephantTrap, from a block's second fetch in a period; on one host, only
                          cold reads are fetches */
};

struct policy {
    enum policy_tiers tiers;
    enum policy_counts counts;
    enum placer_rule placement;      /* Where does a new block go? */
    enum placer_rule copy_placement; /* And a further replica of an old one? */
    enum policy_keeping keeping;
    bool balances_load;  /* Aurora's local search, each period */
    bool balances_space; /* Hadaps' balancer, each period */
    /* A hot block with a cold copy may have one replica. Otherwise it has `replicas`, and the
     * simulator drops the cold copy, as the papers do; a volume always keeps it. */
    bool leans_on_cold_copy;
};

const struct policy *policy_get(enum policy_name name);

/* Where a new replica goes, by each paper's rule. A placer remembers whose turn it is and nothing
 * about blocks, so it serves files that grow. A replica costs O(log nodes). */
#pragma once

#include "tier/policy/cluster.h"

enum placer_rule {
    PLACE_HDFS,     /* the writer, a random node of another rack, a neighbour of that, then any */
    PLACE_SCARLETT, /* the least loaded node of the least loaded rack, on as many racks as can be */
    PLACE_AURORA,   /* Algorithm 4: the writer, then the least loaded nodes of two racks */
    PLACE_IDPM,     /* two in the rack with most nodes free in this round, one in the next best */
    PLACE_HADAPS,   /* by quota for whole files; a single block goes as under PLACE_TIERFS */
    PLACE_TIERFS,   /* racks, and nodes within them, take turns in proportion to their weight */
};

/* The replicas of one file so far. It lets Hadaps' quota hold for each of several files that grow
 * side by side. All zeros, with `on_node` pointing to a zero for each node, is an empty one. */
struct file_tally {
    uint32_t *on_node;
    uint32_t total;
};

struct placer_request {
    const node_id *holders; /* of the block's other replicas, oldest first */
    unsigned holder_count;
    const node_id *shunned; /* ruled out for this replica */
    unsigned shunned_count;
    const node_id *writer;    /* NULL, or the node that writes: HDFS and Aurora start there */
    double load;              /* what the replica will add to its node; Aurora and Scarlett */
    struct file_tally *tally; /* NULL, or the file's: PLACE_TIERFS obeys and updates it */
    bool is_first_block;      /* of its file: PLACE_TIERFS favours the heavy nodes */
    bool on_most_racks;       /* for shards: the racks with the fewest holders come first */
    bool is_trial;            /* nothing will be written, so no node loses its turn */
};

struct placer;

/* Copies the cluster. */
struct placer *placer_new(const struct cluster *cluster, enum placer_rule rule, uint64_t seed);
void placer_free(struct placer *placer);

/* A barred node (full, or away) takes nothing, and does not make up for lost turns afterwards. */
void placer_bar(struct placer *placer, node_id node, bool is_barred);

/* Replaces a node's load, which otherwise is the sum of its requests' loads. Aurora and Scarlett
 * place by it, and take turns among equals. */
void placer_set_load(struct placer *placer, node_id node, double load);

/* The node for one more replica, or NODE_NONE if every node is a holder, shunned or barred. */
node_id placer_next(struct placer *placer, const struct placer_request *request);

/* Places a whole new file: block i goes to holders[i * replicas] and the following, with NODE_NONE
 * at the end where nodes ran out. `load` is each replica's. */
void placer_place_file(struct placer *placer, size_t blocks, unsigned replicas,
                       const node_id *writer, double load, node_id *holders);

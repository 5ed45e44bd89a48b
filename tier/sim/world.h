/* The state of one run, and the calls between the simulator's parts:
 *   hardware.c  machines, and transfers over their disks and links
 *   blocks.c    where each block is
 *   tasks.c     jobs, their tasks and the schedulers
 *   keeping.c   DARE
 *   rounds.c    popularity, and the policy's decisions at the end of each period
 *   balancing.c Aurora's search and Hadaps' balancer
 *   moves.c     the mover */
#pragma once

#include "base/numbers.h"
#include "tier/policy/decide.h"
#include "tier/sim/sim.h"

#define AT_NAS NODE_NONE /* as an end of a transfer */

struct sim_block {
    uint16_t replicas; /* its first holders; */
    uint16_t kept;     /* and the next ones, which are DARE's */
    bool has_cold_copy;
    bool is_moving;
    uint32_t fetch_period; /* of its last read that was not local, plus 1 */
};

struct sim_file {
    struct file_facts facts;
    struct sim_block *blocks;
    node_id *holders; /* `stride` for each block; NULL while none is hot */
    uint32_t block_count, stride;
    uint64_t das_bytes, kept_blocks;

    struct ppa_reads reads; /* of this period */
    unsigned readers, peak_readers;
    double drop_until_due;
    bool is_watched, is_queued[2];
};

struct block_ref {
    uint32_t file, index;
};

enum transfer_kind {
    TRANSFER_READ,
    TRANSFER_COPY,     /* to one more holder, or to the NAS */
    TRANSFER_RELOCATE, /* the source gives its replica up */
};

struct transfer {
    enum transfer_kind kind;
    struct block_ref block;
    node_id from, to;
    uint64_t size_bytes;
    uint32_t job; /* for reads */
    double started;
};

struct world {
    const struct sim_params *params;
    const struct trace *trace;
    const struct policy *policy;
    struct sim_result *result;
    double now; /* in seconds */
    uint64_t seed;

    struct cluster cluster;
    struct sim_file *files;
    struct ruleset rules; /* with the number and size of the files created so far */
    uint64_t das_bytes, nas_bytes;
    uint64_t leaving_bytes; /* the part of das_bytes in files that are wished cold */
    double *held_bytes;     /* by machine */
    struct placer *placer, *copy_placer;

    struct hardware *hardware;
    struct tasks *tasks;
    struct keeping *keeping;
    struct rounds *rounds;
    struct moves *moves;
};

static inline struct sim_block *block_at(const struct world *world, struct block_ref ref)
{
    return &world->files[ref.file].blocks[ref.index];
}

static inline unsigned block_holder_count(const struct world *world, struct block_ref ref)
{
    return (unsigned)block_at(world, ref)->replicas + block_at(world, ref)->kept;
}

/* Valid until the file next gains or loses a replica. */
static inline node_id *block_holders(const struct world *world, struct block_ref ref)
{
    const struct sim_file *file = &world->files[ref.file];
    return file->holders ? file->holders + (size_t)ref.index * file->stride : NULL;
}

static inline bool block_is_on(const struct world *world, struct block_ref ref, node_id machine)
{
    return nodes_include(block_holders(world, ref), block_holder_count(world, ref), machine);
}

static inline uint64_t block_bytes(const struct world *world, struct block_ref ref)
{
    uint64_t block_size = world->params->volume.block_size;
    return MIN(block_size, world->files[ref.file].facts.size_bytes - ref.index * block_size);
}

/* hardware.c */
void hardware_start(struct world *world);
void hardware_stop(struct world *world);
void transfer_start(struct world *world, struct transfer transfer);
double transfer_next_event(const struct world *world);
bool transfer_step(struct world *world, struct transfer *ended); /* false: none has ended yet */
node_id least_busy_holder(struct world *world, struct block_ref ref);

/* blocks.c */
void blocks_create_file(struct world *world, uint32_t file);
void blocks_free(struct world *world);
void blocks_set_wish(struct world *world, uint32_t file, enum wish wish);
void block_add_holder(struct world *world, struct block_ref ref, node_id machine, bool is_kept);
void block_remove_holder(struct world *world, struct block_ref ref, node_id machine);
void block_set_cold_copy(struct world *world, struct block_ref ref, bool has_cold_copy);
uint64_t hot_tier_bytes(const struct world *world); /* what budgets are shares of */

/* tasks.c */
void tasks_start(struct world *world);
void tasks_stop(struct world *world);
void tasks_submit_next_job(struct world *world);
double tasks_next_heartbeat(const struct world *world);
void tasks_heartbeat(struct world *world);
void tasks_read_ended(struct world *world, const struct transfer *read);
bool tasks_are_done(const struct world *world);

/* keeping.c */
void keeping_start(struct world *world);
void keeping_stop(struct world *world);
void keeping_read_ended(struct world *world, const struct transfer *read);
void keeping_release(struct world *world, struct block_ref ref, node_id machine);
void keeping_release_file(struct world *world, uint32_t file);

/* rounds.c */
void rounds_start(struct world *world);
void rounds_stop(struct world *world);
void rounds_note_read(struct world *world, uint32_t file); /* creates it the first time */
void rounds_end_period(struct world *world);

/* balancing.c. `files` lists those in recent use. */
void balancing_run(struct world *world, const uint32_t *files, size_t count);

/* moves.c */
void moves_start(struct world *world);
void moves_stop(struct world *world);
void moves_follow_wish(struct world *world, uint32_t file);
void moves_relocate(struct world *world, struct block_ref ref, node_id from, node_id to);
void moves_forget_relocations(struct world *world); /* those that have not begun */
void moves_run(struct world *world);                /* starts what there is room for */
void moves_ended(struct world *world, const struct transfer *move);

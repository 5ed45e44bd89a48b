/* What the mover's thread does to one block or pack. */
#pragma once

#include "tier/hot/image.h"
#include "tier/locks.h"
#include "tier/mover/mover.h"

/* The thread's tools. */
struct bench {
    struct hot *hot;
    const struct cold *cold;
    struct stores *stores;
    struct keylock_table *locks;
    const struct settings *settings;
    struct image image;
    struct error error;     /* the step's failure, if it can say more than its errno */
    uint64_t moved_bytes;   /* by the step */
    uint64_t last_old_pack; /* later ones were written since the step's move began */
    _Atomic uint64_t demoted_bytes, promoted_bytes, copied_bytes, repairs;
};

/* Fetches the block at a map index, whose locks the caller holds; -ENOENT for a hole. */
int step_get_block(struct bench *bench, uint64_t ino, uint64_t index, struct map_entry *entry,
                   struct block *block);

/* Inside a transaction: fetches the block again, and gives -ESTALE if it is no longer the one that
 * was copied. */
int step_get_unchanged(struct txn *txn, const struct block *copied, struct block *block);

/* Replicas are given up only for a cold copy that has all its shards in reach, and has just been
 * written or read: nothing else reads it while the block is hot. Lets go of the exclusive locks
 * meanwhile, and then fetches the block as step_get_unchanged() does. */
int step_check_cold_copy(struct bench *bench, struct block *block, struct block_lock *lock,
                         bool *is_sound);

/* replicas.c: gives a block the replicas that the order asks for. */
int step_replicas(struct bench *bench, const struct move_order *order, uint64_t index);

/* shards.c: returns 1 if the pack must be repacked instead. */
int step_repair_pack(struct bench *bench, uint64_t pack_id, bool verify);

/* demote.c: blocks gather in a pack, and turn cold when it is flushed. */
struct packer_member {
    void *owner;
    uint64_t block, ino, index;
    uint32_t generation;
    uint32_t offset;
    bool stays_hot; /* only its cold copy moves */
    int result;     /* of the flush */
};

struct packer {
    struct encoder stream;
    struct packer_member *members;
    unsigned count;
    uint64_t started_ms;
    bool has_new_data; /* and not only repacked blocks, which may use the room kept for upkeep */
};

/* Gives a block its cold copy, and for MOVE_DEMOTE takes its replicas. Returns 1 if the block
 * joined the pack, 0 if there is no need, -EBUSY if the order spares it, or an error. */
int step_demote(struct bench *bench, struct packer *packer, const struct move_order *order,
                uint64_t index, void *owner);

/* The same for the first block of a pack at or after `*offset`, which moves on; -ENOENT after the
 * last. */
int step_repack(struct bench *bench, struct packer *packer, uint64_t pack_id, uint64_t *offset,
                void *owner);
bool packer_is_full(const struct packer *packer);

/* Leaves each member's result in it. */
void packer_flush(struct bench *bench, struct packer *packer);
void packer_clear(struct packer *packer);

/* Checkpoints: copies of all the metadata, kept in packs of their own in the cold tier.
 *
 * A checkpoint names packs that may be dead by now, so a shard that a record lets go of waits on
 * the garbage list until a checkpoint of a later generation is durable. */
#pragma once

#include "meta/packs.h"

#define CHECKPOINT_PACKS_MAX 4096U

struct checkpoint {
    uint64_t generation;
    struct meta_stamp stamp; /* of the commit that it copies */
    uint64_t file_changes;   /* that counter, as it stood */
    uint64_t made_at;        /* seconds since 1970 */
    unsigned pack_count;
    struct pack *packs;
};

size_t checkpoint_encoded_bytes(const struct checkpoint *checkpoint);
void checkpoint_encode(struct encoder *out, const struct checkpoint *checkpoint);

/* Free the result even when it fails. */
bool checkpoint_decode(struct decoder *in, struct checkpoint *checkpoint);
void checkpoint_free(struct checkpoint *checkpoint);

/* Begins a generation. A copy of any commit that has this transaction is a checkpoint of it. */
int checkpoint_begin(struct txn *txn, uint64_t *generation);

/* Enters a checkpoint and its shards. */
int checkpoint_add(struct txn *txn, const struct checkpoint *checkpoint);

/* Gives up the checkpoints before this generation, and the garbage that they pinned. */
int checkpoint_release_before(struct txn *txn, uint64_t generation);

/* Gives up only the garbage. */
void checkpoint_unpin(struct txn *txn, uint64_t generation);

/* -ENOENT if there is none. Free the result even when it fails. */
int checkpoint_get(struct txn *txn, uint64_t generation, struct checkpoint *checkpoint);
int checkpoint_get_newest(struct txn *txn, struct checkpoint *checkpoint);

/* How much room the stores have, and which of them new objects go to. */
#pragma once

#include "tier/store/stores.h"

/* About what one more file takes in the metadata. */
#define INODE_COST_BYTES 512

struct tier_space {
    uint64_t used_bytes; /* by our objects */
    uint64_t free_bytes; /* for more of them; stores that share a device count once */
};

/* Measures the store now. */
int space_measure(struct store *store);

uint64_t space_used(const struct stores *stores, const struct store *store);

/* By the last measurement, within the store's capacity and above its reserve. */
uint64_t space_free(const struct stores *stores, struct store *store);
struct tier_space space_of_tier(const struct stores *stores, enum store_tier tier);

/* How much incompressible data both tiers together could still take. */
uint64_t space_writable(const struct stores *stores, const struct settings *settings);

/* Measures a DAS store again first, if the answer could be out of date. */
bool space_has_room(const struct stores *stores, struct store *store, uint64_t size_bytes);

/* False once the metadata is running out of its reserve on some store that holds it. */
bool space_metadata_may_grow(const struct stores *stores);

/* The device under the store, or 0 if it was never measured. */
uint64_t space_device(struct store *store);

struct placement {
    enum store_tier tier;
    uint64_t size_bytes;
    const struct object *siblings; /* their stores are ruled out, and their racks avoided */
    unsigned sibling_count;
    const struct object *shunned; /* their stores are ruled out */
    unsigned shunned_count;
    bool is_upkeep; /* it may use the room that is kept for repair, compaction and checkpoints */
    bool is_trial;  /* nothing will be written, so no store loses its turn */
    bool is_first_block; /* of its file */
    uint64_t ino;        /* for the first replicas of a new block, its file; otherwise 0 */
};

/* By the last measurement, unless it `measures` as space_has_room() does. */
bool space_fits(const struct stores *stores, struct store *store, const struct placement *placement,
                bool measures);

/* A writable store with room, and a slow one only if there is no other. Replicas go by the policy's
 * rule. Shards and trials go to the racks with the fewest siblings, and there in turn by weight. */
struct store *space_place(struct stores *stores, const struct placement *placement);

/* For the rules that place by load: what each DAS store serves in a period, in blocks, by id. */
void space_note_loads(struct stores *stores, const double loads[STORES_MAX + 1]);

/* Whether the replica on one store may go to another by the rack rule. */
bool space_allows_move(const struct stores *stores, const struct object *replicas, unsigned count,
                       unsigned from, unsigned to);

/* Sorts a block's replicas so that, however many are cut from the end, the rest keep the rack rule
 * and are on the stores that hold least for their weight. */
void space_sort_replicas(const struct stores *stores, struct object *replicas, unsigned count);

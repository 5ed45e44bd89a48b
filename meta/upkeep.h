/* What the background work must remember across mounts. */
#pragma once

#include "meta/txn.h"

/* A scrub goes through the blocks and then the packs, by id. */
struct scrub_state {
    uint64_t finished_at; /* the last whole one, or else the first mount; seconds since 1970 */
    bool is_running;
    uint64_t last_block, last_pack;
};

/* All zeros if there is none. */
int scrub_state_get(struct txn *txn, struct scrub_state *state);
int scrub_state_put(struct txn *txn, const struct scrub_state *state);

bool store_is_marked_draining(struct txn *txn, unsigned store);
int store_mark_draining(struct txn *txn, unsigned store, bool draining);

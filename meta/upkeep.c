#include "meta/upkeep.h"

#include <errno.h>

#define SCRUB_RECORD_BYTES 26

int scrub_state_get(struct txn *txn, struct scrub_state *state)
{
    struct key key = key_of(KEY_SCRUB);
    uint8_t bytes[SCRUB_RECORD_BYTES];
    struct decoder in;
    int rc = record_get(txn, &key, bytes, sizeof bytes, &in);
    *state = (struct scrub_state){0};
    if (rc < 0)
        return rc == -ENOENT ? 0 : rc;
    state->finished_at = get_u64(&in);
    state->is_running = get_u8(&in);
    state->last_block = get_u64(&in);
    state->last_pack = get_u64(&in);
    return record_end(&in, true, key_span(&key));
}

int scrub_state_put(struct txn *txn, const struct scrub_state *state)
{
    struct key key = key_of(KEY_SCRUB);
    uint8_t bytes[SCRUB_RECORD_BYTES];
    struct encoder out = record_begin(bytes, sizeof bytes);
    put_u64(&out, state->finished_at);
    put_u8(&out, state->is_running);
    put_u64(&out, state->last_block);
    put_u64(&out, state->last_pack);
    record_put(txn, &key, &out);
    return 0;
}

bool store_is_marked_draining(struct txn *txn, unsigned store)
{
    struct key key = key_of_small(KEY_DRAINING, store, 1);
    return txn_has(txn, &key);
}

int store_mark_draining(struct txn *txn, unsigned store, bool draining)
{
    struct key key = key_of_small(KEY_DRAINING, store, 1);
    txn_set(txn, &key, draining);
    return 0;
}

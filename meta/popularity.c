#include "meta/popularity.h"

#include <errno.h>

#define POPULARITY_RECORD_BYTES 64

enum {
    BIT_GRANTED = 1,
    BIT_WARM = 2,
    BIT_REPEATED = 4,
    BIT_RANKED = 8
};

int policy_state_get(struct txn *txn, struct policy_state *state)
{
    struct key key = key_of(KEY_POLICY);
    uint8_t bytes[33];
    struct decoder in;
    int rc = record_get(txn, &key, bytes, sizeof bytes, &in);
    *state = (struct policy_state){.clock = LEVEL_UNIT, .offset = DUE_FIRST};
    if (rc < 0)
        return rc == -ENOENT ? 0 : rc;
    state->clock = get_u64(&in);
    state->offset = get_u64(&in);
    state->last_drop = get_u64(&in);
    state->increase = (int64_t)get_u64(&in);
    return record_end(&in, state->offset >= DUE_FIRST, key_span(&key));
}

int policy_state_put(struct txn *txn, const struct policy_state *state)
{
    struct key key = key_of(KEY_POLICY);
    uint8_t bytes[33];
    struct encoder out = record_begin(bytes, sizeof bytes);
    put_u64(&out, state->clock);
    put_u64(&out, state->offset);
    put_u64(&out, state->last_drop);
    put_u64(&out, (uint64_t)state->increase);
    record_put(txn, &key, &out);
    return 0;
}

int popularity_get(struct txn *txn, uint64_t ino, struct popularity *record)
{
    struct key key = key_of_id(KEY_POPULARITY, ino);
    uint8_t bytes[POPULARITY_RECORD_BYTES];
    struct decoder in;
    int rc = record_get(txn, &key, bytes, sizeof bytes, &in);
    if (rc < 0)
        return rc;
    record->ino = ino;
    record->level = get_u64(&in);
    record->previous = get_u64(&in);
    record->accessed = get_u64(&in);
    record->written = get_u64(&in);
    record->due = get_u64(&in);
    record->extra_bytes = get_u64(&in);
    record->wish_serial = get_u32(&in);
    record->wish = get_u8(&in);
    record->extra_replicas = get_u8(&in);
    uint8_t bits = get_u8(&in);
    record->granted = bits & BIT_GRANTED;
    record->warm = bits & BIT_WARM;
    record->repeated = bits & BIT_REPEATED;
    record->ranked = bits & BIT_RANKED;
    return record_end(&in, record->extra_replicas < REPLICAS_MAX, key_span(&key));
}

static void set_index(struct txn *txn, enum key_kind kind, uint64_t value, uint64_t ino, bool set)
{
    struct key key = key_of_pair(kind, value, ino);
    txn_set(txn, &key, set);
}

static void move_index(struct txn *txn, enum key_kind kind, uint64_t ino, uint64_t from,
                       uint64_t to)
{
    if (from && from != to)
        set_index(txn, kind, from, ino, false);
    if (to && from != to)
        set_index(txn, kind, to, ino, true);
}

/* The sum of levels may wrap; the policy subtracts the offsets from it in the same arithmetic. */
static void count(struct txn *txn, const struct popularity *record, int64_t sign)
{
    txn_count(txn, COUNTER_WARM_FILES, record->warm ? sign : 0);
    txn_count(txn, COUNTER_WARM_LEVELS, record->warm ? sign * (int64_t)record->level : 0);
    txn_count(txn, COUNTER_EXTRA_BYTES, sign * (int64_t)record->extra_bytes);
}

/* `new` NULL deletes. Returns whether there was a record, or an error. */
static int account(struct txn *txn, uint64_t ino, const struct popularity *new)
{
    static const struct popularity none;
    struct popularity old = none;
    int rc = popularity_get(txn, ino, &old);
    if (rc < 0 && rc != -ENOENT)
        return rc;
    txn_count(txn, COUNTER_RATED_FILES, (new != NULL) - (rc == 0));
    new = new ? new : &none;
    move_index(txn, KEY_DUE, ino, old.due, new->due);
    move_index(txn, KEY_RANK, ino, old.ranked ? old.level : 0, new->ranked ? new->level : 0);
    count(txn, &old, -1);
    count(txn, new, +1);
    return rc == 0;
}

int popularity_put(struct txn *txn, const struct popularity *record)
{
    int rc = account(txn, record->ino, record);
    if (rc < 0)
        return rc;
    uint8_t bytes[POPULARITY_RECORD_BYTES];
    struct encoder out = record_begin(bytes, sizeof bytes);
    put_u64(&out, record->level);
    put_u64(&out, record->previous);
    put_u64(&out, record->accessed);
    put_u64(&out, record->written);
    put_u64(&out, record->due);
    put_u64(&out, record->extra_bytes);
    put_u32(&out, record->wish_serial);
    put_u8(&out, record->wish);
    put_u8(&out, record->extra_replicas);
    put_u8(&out, (record->granted ? BIT_GRANTED : 0U) | (record->warm ? BIT_WARM : 0U) |
                     (record->repeated ? BIT_REPEATED : 0U) | (record->ranked ? BIT_RANKED : 0U));
    struct key key = key_of_id(KEY_POPULARITY, record->ino);
    record_put(txn, &key, &out);
    return 0;
}

int popularity_delete(struct txn *txn, uint64_t ino)
{
    struct key key = key_of_id(KEY_POPULARITY, ino);
    popularity_take_written(txn, ino);
    int rc = account(txn, ino, NULL);
    if (rc > 0)
        txn_delete(txn, &key);
    return rc < 0 ? rc : 0;
}

void popularity_mark_written(struct txn *txn, uint64_t ino)
{
    set_index(txn, KEY_DUE, DUE_WRITTEN, ino, true);
}

bool popularity_take_written(struct txn *txn, uint64_t ino)
{
    struct key key = key_of_pair(KEY_DUE, DUE_WRITTEN, ino);
    bool was_set = txn_has(txn, &key);
    if (was_set)
        txn_delete(txn, &key);
    return was_set;
}

void popularity_list_due(struct cursor *cursor, struct txn *txn, uint64_t from, uint64_t to)
{
    struct key first = key_of_id(KEY_DUE, from), end = key_of_id(KEY_DUE, to + 1);
    cursor_open_range(cursor, txn, &first, &end);
}

void popularity_list_ranked(struct cursor *cursor, struct txn *txn)
{
    struct key prefix = key_of(KEY_RANK);
    cursor_open(cursor, txn, &prefix);
}

bool popularity_next(struct cursor *cursor, uint64_t *ino)
{
    bool found = cursor_next(cursor);
    if (found)
        *ino = key_field(cursor->key, 9, 8);
    return found;
}

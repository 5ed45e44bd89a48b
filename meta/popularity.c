#include "meta/popularity.h"

#include <errno.h>
#include <stddef.h>

#define POPULARITY_RECORD_BYTES 96
#define POLICY_RECORD_BYTES 37

/* The record's bits, from the lowest. */
static const size_t flag_offsets[] = {
    offsetof(struct popularity, granted),        offsetof(struct popularity, warm),
    offsetof(struct popularity, repeated),       offsetof(struct popularity, ranked),
    offsetof(struct popularity, rewritten),      offsetof(struct popularity, reopened),
    offsetof(struct popularity, has_cold_copy),  offsetof(struct popularity, may_be_cold),
    offsetof(struct popularity, has_new_blocks), offsetof(struct popularity, has_kept_blocks),
};

int policy_state_get(struct txn *txn, struct policy_state *state)
{
    struct key key = key_of(KEY_POLICY);
    uint8_t bytes[POLICY_RECORD_BYTES];
    struct decoder in;
    int rc = record_get(txn, &key, bytes, sizeof bytes, &in);
    *state = (struct policy_state){.clock = LEVEL_UNIT, .offset = DUE_FIRST};
    if (rc < 0)
        return rc == -ENOENT ? 0 : rc;
    state->clock = get_u64(&in);
    state->offset = get_u64(&in);
    state->last_drop = get_u64(&in);
    state->increase = (int64_t)get_u64(&in);
    state->settings_crc = get_u32(&in);
    return record_end(&in, state->offset >= DUE_FIRST, key_span(&key));
}

int policy_state_put(struct txn *txn, const struct policy_state *state)
{
    struct key key = key_of(KEY_POLICY);
    uint8_t bytes[POLICY_RECORD_BYTES];
    struct encoder out = record_begin(bytes, sizeof bytes);
    put_u64(&out, state->clock);
    put_u64(&out, state->offset);
    put_u64(&out, state->last_drop);
    put_u64(&out, (uint64_t)state->increase);
    put_u32(&out, state->settings_crc);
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
    record->reads = get_u64(&in);
    record->used_from = get_u64(&in);
    record->used_until = get_u64(&in);
    record->due = get_u64(&in);
    record->extra_bytes = get_u64(&in);
    record->wish_serial = get_u32(&in);
    record->period_reads = get_u16(&in);
    record->earlier_reads = get_u16(&in);
    record->peak_readers = get_u16(&in);
    record->wish = get_u8(&in);
    record->reason = get_u8(&in);
    record->replicas = get_u8(&in);
    record->extra_replicas = get_u8(&in);
    unsigned bits = get_u16(&in);
    for (size_t i = 0; i < ARRAY_COUNT(flag_offsets); i++)
        *(bool *)((char *)record + flag_offsets[i]) = bits >> i & 1;
    bool valid = record->replicas <= REPLICAS_MAX && record->extra_replicas <= record->replicas;
    return record_end(&in, valid, key_span(&key));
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
    move_index(txn, KEY_EXTRAS, ino, old.extra_replicas ? old.level : 0,
               new->extra_replicas ? new->level : 0);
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
    put_u64(&out, record->reads);
    put_u64(&out, record->used_from);
    put_u64(&out, record->used_until);
    put_u64(&out, record->due);
    put_u64(&out, record->extra_bytes);
    put_u32(&out, record->wish_serial);
    put_u16(&out, record->period_reads);
    put_u16(&out, record->earlier_reads);
    put_u16(&out, record->peak_readers);
    put_u8(&out, record->wish);
    put_u8(&out, record->reason);
    put_u8(&out, record->replicas);
    put_u8(&out, record->extra_replicas);
    unsigned bits = 0;
    for (size_t i = 0; i < ARRAY_COUNT(flag_offsets); i++)
        bits |= (unsigned)*(const bool *)((const char *)record + flag_offsets[i]) << i;
    put_u16(&out, bits);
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

void popularity_list_extras(struct cursor *cursor, struct txn *txn)
{
    struct key prefix = key_of(KEY_EXTRAS);
    cursor_open(cursor, txn, &prefix);
}

bool popularity_next(struct cursor *cursor, uint64_t *ino)
{
    bool found = cursor_next(cursor);
    if (found)
        *ino = key_field(cursor->key, 9, 8);
    return found;
}

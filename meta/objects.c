#include "meta/objects.h"

#include <errno.h>

#define OBJECT_RECORD_BYTES 10

static struct key mark_key(enum key_kind kind, struct object object)
{
    struct key key = key_of_small(kind, object.store, 1);
    key_append(&key, object.epoch, 8);
    return key;
}

static struct key object_key(enum key_kind kind, struct object object)
{
    struct key key = mark_key(kind, object);
    key_append(&key, object.serial, 8);
    return key;
}

static struct object object_in_key(struct span key)
{
    return (struct object){(uint8_t)key_field(key, 1, 1), key_field(key, 2, 8),
                           key_field(key, 10, 8)};
}

void object_encode(struct encoder *out, struct object object)
{
    put_u8(out, object.store);
    put_u64(out, object.epoch);
    put_u64(out, object.serial);
}

struct object object_decode(struct decoder *in)
{
    struct object object = {.store = get_u8(in)};
    object.epoch = get_u64(in);
    object.serial = get_u64(in);
    in->failed |= object.store == 0;
    return object;
}

void object_adopt(struct txn *txn, struct object object, enum object_kind kind, uint64_t owner,
                  uint64_t size_bytes)
{
    uint8_t bytes[OBJECT_RECORD_BYTES];
    struct encoder out = record_begin(bytes, sizeof bytes);
    put_u8(&out, kind);
    put_u64(&out, owner);
    struct key key = object_key(KEY_OBJECT, object);
    record_put(txn, &key, &out);
    object_resize(txn, object, 0, size_bytes);
}

void object_resize(struct txn *txn, struct object object, uint64_t old_bytes, uint64_t new_bytes)
{
    txn_count(txn, COUNTER_STORE_BYTES + object.store, (int64_t)new_bytes - (int64_t)old_bytes);
}

/* `generation` is the checkpoint that it waits for, or 0. */
static void put_garbage(struct txn *txn, struct object object, int64_t generation)
{
    uint8_t bytes[9];
    struct encoder out = record_begin(bytes, sizeof bytes);
    put_u64(&out, (uint64_t)generation);
    struct key key = object_key(KEY_GARBAGE, object);
    record_put(txn, &key, &out);
    txn_count(txn, COUNTER_STORE_GARBAGE + object.store, 1);
}

void object_release(struct txn *txn, struct object object, uint64_t size_bytes, bool pinned)
{
    struct key key = object_key(KEY_OBJECT, object);
    txn_delete(txn, &key);
    object_resize(txn, object, size_bytes, 0);
    int64_t generation = pinned ? txn_counter(txn, COUNTER_GENERATION) + 1 : 0;
    put_garbage(txn, object, generation);
    if (pinned)
        txn_count(txn, COUNTER_PINNED_FOR, generation - txn_counter(txn, COUNTER_PINNED_FOR));
}

static int decode_use(struct decoder *in, struct span key, struct object_use *use)
{
    use->object = object_in_key(key);
    use->kind = get_u8(in);
    use->owner = get_u64(in);
    return record_end(in, use->kind >= OBJECT_REPLICA && use->kind <= OBJECT_CHECKPOINT, key);
}

void object_list_used(struct cursor *cursor, struct txn *txn, unsigned store)
{
    struct key prefix = key_of_small(KEY_OBJECT, store, 1);
    cursor_open(cursor, txn, &prefix);
}

void object_list_used_from(struct cursor *cursor, struct txn *txn, struct object first)
{
    struct key prefix = key_of_small(KEY_OBJECT, first.store, 1);
    struct key from = object_key(KEY_OBJECT, first);
    cursor_open_at(cursor, txn, &prefix, &from);
}

bool object_next_used(struct cursor *cursor, struct object_use *use)
{
    if (!cursor_next(cursor))
        return false;
    struct decoder in = record_decoder(cursor->value);
    cursor->rc = decode_use(&in, cursor->key, use);
    return cursor->rc == 0;
}

int object_get_use(struct txn *txn, struct object object, struct object_use *use)
{
    struct key key = object_key(KEY_OBJECT, object);
    uint8_t bytes[OBJECT_RECORD_BYTES];
    struct decoder in;
    int rc = record_get(txn, &key, bytes, sizeof bytes, &in);
    return rc < 0 ? rc : decode_use(&in, key_span(&key), use);
}

static int is_listed(struct txn *txn, enum key_kind kind, struct object object)
{
    struct key key = object_key(kind, object);
    uint8_t bytes[OBJECT_RECORD_BYTES];
    int rc = txn_get(txn, &key, bytes, sizeof bytes);
    return rc == -ENOENT ? 0 : rc < 0 ? rc : 1;
}

int object_is_known(struct txn *txn, struct object object)
{
    int rc = is_listed(txn, KEY_OBJECT, object);
    return rc != 0 ? rc : is_listed(txn, KEY_GARBAGE, object);
}

int object_discard(struct txn *txn, struct object object)
{
    int rc = object_is_known(txn, object);
    if (rc == 0)
        put_garbage(txn, object, 0);
    return rc < 0 ? rc : 0;
}

void garbage_list(struct cursor *cursor, struct txn *txn, unsigned store)
{
    struct key prefix = key_of_small(KEY_GARBAGE, store, 1);
    cursor_open(cursor, txn, &prefix);
}

bool garbage_next(struct cursor *cursor, struct object *object)
{
    while (cursor_next(cursor)) {
        *object = object_in_key(cursor->key);
        struct key key = object_key(KEY_GARBAGE, *object);
        struct decoder in = record_decoder(cursor->value);
        int64_t generation = (int64_t)get_u64(&in);
        if (key.size == cursor->key.size && decoder_finished(&in) &&
            generation <= txn_counter(cursor->txn, COUNTER_UNPINNED_GENERATION) &&
            txn_is_settled(cursor->txn, &key))
            return true;
    }
    return false;
}

int garbage_forget(struct txn *txn, const struct object *objects, unsigned count)
{
    for (unsigned i = 0; i < count; i++) {
        struct key key = object_key(KEY_GARBAGE, objects[i]);
        txn_delete(txn, &key);
        txn_count(txn, COUNTER_STORE_GARBAGE + objects[i].store, -1);
    }
    return 0;
}

int store_forget_objects(struct txn *txn, unsigned store)
{
    struct key garbage = key_of_small(KEY_GARBAGE, store, 1);
    struct key marks = key_of_small(KEY_SWEEP, store, 1);
    txn_count(txn, COUNTER_STORE_GARBAGE + store, -txn_counter(txn, COUNTER_STORE_GARBAGE + store));
    int rc = txn_delete_all(txn, &garbage);
    return rc < 0 ? rc : txn_delete_all(txn, &marks);
}

void sweep_mark_put(struct txn *txn, struct object mark)
{
    uint8_t bytes[9];
    struct encoder out = record_begin(bytes, sizeof bytes);
    put_u64(&out, mark.serial);
    struct key key = mark_key(KEY_SWEEP, mark);
    record_put(txn, &key, &out);
}

int sweep_mark_delete(struct txn *txn, struct object mark)
{
    struct key key = mark_key(KEY_SWEEP, mark);
    txn_delete(txn, &key);
    return 0;
}

bool sweep_mark_covers(struct txn *txn, struct object object)
{
    struct key key = mark_key(KEY_SWEEP, object);
    uint8_t bytes[9];
    struct decoder in;
    return record_get(txn, &key, bytes, sizeof bytes, &in) == 0 && get_u64(&in) <= object.serial;
}

void sweep_mark_list(struct cursor *cursor, struct txn *txn)
{
    struct key prefix = key_of(KEY_SWEEP);
    cursor_open(cursor, txn, &prefix);
}

bool sweep_mark_next(struct cursor *cursor, struct object *mark)
{
    if (!cursor_next(cursor))
        return false;
    struct decoder in = record_decoder(cursor->value);
    *mark = object_in_key(cursor->key);
    mark->serial = get_u64(&in);
    cursor->rc = record_end(&in, cursor->key.size == 10, cursor->key);
    return cursor->rc == 0;
}

#include "meta/checkpoints.h"

#include "base/alloc.h"

#include <errno.h>
#include <stdlib.h>

size_t checkpoint_encoded_bytes(const struct checkpoint *checkpoint)
{
    return 44 + (size_t)checkpoint->pack_count * (8 + PACK_RECORD_BYTES);
}

void checkpoint_encode(struct encoder *out, const struct checkpoint *checkpoint)
{
    put_u64(out, checkpoint->generation);
    put_u64(out, checkpoint->stamp.epoch);
    put_u64(out, checkpoint->stamp.commit);
    put_u64(out, checkpoint->file_changes);
    put_u64(out, checkpoint->made_at);
    put_u32(out, checkpoint->pack_count);
    for (unsigned i = 0; i < checkpoint->pack_count; i++) {
        put_u64(out, checkpoint->packs[i].id);
        pack_encode(out, &checkpoint->packs[i]);
    }
}

bool checkpoint_decode(struct decoder *in, struct checkpoint *checkpoint)
{
    checkpoint->packs = NULL;
    checkpoint->pack_count = 0;
    checkpoint->generation = get_u64(in);
    checkpoint->stamp.epoch = get_u64(in);
    checkpoint->stamp.commit = get_u64(in);
    checkpoint->file_changes = get_u64(in);
    checkpoint->made_at = get_u64(in);
    uint32_t count = get_u32(in);
    if (count > CHECKPOINT_PACKS_MAX || count > in->left)
        return false;
    checkpoint->packs = alloc_zeroed(count, sizeof *checkpoint->packs);
    for (; checkpoint->pack_count < count; checkpoint->pack_count++) {
        struct pack *pack = &checkpoint->packs[checkpoint->pack_count];
        pack->id = get_u64(in);
        if (!pack_decode(in, pack))
            return false;
    }
    return decoder_finished(in);
}

void checkpoint_free(struct checkpoint *checkpoint)
{
    free(checkpoint->packs);
    checkpoint->packs = NULL;
    checkpoint->pack_count = 0;
}

int checkpoint_begin(struct txn *txn, uint64_t *generation)
{
    txn_count(txn, COUNTER_GENERATION, 1);
    *generation = (uint64_t)txn_counter(txn, COUNTER_GENERATION);
    return 0;
}

int checkpoint_add(struct txn *txn, const struct checkpoint *checkpoint)
{
    for (unsigned p = 0; p < checkpoint->pack_count; p++) {
        const struct pack *pack = &checkpoint->packs[p];
        for (unsigned i = 0; i < pack_shard_count(pack); i++)
            object_adopt(txn, pack->shards[i], OBJECT_CHECKPOINT, checkpoint->generation,
                         pack->shard_bytes);
    }
    size_t size = 1 + checkpoint_encoded_bytes(checkpoint);
    struct encoder out = record_begin(alloc_bytes(size), size);
    checkpoint_encode(&out, checkpoint);
    struct key key = key_of_id(KEY_CHECKPOINT, checkpoint->generation);
    record_put(txn, &key, &out);
    free(out.start);
    return 0;
}

static int decode_at(const struct cursor *cursor, struct checkpoint *checkpoint)
{
    struct decoder in = record_decoder(cursor->value);
    checkpoint_free(checkpoint);
    return record_end(&in, checkpoint_decode(&in, checkpoint), cursor->key);
}

void checkpoint_unpin(struct txn *txn, uint64_t generation)
{
    txn_count(txn, COUNTER_UNPINNED_GENERATION,
              (int64_t)generation - txn_counter(txn, COUNTER_UNPINNED_GENERATION));
}

int checkpoint_release_before(struct txn *txn, uint64_t generation)
{
    struct key from = key_of(KEY_CHECKPOINT), end = key_of_id(KEY_CHECKPOINT, generation);
    struct checkpoint old = {0};
    struct cursor cursor;
    int rc = 0;
    for (cursor_open_range(&cursor, txn, &from, &end); rc == 0 && cursor_next(&cursor);) {
        rc = decode_at(&cursor, &old);
        for (unsigned p = 0; rc == 0 && p < old.pack_count; p++)
            for (unsigned i = 0; i < pack_shard_count(&old.packs[p]); i++)
                object_release(txn, old.packs[p].shards[i], old.packs[p].shard_bytes, false);
        struct key key = key_of_id(KEY_CHECKPOINT, old.generation);
        txn_delete(txn, &key);
    }
    checkpoint_free(&old);
    checkpoint_unpin(txn, generation);
    return cursor_close(&cursor, rc);
}

static int get_last(struct txn *txn, struct key prefix, struct checkpoint *checkpoint)
{
    struct cursor cursor;
    int rc = -ENOENT;
    *checkpoint = (struct checkpoint){0};
    for (cursor_open(&cursor, txn, &prefix); cursor_next(&cursor);)
        rc = decode_at(&cursor, checkpoint);
    return cursor_close(&cursor, rc);
}

int checkpoint_get(struct txn *txn, uint64_t generation, struct checkpoint *checkpoint)
{
    return get_last(txn, key_of_id(KEY_CHECKPOINT, generation), checkpoint);
}

int checkpoint_get_newest(struct txn *txn, struct checkpoint *checkpoint)
{
    return get_last(txn, key_of(KEY_CHECKPOINT), checkpoint);
}

/* Changes one of the volume's records, inside a transaction that is then undone, and runs every
 * decoder over the result. */
#include "tests/fuzz/specimen.h"

#include "meta/checkpoints.h"
#include "meta/history.h"
#include "meta/names.h"
#include "meta/popularity.h"
#include "meta/upkeep.h"
#include "tier/cold/shard.h"

#include <errno.h>

#define VALUE_BYTES_MAX 1024

/* The input chooses a record, says whether to keep its size, and is XORed into it. */
static void change_record(struct txn *txn, struct decoder *in)
{
    struct key key, from = key_of(KEY_CHECKPOINT), end = key_of_small(KEY_XATTR, 0xff, 1);
    struct cursor cursor;
    unsigned skip = get_u8(in) % 64;
    bool keeps_size = get_u8(in) & 1, found;
    for (cursor_open_range(&cursor, txn, &from, &end); (found = cursor_next(&cursor)) && skip > 0;)
        skip--;
    uint8_t value[VALUE_BYTES_MAX] = {0};
    if (found && cursor.value.size <= sizeof value && in->left <= sizeof value &&
        key_from_span(&key, cursor.key)) {
        memcpy(value, cursor.value.bytes, cursor.value.size);
        for (size_t i = 0; i < in->left; i++)
            value[i] ^= in->at[i];
        txn_put(txn, &key, value, keeps_size ? cursor.value.size : in->left);
    }
    cursor_close(&cursor, 0);
}

static void decode_file(struct txn *txn, uint64_t ino)
{
    static struct extent extent;
    struct inode inode;
    struct map_entry entry;
    struct block block;
    struct pack pack;
    struct popularity popularity;
    struct object_use use;
    inode_get(txn, ino, &inode);
    popularity_get(txn, ino, &popularity);
    free(names_path(txn, ino));
    if (map_seek(txn, ino, 0, &entry) < 0 || block_get(txn, entry.block, &block) < 0)
        return;
    for (unsigned i = 0; i < block.replica_count; i++)
        object_get_use(txn, block.replicas[i], &use);
    if (extent_get(txn, block.pack, block.pack_offset, &extent) == 0)
        extent_bytes(&extent);
    if (pack_get(txn, block.pack, &pack) == 0 && pack.size > 0 &&
        shard_locate(&pack, pack.size - 1).shard >= pack.data_shards)
        abort();
    block_delete(txn, block.id);
}

static int decode_all(struct txn *txn, struct decoder in)
{
    struct checkpoint checkpoint;
    struct policy_state policy;
    struct scrub_state scrub;
    struct dir_entry entry;
    change_record(txn, &in);
    checkpoint_get_newest(txn, &checkpoint);
    checkpoint_free(&checkpoint);
    policy_state_get(txn, &policy);
    scrub_state_get(txn, &scrub);
    names_lookup(txn, (struct name){ROOT_INO, "hot"}, &entry);
    decode_file(txn, specimen()->hot.block.ino);
    decode_file(txn, specimen()->cold.block.ino);
    return -ECANCELED;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct head head;
    history_decode_head((struct span){data, size}, &head);
    META_WRITE(specimen()->volume->meta, decode_all, decoder_on(data, size));
    return 0;
}

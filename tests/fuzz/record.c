/* Changes one of the volume's records, inside a transaction that is then undone, and runs every
 * decoder over the result. */
#include "tests/fuzz/specimen.h"

#include "meta/checkpoints.h"
#include "meta/history.h"
#include "meta/names.h"
#include "meta/popularity.h"
#include "meta/standing.h"
#include "meta/upkeep.h"
#include "tier/cold/shard.h"
#include "tier/schedules.h"

#include <errno.h>

#define VALUE_BYTES_MAX 1024

/* The input chooses a record, says whether to keep its size, and is XORed into it. */
static void change_record(struct txn *txn, struct decoder *in)
{
    struct key key, from = key_of(KEY_CHECKPOINT), end = key_of_small(KEY_EXTRAS, 0xff, 1);
    struct cursor cursor;
    unsigned skip = get_u8(in) % 80;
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
    if (inode_get(txn, ino, &inode) == 0)
        standing_get(txn, &inode, &(struct standing){0});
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

static void add_rules(struct txn *txn)
{
    static const struct schedule schedule = {
        .count = 2, .jobs = {{.at = JOB_TIME_MAX}, {.cron = "*/5 1-3,7 29 feb mon", .hold_s = 60}}};
    pin_set(txn, ROOT_INO, &(struct pin_rule){TIER_DAS, 1});
    schedule_set(txn, ROOT_INO, &schedule);
}

static void decode_rules(struct txn *txn)
{
    struct schedule schedule;
    mark_get(txn, ROOT_INO, &(struct mark){0});
    if (schedule_get(txn, ROOT_INO, &schedule) == 0)
        for (unsigned i = 0; i < schedule.count; i++)
            job_next_start(&schedule.jobs[i], 1800000000);
}

static int decode_all(struct txn *txn, struct decoder in)
{
    struct checkpoint checkpoint;
    struct policy_state policy;
    struct scrub_state scrub;
    struct dir_entry entry;
    add_rules(txn);
    change_record(txn, &in);
    decode_rules(txn);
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

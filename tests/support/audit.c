#include "tests/support/audit.h"

#include "meta/checkpoints.h"
#include "meta/names.h"
#include "meta/popularity.h"
#include "meta/rules.h"
#include "tests/support/machine.h"
#include "tier/hot/image.h"
#include "tier/store/object.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>

/* What the records add up to. */
struct totals {
    struct txn *view;
    int64_t counters[COUNTER_COUNT];
    uint64_t keys[UINT8_MAX + 1]; /* by kind */
    int64_t unnamed_links;
};

static void end_walk(struct cursor *cursor)
{
    machine_assert(cursor_close(cursor, 0) == 0, "the metadata cannot be walked");
}

static uint64_t count_keys(struct txn *view, struct key prefix)
{
    struct cursor cursor;
    uint64_t count = 0;
    for (cursor_open(&cursor, view, &prefix); cursor_next(&cursor);)
        count++;
    end_walk(&cursor);
    return count;
}

static void expect_key(struct totals *totals, struct key key)
{
    uint8_t value[64];
    machine_assert(txn_get(totals->view, &key, value, sizeof value) >= 0,
                   "index '%c' lacks %" PRIx64, key.bytes[0], key_field(key_span(&key), 1, 8));
    totals->keys[key.bytes[0]]++;
}

static void expect_id_given(const struct totals *totals, enum counter counter, uint64_t id)
{
    machine_assert(id <= (uint64_t)txn_counter(totals->view, counter),
                   "counter %d would give %" PRIu64 " again", counter, id);
}

static void add_object(struct totals *totals, struct object object, enum object_kind kind,
                       uint64_t owner, uint64_t size_bytes)
{
    struct key key = key_of_small(KEY_OBJECT, object.store, 1);
    key_append(&key, object.epoch, 8);
    key_append(&key, object.serial, 8);
    uint8_t bytes[16];
    struct decoder in;
    machine_assert(record_get(totals->view, &key, bytes, sizeof bytes, &in) == 0 &&
                       get_u8(&in) == kind && get_u64(&in) == owner,
                   "the index by store does not give %s to its owner", object_name(object).text);
    key.bytes[0] = KEY_GARBAGE;
    machine_assert(txn_get(totals->view, &key, bytes, sizeof bytes) == -ENOENT,
                   "%s is both in use and garbage", object_name(object).text);
    totals->keys[KEY_OBJECT]++;
    totals->counters[COUNTER_STORE_BYTES + object.store] += (int64_t)size_bytes;
}

static void add_block(struct totals *totals, uint64_t ino, const struct map_entry *entry)
{
    struct block block;
    machine_assert(block_get(totals->view, entry->block, &block) == 0 && block.ino == ino &&
                       block.index == entry->index,
                   "inode %" PRIu64 " maps a block that is not its own", ino);
    expect_id_given(totals, COUNTER_NEXT_BLOCK, block.id);
    totals->keys[KEY_MAP]++;
    totals->keys[KEY_BLOCK]++;
    if (block.open)
        expect_key(totals, key_of_id(KEY_OPEN_BLOCK, block.id));
    for (unsigned i = 0; i < block.replica_count; i++)
        add_object(totals, block.replicas[i], OBJECT_REPLICA, block.id,
                   block_replica_bytes(&block));
    totals->counters[COUNTER_HOT_BYTES] += block.replica_count ? block.length : 0;
    totals->counters[block.pack ? COUNTER_COLD_BYTES : COUNTER_HOT_ONLY_BYTES] += block.length;
    totals->counters[COUNTER_BLOCKS_BY_REPLICAS + block.replica_count] += !block.pack;
    totals->counters[COUNTER_DAMAGED_BLOCKS] += block_is_damaged(totals->view, block.id);
    totals->keys[KEY_DAMAGED] += block_is_damaged(totals->view, block.id);
    struct key by_replicas = key_of_small(KEY_BY_REPLICAS, block.replica_count, 1);
    key_append(&by_replicas, block.id, 8);
    if (!block.pack)
        expect_key(totals, by_replicas);
    if (!block.pack)
        return;

    struct extent extent;
    machine_assert(extent_get(totals->view, block.pack, block.pack_offset, &extent) == 0 &&
                       extent.block == block.id && extent.length == block.length,
                   "block %" PRIu64 " has no extent in its pack", block.id);
    totals->keys[KEY_EXTENT]++;
}

static void add_file(struct totals *totals, const struct inode *inode)
{
    struct cursor cursor;
    struct map_entry entry;
    uint64_t held_bytes = 0;
    for (map_list(&cursor, totals->view, inode->ino, 0); map_next(&cursor, &entry);) {
        machine_assert(!inode->inline_bytes &&
                           entry.index * machine.volfile.settings.block_size + entry.length <=
                               inode->size,
                       "inode %" PRIu64 " has a block where it should have none", inode->ino);
        held_bytes += entry.held_bytes;
        add_block(totals, inode->ino, &entry);
    }
    end_walk(&cursor);
    machine_assert(held_bytes == inode->held_bytes, "inode %" PRIu64 " miscounts what it holds",
                   inode->ino);
    totals->unnamed_links += inode->links;
    totals->keys[KEY_LINK] += inode->links ? inode->links - 1 : 0;
}

static void add_directory(struct totals *totals, const struct inode *dir)
{
    struct cursor cursor;
    struct dir_entry listed, named;
    uint64_t entries = 0, links = 2;
    for (names_list(&cursor, totals->view, dir->ino, 0); names_next(&cursor, &listed); entries++) {
        struct inode inode;
        machine_assert(names_lookup(totals->view, (struct name){dir->ino, listed.name}, &named) ==
                               0 &&
                           named.ino == listed.ino && named.cookie == listed.cookie &&
                           listed.cookie <= dir->last_cookie,
                       "'%s' is listed as one thing and looked up as another", listed.name);
        machine_assert(inode_get(totals->view, listed.ino, &inode) == 0 &&
                           (inode.mode & S_IFMT) == listed.type &&
                           (!S_ISDIR(inode.mode) || inode.parent == dir->ino),
                       "'%s' does not match its inode", listed.name);
        links += S_ISDIR(inode.mode);
        totals->unnamed_links -= !S_ISDIR(inode.mode);
    }
    end_walk(&cursor);
    machine_assert(dir->entries == entries && (dir->links == links || dir->links + entries == 0),
                   "directory %" PRIu64 " miscounts its entries", dir->ino);
    totals->keys[KEY_NAME] += entries;
    totals->keys[KEY_LISTING] += entries;
}

static void add_popularity(struct totals *totals, uint64_t ino)
{
    uint8_t nothing[1];
    for (unsigned flag = 1; flag < DUE_FIRST; flag++) {
        struct key key = key_of_pair(KEY_DUE, flag, ino);
        totals->keys[KEY_DUE] += txn_get(totals->view, &key, nothing, 0) == 0;
    }
    struct popularity record;
    if (popularity_get(totals->view, ino, &record) < 0)
        return;
    totals->keys[KEY_POPULARITY]++;
    totals->counters[COUNTER_RATED_FILES]++;
    totals->counters[COUNTER_WARM_FILES] += record.warm;
    totals->counters[COUNTER_WARM_LEVELS] += record.warm ? (int64_t)record.level : 0;
    totals->counters[COUNTER_EXTRA_BYTES] += (int64_t)record.extra_bytes;
    if (record.due)
        expect_key(totals, key_of_pair(KEY_DUE, record.due, ino));
    if (record.extra_replicas)
        expect_key(totals, key_of_pair(KEY_EXTRAS, record.level, ino));
    if (record.ranked)
        expect_key(totals, key_of_pair(KEY_RANK, record.level, ino));
}

static void add_inode(struct totals *totals, uint64_t ino)
{
    struct inode inode;
    uint8_t data[INLINE_BYTES_MAX];
    machine_assert(inode_get(totals->view, ino, &inode) == 0, "an inode cannot be read");
    machine_assert(inode_get_inline(totals->view, ino, data) ==
                       (inode.inline_bytes ? (int)inode.inline_bytes : -ENOENT),
                   "inode %" PRIu64 " miscounts its inline data", ino);
    expect_id_given(totals, COUNTER_NEXT_INODE, ino);
    totals->counters[COUNTER_INODES]++;
    totals->counters[COUNTER_INLINE_BYTES] += inode.inline_bytes;
    totals->keys[KEY_INLINE] += inode.inline_bytes > 0;
    if (inode.links == 0)
        expect_key(totals, key_of_id(KEY_ORPHAN, ino));
    if (S_ISDIR(inode.mode))
        add_directory(totals, &inode);
    else
        add_file(totals, &inode);
    add_popularity(totals, ino);
    totals->counters[COUNTER_PINS] += pin_get(totals->view, ino, &(struct pin_rule){0}) == 0;
    totals->counters[COUNTER_SCHEDULES] +=
        schedule_get(totals->view, ino, &(struct schedule){0}) == 0;
    totals->counters[COUNTER_MARKS] += mark_get(totals->view, ino, &(struct mark){0}) == 0;
}

static void add_pack(struct totals *totals, uint64_t id)
{
    struct pack pack;
    machine_assert(pack_get(totals->view, id, &pack) == 0, "a pack cannot be read");
    expect_id_given(totals, COUNTER_NEXT_PACK, id);
    totals->counters[COUNTER_PACKS_BY_TOLERANCE + pack_tolerance(&pack)]++;
    for (unsigned i = 0; i < pack_shard_count(&pack); i++)
        add_object(totals, pack.shards[i], OBJECT_SHARD, id, pack.shard_bytes);

    struct cursor cursor;
    struct key prefix = key_of_id(KEY_EXTENT, id);
    uint32_t live_bytes = 0;
    for (cursor_open(&cursor, totals->view, &prefix); cursor_next(&cursor);) {
        struct extent extent;
        struct decoder in = decoder_on(cursor.value.bytes, cursor.value.size);
        machine_assert(extent_decode(&in, &extent), "an extent cannot be read");
        live_bytes += extent_bytes(&extent);
    }
    end_walk(&cursor);
    machine_assert(live_bytes > 0 && live_bytes == pack.live_bytes,
                   "pack %" PRIu64 " miscounts its live bytes", id);
    totals->counters[COUNTER_DEAD_BYTES] += pack.size - live_bytes;
}

static void add_checkpoint(struct totals *totals, uint64_t generation)
{
    struct checkpoint checkpoint;
    machine_assert(checkpoint_get(totals->view, generation, &checkpoint) == 0,
                   "a checkpoint cannot be read");
    expect_id_given(totals, COUNTER_GENERATION, generation);
    for (unsigned p = 0; p < checkpoint.pack_count; p++)
        for (unsigned i = 0; i < pack_shard_count(&checkpoint.packs[p]); i++)
            add_object(totals, checkpoint.packs[p].shards[i], OBJECT_CHECKPOINT, generation,
                       checkpoint.packs[p].shard_bytes);
    checkpoint_free(&checkpoint);
}

/* These count events, and no record adds up to them. */
static bool is_a_clock(unsigned counter)
{
    return counter == COUNTER_FILE_CHANGES || counter == COUNTER_GENERATION ||
           counter == COUNTER_UNPINNED_GENERATION || counter == COUNTER_PINNED_FOR;
}

static uint64_t count_garbage(struct txn *view, unsigned store)
{
    return count_keys(view, key_of_small(KEY_GARBAGE, store, 1));
}

void audit_metadata(struct volume *volume)
{
    struct totals totals = {.view = meta_view(volume->meta)};
    for (uint64_t ino = 0; cursor_next_id(totals.view, KEY_INODE, &ino) == 0;)
        add_inode(&totals, ino);
    for (uint64_t id = 0; cursor_next_id(totals.view, KEY_PACK, &id) == 0;)
        add_pack(&totals, id);
    for (uint64_t id = 0; cursor_next_id(totals.view, KEY_CHECKPOINT, &id) == 0;)
        add_checkpoint(&totals, id);
    totals.counters[COUNTER_BLOCK_SIZE] = volume->settings->block_size;
    for (unsigned id = 1; id <= machine.volfile.store_count; id++)
        totals.counters[COUNTER_STORE_GARBAGE + id] = (int64_t)count_garbage(totals.view, id);

    machine_assert(totals.unnamed_links == 0, "the link counts do not add up to the names");
    for (unsigned i = COUNTER_INODES; i < COUNTER_COUNT; i++)
        machine_assert(is_a_clock(i) || txn_counter(totals.view, i) == totals.counters[i],
                       "counter %u is %" PRId64 ", but the records add up to %" PRId64, i,
                       txn_counter(totals.view, i), totals.counters[i]);

    static const enum key_kind derived[] = {
        KEY_INLINE,  KEY_NAME,        KEY_LISTING,    KEY_ORPHAN, KEY_MAP,  KEY_BLOCK,
        KEY_EXTENT,  KEY_OBJECT,      KEY_OPEN_BLOCK, KEY_DUE,    KEY_RANK, KEY_POPULARITY,
        KEY_DAMAGED, KEY_BY_REPLICAS, KEY_LINK,       KEY_EXTRAS};
    for (size_t i = 0; i < sizeof derived / sizeof *derived; i++)
        machine_assert(count_keys(totals.view, key_of(derived[i])) == totals.keys[derived[i]],
                       "some '%c' keys belong to no record", derived[i]);
}

void audit_nothing_missing(struct volume *volume)
{
    struct cursor cursor;
    struct key prefix = key_of(KEY_OBJECT);
    for (cursor_open(&cursor, meta_view(volume->meta), &prefix); cursor_next(&cursor);) {
        struct object object = {(uint8_t)key_field(cursor.key, 1, 1), key_field(cursor.key, 2, 8),
                                key_field(cursor.key, 10, 8)};
        machine_assert(disk_has(machine.media->disks[object.store], object_name(object).text),
                       "store %u lacks %s", object.store, object_name(object).text);
    }
    end_walk(&cursor);
}

void audit_nothing_leaked(struct volume *volume)
{
    struct txn *view = meta_view(volume->meta);
    for (unsigned id = 1; id <= machine.volfile.store_count; id++) {
        if (!stores_usable(&volume->stores, id))
            continue;
        machine_assert(count_garbage(view, id) == 0, "garbage stays on store %u", id);
        const char *name;
        for (unsigned at = 0; (name = disk_next_file(machine.media->disks[id], &at));) {
            if (strncmp(name, "data/", strlen("data/")) != 0)
                continue;
            struct object object = {(uint8_t)id, strtoull(strchr(name, '/') + 1, NULL, 16),
                                    strtoull(strrchr(name, '/') + 1, NULL, 16)};
            machine_assert(object_is_known(view, object) == 1, "%s on store %u has leaked", name,
                           id);
        }
    }
}

void audit_replicas_equal(struct volume *volume)
{
    struct txn *view = meta_view(volume->meta);
    struct image image;
    image_init(&image, volume->settings->block_size);
    for (uint64_t id = 0; cursor_next_id(view, KEY_BLOCK, &id) == 0;) {
        struct block block;
        machine_assert(block_get(view, id, &block) == 0 && !block.open,
                       "block %" PRIu64 " is not sealed", id);
        for (unsigned i = 0; i < block.replica_count; i++) {
            struct object replica = block.replicas[i];
            machine_assert(!stores_usable(&volume->stores, replica.store) ||
                               (image_read(volume->hot, &block, &image) == 0 &&
                                image_check_replica(volume->hot, &image, &block, replica) == 0),
                           "block %" PRIu64 " has a bad replica on store %u", id, replica.store);
        }
    }
    image_free(&image);
}

/* Checks that the records agree with each other, and the totals with the records. */
#include "tier/fsck.h"

#include "base/ids.h"
#include "base/numbers.h"
#include "meta/checkpoints.h"
#include "meta/links.h"
#include "meta/names.h"

#include <errno.h>
#include <inttypes.h>
#include <sys/stat.h>

struct census {
    struct fsck *fsck;
    struct txn *view;
    struct ids named; /* an inode's number for each name, sorted */
    size_t next_named;
    uint64_t map_entries, cold_blocks, extents, objects, links;
    int64_t totals[COUNTER_COUNT];
};

static void end_walk(struct census *census, struct cursor *cursor, const char *what)
{
    if (cursor_close(cursor, 0) < 0)
        fsck_problem(census->fsck, "the %s cannot all be read", what);
}

static int ascending(const void *a, const void *b)
{
    uint64_t left = *(const uint64_t *)a, right = *(const uint64_t *)b;
    return (left > right) - (left < right);
}

static void check_names(struct census *census)
{
    struct key prefix = key_of(KEY_LISTING);
    struct cursor cursor;
    struct dir_entry entry, by_name;
    struct inode inode;
    for (cursor_open(&cursor, census->view, &prefix); names_next(&cursor, &entry);) {
        uint64_t dir = key_field(cursor.key, 1, 8);
        ids_add(&census->named, entry.ino);
        if (names_lookup(census->view, (struct name){dir, entry.name}, &by_name) < 0 ||
            by_name.ino != entry.ino || by_name.cookie != entry.cookie ||
            inode_get(census->view, entry.ino, &inode) < 0 || (inode.mode & S_IFMT) != entry.type ||
            (S_ISDIR(inode.mode) && inode.parent != dir))
            fsck_problem(census->fsck,
                         "the name %s in directory %" PRIu64 " does not lead to its inode",
                         entry.name, dir);
    }
    end_walk(census, &cursor, "names");
    if (census->named.count > 0)
        qsort(census->named.at, census->named.count, sizeof(uint64_t), ascending);
}

/* Inodes come in order, like the names. */
static uint64_t count_names(struct census *census, uint64_t ino)
{
    uint64_t count = 0;
    for (; census->next_named < census->named.count && census->named.at[census->next_named] <= ino;
         census->next_named++)
        count += census->named.at[census->next_named] == ino;
    return count;
}

static bool directory_is_right(struct census *census, const struct inode *dir, uint64_t names)
{
    struct cursor cursor;
    struct dir_entry entry;
    uint64_t entries = 0, links = 2;
    for (names_list(&cursor, census->view, dir->ino, 0); names_next(&cursor, &entry); entries++)
        links += S_ISDIR(entry.type);
    cursor_close(&cursor, 0);
    if (dir->links == 0)
        return entries == 0 && names == 0;
    return entries == dir->entries && links == dir->links && names == (dir->ino != ROOT_INO);
}

static bool map_is_right(struct census *census, const struct inode *inode)
{
    uint32_t block_size = census->fsck->volume->settings->block_size;
    struct cursor cursor;
    struct map_entry entry;
    struct block block;
    uint64_t held_bytes = 0;
    bool is_right = true;
    for (map_list(&cursor, census->view, inode->ino, 0); map_next(&cursor, &entry);) {
        census->map_entries++;
        held_bytes += entry.held_bytes;
        is_right &= block_get(census->view, entry.block, &block) == 0 && block.ino == inode->ino &&
                    block.index == entry.index &&
                    entry.index * block_size + entry.length <= inode->size;
    }
    return cursor_close(&cursor, 0) == 0 && is_right && held_bytes == inode->held_bytes;
}

static bool is_named(struct census *census, uint64_t ino, uint64_t dir, uint64_t cookie)
{
    struct key key = key_of_pair(KEY_LISTING, dir, cookie);
    uint8_t bytes[16 + NAME_BYTES_MAX];
    struct decoder in;
    return record_get(census->view, &key, bytes, sizeof bytes, &in) == 0 && get_u64(&in) == ino;
}

/* Rules reach a file through these. */
static bool knows_its_names(struct census *census, const struct inode *inode)
{
    if (inode->links == 0 || S_ISDIR(inode->mode))
        return true;
    struct cursor cursor;
    uint64_t dir, cookie, found = is_named(census, inode->ino, inode->parent, inode->cookie);
    census->links += inode->links - 1;
    links_list(&cursor, census->view, inode->ino);
    while (inode->links > 1 && links_next(&cursor, &dir, &cookie))
        found += is_named(census, inode->ino, dir, cookie) &&
                 (dir != inode->parent || cookie != inode->cookie);
    return cursor_close(&cursor, 0) == 0 && found == inode->links;
}

static void check_inode(struct census *census, uint64_t ino)
{
    struct inode inode;
    uint8_t data[INLINE_BYTES_MAX];
    struct key orphan = key_of_id(KEY_ORPHAN, ino);
    uint64_t names = count_names(census, ino);
    const char *wrong = NULL;
    if (inode_get(census->view, ino, &inode) < 0)
        wrong = "record";
    else if (S_ISDIR(inode.mode) ? !directory_is_right(census, &inode, names)
                                 : inode.links != names)
        wrong = "count of links or entries";
    else if (!knows_its_names(census, &inode))
        wrong = "list of its names";
    else if ((inode.links == 0) != txn_has(census->view, &orphan))
        wrong = "place on the list of orphans";
    else if (inode.inline_bytes &&
             inode_get_inline(census->view, ino, data) != (int)inode.inline_bytes)
        wrong = "inline data";
    else if (inode.held_bytes && !map_is_right(census, &inode))
        wrong = "block map";
    if (wrong)
        fsck_problem(census->fsck, "inode %" PRIu64 " has a wrong %s", ino, wrong);
    else
        census->totals[COUNTER_INLINE_BYTES] += inode.inline_bytes;
    census->totals[COUNTER_INODES]++;
}

static bool objects_are_indexed(struct census *census, const struct object *objects, unsigned count,
                                uint64_t owner, uint64_t size_bytes)
{
    bool are_indexed = true;
    for (unsigned i = 0; i < count; i++) {
        struct object_use use;
        are_indexed &= object_get_use(census->view, objects[i], &use) == 0 && use.owner == owner;
        census->totals[COUNTER_STORE_BYTES + objects[i].store] += (int64_t)size_bytes;
        census->objects++;
    }
    return are_indexed;
}

static void check_block(struct census *census, uint64_t id)
{
    struct block block;
    struct extent extent;
    struct key open = key_of_id(KEY_OPEN_BLOCK, id);
    census->fsck->blocks++;
    if (block_get(census->view, id, &block) < 0) {
        fsck_problem(census->fsck, "the record of block %" PRIu64 " is damaged", id);
        return;
    }
    if (!objects_are_indexed(census, block.replicas, block.replica_count, id,
                             block_replica_bytes(&block)) ||
        block.open != txn_has(census->view, &open) ||
        (block.pack && (extent_get(census->view, block.pack, block.pack_offset, &extent) < 0 ||
                        extent.block != id)))
        fsck_problem(census->fsck, "block %" PRIu64 " does not agree with the indexes", id);
    census->cold_blocks += block.pack != 0;
    census->totals[COUNTER_HOT_BYTES] += block.replica_count ? block.length : 0;
    census->totals[block.pack ? COUNTER_COLD_BYTES : COUNTER_HOT_ONLY_BYTES] += block.length;
}

static void check_pack(struct census *census, uint64_t id)
{
    struct pack pack;
    struct extent extent;
    uint64_t live_bytes = 0;
    census->fsck->packs++;
    for (uint32_t offset = 0; extent_seek(census->view, id, &offset, &extent) == 0; offset++) {
        live_bytes += extent_bytes(&extent);
        census->extents++;
    }
    if (pack_get(census->view, id, &pack) < 0 ||
        !objects_are_indexed(census, pack.shards, pack_shard_count(&pack), id, pack.shard_bytes) ||
        live_bytes != pack.live_bytes)
        fsck_problem(census->fsck, "pack %" PRIu64 " does not agree with the indexes", id);
    else
        census->totals[COUNTER_DEAD_BYTES] += pack.size - pack.live_bytes;
}

static void check_checkpoint(struct census *census, uint64_t generation)
{
    struct checkpoint checkpoint;
    bool is_right = checkpoint_get(census->view, generation, &checkpoint) == 0;
    for (unsigned i = 0; is_right && i < checkpoint.pack_count; i++) {
        const struct pack *pack = &checkpoint.packs[i];
        is_right = objects_are_indexed(census, pack->shards, pack_shard_count(pack), generation,
                                       pack->shard_bytes);
    }
    if (!is_right)
        fsck_problem(census->fsck, "checkpoint %" PRIu64 " does not agree with the indexes",
                     generation);
    checkpoint_free(&checkpoint);
}

/* `check` may be NULL. Returns how many there are. */
static uint64_t check_each(struct census *census, enum key_kind kind,
                           void (*check)(struct census *census, uint64_t id))
{
    struct key prefix = key_of(kind);
    struct cursor cursor;
    uint64_t count = 0;
    for (cursor_open(&cursor, census->view, &prefix); cursor_next(&cursor); count++)
        if (check)
            check(census, key_field(cursor.key, 1, 8));
    end_walk(census, &cursor, "records");
    return count;
}

static void compare(struct census *census, const char *what, uint64_t recorded, uint64_t found)
{
    if (recorded != found)
        fsck_problem(census->fsck, "%s: %" PRIu64 " are recorded, but %" PRIu64 " are in use", what,
                     recorded, found);
}

static void compare_total(struct census *census, const char *what, unsigned counter)
{
    compare(census, what, (uint64_t)txn_counter(census->view, counter),
            (uint64_t)census->totals[counter]);
}

void fsck_records(struct fsck *fsck)
{
    struct census census = {fsck, .view = meta_view(fsck->volume->meta)};
    check_names(&census);
    fsck->inodes = check_each(&census, KEY_INODE, check_inode);
    check_each(&census, KEY_BLOCK, check_block);
    check_each(&census, KEY_PACK, check_pack);
    check_each(&census, KEY_CHECKPOINT, check_checkpoint);

    compare(&census, "names", check_each(&census, KEY_NAME, NULL), census.named.count);
    compare(&census, "hard links", check_each(&census, KEY_LINK, NULL), census.links);
    compare(&census, "map entries", check_each(&census, KEY_MAP, NULL), census.map_entries);
    compare(&census, "blocks", fsck->blocks, census.map_entries);
    compare(&census, "extents", census.extents, census.cold_blocks);
    compare(&census, "objects", check_each(&census, KEY_OBJECT, NULL), census.objects);
    compare_total(&census, "inodes", COUNTER_INODES);
    compare_total(&census, "bytes of inline data", COUNTER_INLINE_BYTES);
    compare_total(&census, "bytes of hot data", COUNTER_HOT_BYTES);
    compare_total(&census, "bytes that are only hot", COUNTER_HOT_ONLY_BYTES);
    compare_total(&census, "bytes of cold data", COUNTER_COLD_BYTES);
    compare_total(&census, "dead bytes in packs", COUNTER_DEAD_BYTES);
    for (unsigned store = 1; store <= STORES_MAX; store++)
        compare_total(&census, "bytes on a store", COUNTER_STORE_BYTES + store);
    ids_free(&census.named);
    fsck_policy(fsck);
}

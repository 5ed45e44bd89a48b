/* Changing a file's size, and deleting it. Only metadata changes here: replicas are cut when their
 * block is sealed, and deleted when the commit that lets go of them is durable. */
#include "tier/file.h"

#include "base/ids.h"
#include "base/numbers.h"
#include "tier/heat.h"
#include "tier/locks.h"

#include <errno.h>
#include <sys/stat.h>

/* Nobody can see an orphan half deleted, so a large one need not hold up other transactions. */
#define DELETE_BLOCKS_AT_ONCE 256U

int slot_remove(struct txn *txn, struct inode *inode, const struct map_entry *entry)
{
    map_delete(txn, inode->ino, entry->index);
    inode->held_bytes -= entry->held_bytes;
    int rc = block_delete(txn, entry->block);
    return rc == -ENOENT ? 0 : rc;
}

static int remove_from(struct txn *txn, struct inode *inode, uint64_t index, size_t most,
                       struct ids *removed)
{
    struct cursor cursor;
    struct map_entry entry;
    int rc = 0;
    removed->count = 0;
    map_list(&cursor, txn, inode->ino, index);
    while (rc == 0 && inode->held_bytes > 0 && removed->count < most && map_next(&cursor, &entry)) {
        ids_add(removed, entry.block);
        rc = slot_remove(txn, inode, &entry);
    }
    return cursor_close(&cursor, rc);
}

static void forget_blocks(struct volume *volume, const struct ids *removed)
{
    for (size_t i = 0; i < removed->count; i++)
        hot_forget(volume->hot, removed->at[i]);
}

static int shrink_inline(struct txn *txn, struct inode *inode, uint32_t size)
{
    uint8_t data[INLINE_BYTES_MAX];
    if (size > 0 && inode_get_inline(txn, inode->ino, data) != (int)inode->inline_bytes)
        return -EIO;
    inode_set_inline(txn, inode, data, size);
    return 0;
}

/* What the slot would hold if it were cut to `length`. */
static uint32_t held_below(struct volume *volume, const struct slot *slot, uint32_t length)
{
    uint32_t end = (uint32_t)round_up(length, PAGE_BYTES), held = 0;
    for (uint32_t data, hole = 0;
         hole < end && (data = slot_seek(volume, slot, hole, true)) < end;) {
        hole = MAX(slot_seek(volume, slot, data, false), data + PAGE_BYTES);
        held += MIN(hole, end) - data;
    }
    return MIN(held, slot->entry.held_bytes);
}

/* An entry that is left with nothing but holes goes. */
static int cut_entry(struct txn *txn, struct inode *inode, const struct map_entry *cut,
                     struct ids *removed)
{
    struct map_entry old;
    int rc = map_get(txn, inode->ino, cut->index, &old);
    if (rc < 0)
        return rc;
    if (cut->held_bytes == 0) {
        ids_add(removed, old.block);
        return slot_remove(txn, inode, &old);
    }
    inode->held_bytes -= old.held_bytes - cut->held_bytes;
    map_put(txn, inode->ino, cut);
    return 0;
}

/* `last` is the entry that the new end falls in, cut to its new length; or NULL. */
static int resize(struct txn *txn, uint64_t ino, uint64_t size, uint32_t block_size,
                  const struct map_entry *last, struct ids *removed)
{
    struct inode inode;
    int rc = inode_get(txn, ino, &inode);
    if (rc == 0 && size < inode.inline_bytes)
        rc = shrink_inline(txn, &inode, (uint32_t)size);
    if (rc == 0 && size < inode.size)
        rc = remove_from(txn, &inode, div_up(size, block_size), SIZE_MAX, removed);
    if (rc == 0 && last)
        rc = cut_entry(txn, &inode, last, removed);
    if (rc < 0)
        return rc;
    inode.size = size;
    inode_put(txn, &inode);
    return 0;
}

int file_truncate(struct volume *volume, uint64_t ino, uint64_t size)
{
    uint32_t block_size = volume->settings->block_size, within = (uint32_t)(size % block_size);
    if (size > FILE_BYTES_MAX)
        return -EFBIG;
    struct keylock *file = keylock_take(volume->locks, ino, WHOLE_FILE, LOCK_EXCLUSIVE);
    struct slot last;
    struct ids removed = {0};
    int rc = within ? slot_get(volume, ino, size / block_size, &last) : -ENOENT;
    bool cuts_block = rc == 0 && last.entry.length > within;
    if (cuts_block) {
        last.entry.held_bytes = held_below(volume, &last, within);
        last.entry.length = within;
        rc = last.entry.held_bytes ? hot_prepare_trim(volume->hot, &last.block) : 0;
    }
    if (rc == 0 || rc == -ENOENT)
        rc = META_WRITE(volume->meta, resize, ino, size, block_size,
                        cuts_block ? &last.entry : NULL, &removed);
    if (rc == 0)
        forget_blocks(volume, &removed);
    if (rc == 0 && size == 0)
        hot_forget_loss(volume->hot, ino);
    keylock_release(file);
    ids_free(&removed);
    return rc;
}

static int extend(struct txn *txn, uint64_t ino, uint64_t size)
{
    struct inode inode;
    int rc = inode_get(txn, ino, &inode);
    if (rc == 0 && size > inode.size) {
        inode.size = size;
        inode_put(txn, &inode);
    }
    return rc;
}

int file_extend(struct volume *volume, uint64_t ino, uint64_t size)
{
    return size > FILE_BYTES_MAX ? -EFBIG : META_WRITE(volume->meta, extend, ino, size);
}

/* Returns 1 while blocks remain. */
static int delete_some(struct txn *txn, uint64_t ino, uint64_t *index, struct ids *removed)
{
    struct inode inode;
    removed->count = 0;
    int rc = inode_get(txn, ino, &inode);
    if (rc < 0 || inode.links > 0)
        return rc == -ENOENT ? 0 : rc;
    struct map_entry first;
    if (inode.held_bytes > 0 && map_seek(txn, ino, *index, &first) == 0)
        *index = first.index; /* so that the next round skips what this one deletes */
    rc = remove_from(txn, &inode, *index, DELETE_BLOCKS_AT_ONCE, removed);
    if (rc < 0)
        return rc;
    if (removed->count == DELETE_BLOCKS_AT_ONCE) {
        inode_put(txn, &inode);
        return 1;
    }
    rc = S_ISREG(inode.mode) ? heat_forget(txn, ino) : 0;
    return rc < 0 ? rc : inode_delete(txn, &inode);
}

int file_delete(struct volume *volume, uint64_t ino)
{
    struct keylock *file = keylock_take(volume->locks, ino, WHOLE_FILE, LOCK_EXCLUSIVE);
    struct ids removed = {0};
    uint64_t index = 0;
    int rc;
    do {
        rc = META_WRITE(volume->meta, delete_some, ino, &index, &removed);
        if (rc >= 0)
            forget_blocks(volume, &removed);
    } while (rc > 0);
    if (hot_has_loss(volume->hot, ino) &&
        inode_get(meta_view(volume->meta), ino, &(struct inode){0}) == -ENOENT)
        hot_forget_loss(volume->hot, ino);
    keylock_release(file);
    ids_free(&removed);
    return rc;
}

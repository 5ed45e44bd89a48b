/* Reading and seeking. A cold read holds no lock, so a hung NAS never stalls a file's hot blocks.
 */
#include "tier/file.h"

#include "base/numbers.h"
#include "tier/keeper.h"
#include "tier/locks.h"
#include "tier/read_ahead.h"
#include "tier/tiering.h"

#include <errno.h>

/* A pack can vanish under a reader only if the block moved meanwhile, and then it reads again. */
#define READ_ATTEMPTS_MAX 8

int slot_get(struct volume *volume, uint64_t ino, uint64_t index, struct slot *slot)
{
    return map_get_block(meta_view(volume->meta), ino, index, volume->settings->block_size,
                         &slot->entry, &slot->block);
}

/* Zeroes what lies past the slot's length, and returns the size of the rest. */
static int clip(const struct slot *slot, uint8_t *buffer, uint32_t offset, uint32_t size)
{
    uint32_t stored = (uint32_t)MIN(excess(slot->entry.length, offset), size);
    memset(buffer + stored, 0, size - stored);
    return stored > 0 && offset + stored > slot->block.length ? -EIO : (int)stored;
}

/* -EAGAIN: the cold copy must serve. */
static int read_hot(struct volume *volume, const struct slot *slot, uint8_t *buffer,
                    uint32_t offset, uint32_t size)
{
    int stored = clip(slot, buffer, offset, size);
    if (stored <= 0)
        return stored;
    const struct block *block = &slot->block;
    int rc = block->replica_count ? hot_read(volume->hot, block, buffer, offset, (uint32_t)stored)
                                  : -EIO;
    return rc < 0 && block->pack ? -EAGAIN : rc;
}

static int read_cold(struct volume *volume, const struct slot *slot, uint8_t *buffer,
                     uint32_t offset, uint32_t size)
{
    return cold_read(&volume->cold, &slot->block, buffer, offset,
                     MIN(slot->entry.length - offset, size));
}

int slot_read(struct volume *volume, const struct slot *slot, uint8_t *buffer, uint32_t offset,
              uint32_t size)
{
    int rc = read_hot(volume, slot, buffer, offset, size);
    return rc == -EAGAIN ? read_cold(volume, slot, buffer, offset, size) : rc;
}

static int read_block(struct volume *volume, uint64_t ino, uint64_t index, uint8_t *buffer,
                      uint32_t offset, uint32_t size)
{
    struct block tried = {0};
    for (unsigned attempt = 0; attempt < READ_ATTEMPTS_MAX; attempt++) {
        struct slot slot;
        struct block_lock lock = block_lock(volume->locks, ino, index, LOCK_SHARED);
        int rc = slot_get(volume, ino, index, &slot);
        if (rc == 0)
            rc = read_hot(volume, &slot, buffer, offset, size);
        block_unlock(lock);
        if (rc == -ENOENT)
            memset(buffer, 0, size);
        if (rc == 0)
            volume->served_bytes[TIER_DAS] += size;
        if (rc == 0 && slot.block.replica_count > 0)
            keeper_note_read(volume->tiering->keeper, &slot.block, offset, size);
        if (rc != -EAGAIN)
            return rc == -ENOENT || rc == 0 ? 0 : -EIO;
        if (slot.block.id == tried.id && slot.block.pack == tried.pack &&
            slot.block.pack_offset == tried.pack_offset)
            break;
        if (read_cold(volume, &slot, buffer, offset, size) == 0) {
            volume->served_bytes[TIER_NAS] += size;
            keeper_note_read(volume->tiering->keeper, &slot.block, offset, size);
            return 0;
        }
        tried = slot.block;
    }
    return -EIO;
}

/* Fetches the inode again, under the lock that keeps it in step with its inline data. */
static int read_inline(struct volume *volume, struct inode *inode, uint8_t *buffer, size_t size,
                       uint64_t offset)
{
    struct txn *view = meta_view(volume->meta);
    uint8_t data[INLINE_BYTES_MAX];
    struct keylock *file = keylock_take(volume->locks, inode->ino, WHOLE_FILE, LOCK_SHARED);
    int rc = inode_get(view, inode->ino, inode);
    if (rc == 0 && inode->inline_bytes &&
        inode_get_inline(view, inode->ino, data) != (int)inode->inline_bytes)
        rc = -EIO;
    keylock_release(file);
    if (rc < 0 || !inode->inline_bytes)
        return rc;
    size_t stored = MIN(excess(inode->inline_bytes, offset), size);
    if (stored > 0)
        memcpy(buffer, data + offset, stored);
    memset(buffer + stored, 0, size - stored);
    return 0;
}

ssize_t file_read(struct volume *volume, uint64_t ino, void *buffer, size_t size, uint64_t offset)
{
    struct inode inode = {0};
    mover_note_user(volume->mover);
    int rc = inode_get(meta_view(volume->meta), ino, &inode);
    if (rc == 0 && inode.inline_bytes)
        rc = read_inline(volume, &inode, buffer, size, offset);
    size = MIN(size, excess(inode.size, offset));
    if (rc == 0)
        read_ahead_note(volume->read_ahead, ino, offset, size, inode.size);

    uint32_t block_size = volume->settings->block_size;
    for (size_t done = 0, step; rc == 0 && !inode.inline_bytes && done < size; done += step) {
        uint32_t within = (uint32_t)((offset + done) % block_size);
        step = MIN(block_size - within, size - done);
        rc = read_block(volume, ino, (offset + done) / block_size, (uint8_t *)buffer + done, within,
                        (uint32_t)step);
    }
    return rc < 0 ? rc : (ssize_t)size;
}

uint32_t slot_seek(struct volume *volume, const struct slot *slot, uint32_t offset, bool want_data)
{
    uint32_t end = (uint32_t)round_up(slot->entry.length, PAGE_BYTES), found = offset;
    if (offset >= end)
        return offset;
    /* Where the holes cannot be told, all is data: reading it will say what is wrong. */
    bool has_holes = slot->entry.held_bytes < end && slot->entry.length <= slot->block.length;
    int told = !has_holes         ? -ENODATA
               : slot->block.pack ? cold_seek(&volume->cold, &slot->block, want_data, &found)
                                  : hot_seek(volume->hot, &slot->block, want_data, &found);
    return told == 0 ? MIN(found, end) : want_data ? offset : end;
}

/* Advances `*offset` within one block; to the block's size if there is no such place in it. */
static int seek_in_block(struct volume *volume, uint64_t ino, uint64_t index, bool want_data,
                         uint32_t *offset)
{
    struct slot slot = {0};
    struct block_lock lock = block_lock(volume->locks, ino, index, LOCK_SHARED);
    int rc = slot_get(volume, ino, index, &slot);
    uint32_t end = (uint32_t)round_up(slot.entry.length, PAGE_BYTES);
    uint32_t found = rc == 0 ? slot_seek(volume, &slot, *offset, want_data) : *offset;
    block_unlock(lock);
    *offset = want_data && found >= end ? volume->settings->block_size : found;
    return rc == -ENOENT ? 0 : rc;
}

int64_t file_seek(struct volume *volume, uint64_t ino, uint64_t offset, bool want_data)
{
    struct txn *view = meta_view(volume->meta);
    uint32_t block_size = volume->settings->block_size;
    struct inode inode;
    int rc = inode_get(view, ino, &inode);
    if (rc < 0 || offset >= inode.size)
        return rc < 0 ? rc : -ENXIO;
    if (inode.inline_bytes && want_data)
        return offset < INLINE_BYTES_MAX ? (int64_t)offset : -ENXIO;
    if (inode.inline_bytes)
        return (int64_t)MIN(MAX(offset, INLINE_BYTES_MAX), inode.size);

    for (uint32_t within = block_size; within == block_size && offset < inode.size;) {
        struct map_entry next = {.index = offset / block_size};
        rc = want_data ? map_seek(view, ino, next.index, &next) : 0;
        within = next.index == offset / block_size ? (uint32_t)(offset % block_size) : 0;
        if (rc == 0)
            rc = seek_in_block(volume, ino, next.index, want_data, &within);
        if (rc < 0)
            return rc == -ENOENT ? -ENXIO : rc;
        offset = next.index * block_size + within;
    }
    return offset < inode.size ? (int64_t)offset : want_data ? -ENXIO : (int64_t)inode.size;
}

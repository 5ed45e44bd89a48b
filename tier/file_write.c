/* Writing and punching holes. A block is changed in place where it can be. One that has a cold
 * copy, was shortened, or is out of room is rewritten as a new block, which takes its place in one
 * transaction; until that is durable, the old one stays. */
#include "tier/file.h"

#include "base/alloc.h"
#include "base/numbers.h"
#include "tier/heat.h"
#include "tier/locks.h"
#include "tier/pressure.h"
#include "tier/store/space.h"

#include <errno.h>
#include <stdlib.h>

/* A change to one block. `data` NULL punches a hole. */
struct piece {
    uint64_t ino, index;
    const uint8_t *data;
    uint32_t offset, size;
    bool was_inline; /* so it may have been acknowledged as durable */
};

static int remove_block(struct txn *txn, uint64_t ino, const struct map_entry *entry)
{
    struct inode inode;
    int rc = inode_get(txn, ino, &inode);
    if (rc == 0)
        rc = slot_remove(txn, &inode, entry);
    if (rc == 0)
        inode_put(txn, &inode);
    return rc;
}

/* `old` is the entry that was there, or NULL. */
static int record_change(struct txn *txn, uint32_t block_size, struct hot_change *change,
                         const struct map_entry *old)
{
    const struct block *block = &change->block;
    struct inode inode;
    int rc = inode_get(txn, block->ino, &inode);
    if (rc == 0 && old && old->block != block->id)
        rc = block_delete(txn, old->block);
    if (rc < 0)
        return rc;
    struct map_entry entry = {block->index, block->id, block->length,
                              block->replica_pages * PAGE_BYTES};
    map_put(txn, inode.ino, &entry);
    inode.held_bytes = inode.held_bytes - (old ? old->held_bytes : 0) + entry.held_bytes;
    inode.size = MAX(inode.size, block->index * block_size + block->length);
    inode_set_inline(txn, &inode, NULL, 0); /* if it had any, this block now holds it */
    inode_put(txn, &inode);
    return hot_record(txn, change);
}

/* Ends the change. A block that is left with no data is removed. */
static int finish_change(struct volume *volume, struct hot_change *change,
                         const struct map_entry *old, int rc)
{
    bool is_empty = rc == 0 && change->block.replica_pages == 0;
    if (is_empty && old)
        rc = META_WRITE(volume->meta, remove_block, change->block.ino, old);
    else if (rc == 0 && !is_empty && hot_change_needs_record(change))
        rc = META_WRITE(volume->meta, record_change, volume->settings->block_size, change, old);
    hot_end(change, is_empty && change->is_new ? -ECANCELED : rc);
    if (rc == 0 && old && (is_empty || change->is_new))
        hot_forget(volume->hot, old->block);
    return rc;
}

/* Zeros that the piece does not cover stay holes, if the block had holes there. */
static bool is_hole(const struct slot *old, const struct piece *piece, const uint8_t *buffer,
                    uint32_t from, uint32_t to)
{
    bool is_touched = from < piece->offset + piece->size && to > piece->offset;
    if (is_touched && piece->data)
        return false;
    bool may_be_hole =
        is_touched || from >= old->entry.length || old->entry.held_bytes < old->entry.length;
    return may_be_hole && bytes_are_zero(buffer + from, to - from);
}

static int write_merged(struct hot_change *change, const struct slot *old,
                        const struct piece *piece, const uint8_t *buffer, uint32_t length)
{
    int rc = 0;
    for (uint32_t from = 0, to; rc == 0 && from < length; from = to + PAGE_BYTES) {
        for (to = from;
             to < length && !is_hole(old, piece, buffer, to, MIN(to + PAGE_BYTES, length));)
            to += PAGE_BYTES;
        if (to > from)
            rc = hot_write(change, buffer + from, from, MIN(to, length) - from);
    }
    return rc;
}

static int rewrite(struct volume *volume, const struct slot *old, const struct piece *piece)
{
    uint32_t end = piece->offset + piece->size, length = MAX(old->entry.length, end);
    uint8_t *buffer = alloc_bytes(length);
    if (piece->data)
        memcpy(buffer + piece->offset, piece->data, piece->size);
    else
        memset(buffer + piece->offset, 0, piece->size);
    int rc = slot_read(volume, old, buffer, 0, piece->offset);
    if (rc == 0)
        rc = slot_read(volume, old, buffer + end, end, length - end);
    struct hot_change change;
    if (rc == 0)
        rc = hot_begin_new(volume->hot, piece->ino, piece->index, length, &change);
    if (rc == 0) {
        rc = write_merged(&change, old, piece, buffer, length);
        /* Left to the commit, a failed sync would lose the old bytes along with the new. */
        if (rc == 0 && piece->size < length)
            rc = hot_sync_new(&change);
        rc = finish_change(volume, &change, &old->entry, rc);
    }
    free(buffer);
    return rc;
}

static int fill_hole(struct volume *volume, const struct piece *piece)
{
    struct hot_change change;
    int rc = hot_begin_new(volume->hot, piece->ino, piece->index, piece->size, &change);
    if (rc < 0)
        return rc;
    rc = hot_write(&change, piece->data, piece->offset, piece->size);
    if (rc == 0 && piece->was_inline)
        rc = hot_sync_new(&change);
    return finish_change(volume, &change, NULL, rc);
}

static int change_block(struct volume *volume, const struct slot *slot, struct piece piece)
{
    const struct map_entry *entry = &slot->entry;
    if (!piece.data) {
        piece.size = (uint32_t)MIN(piece.size, excess(entry->length, piece.offset));
        if (piece.size == 0)
            return 0;
        if (piece.size == entry->length) {
            int rc = META_WRITE(volume->meta, remove_block, piece.ino, entry);
            if (rc == 0)
                hot_forget(volume->hot, entry->block);
            return rc;
        }
    }
    struct hot_change change;
    int rc = entry->length != slot->block.length
                 ? -EAGAIN
                 : hot_begin_in_place(volume->hot, &slot->block, piece.offset,
                                      piece.data ? piece.size : 0, &change);
    if (rc == 0) {
        rc = finish_change(volume, &change, entry,
                           hot_write(&change, piece.data, piece.offset, piece.size));
        if (rc == 0 || rc == -EROFS)
            return rc;
    } else if (rc != -EAGAIN) {
        return rc;
    }
    struct slot current; /* trying may have recovered it, or dropped replicas */
    rc = slot_get(volume, piece.ino, piece.index, &current);
    return rc < 0 ? rc : rewrite(volume, &current, &piece);
}

/* Needs the file's lock. */
static int apply_piece(struct volume *volume, const struct piece *piece)
{
    struct slot slot;
    struct keylock *lock = keylock_take(volume->locks, piece->ino, piece->index, LOCK_EXCLUSIVE);
    int rc = slot_get(volume, piece->ino, piece->index, &slot);
    if (rc == 0)
        rc = change_block(volume, &slot, *piece);
    else if (rc == -ENOENT)
        rc = piece->data ? fill_hole(volume, piece) : 0;
    keylock_release(lock);
    return rc;
}

static int change_inline(struct txn *txn, const struct piece *piece)
{
    struct inode inode;
    uint8_t data[INLINE_BYTES_MAX] = {0};
    int rc = inode_get(txn, piece->ino, &inode);
    if (rc < 0)
        return rc;
    if (inode.inline_bytes && inode_get_inline(txn, inode.ino, data) != (int)inode.inline_bytes)
        return -EIO;
    uint32_t size = inode.inline_bytes, end = piece->offset + piece->size;
    if (piece->data) {
        memcpy(data + piece->offset, piece->data, piece->size);
        size = MAX(size, end);
    } else if (piece->offset < size) {
        memset(data + piece->offset, 0, MIN(end, size) - piece->offset);
        size = end >= size ? piece->offset : size;
    }
    inode_set_inline(txn, &inode, data, size);
    inode.size = MAX(inode.size, size);
    inode_put(txn, &inode);
    return 0;
}

static int move_inline_to_block(struct volume *volume, const struct inode *inode)
{
    uint8_t data[INLINE_BYTES_MAX];
    if (inode_get_inline(meta_view(volume->meta), inode->ino, data) != (int)inode->inline_bytes)
        return -EIO;
    return apply_piece(volume, &(struct piece){inode->ino, 0, data, 0, inode->inline_bytes, true});
}

static bool fits_inline(const struct inode *inode, const struct piece *piece)
{
    if (!piece->data)
        return inode->inline_bytes > 0;
    return inode->held_bytes == 0 && piece->index == 0 &&
           piece->offset + piece->size <= INLINE_BYTES_MAX;
}

/* Inline data needs the file's exclusive lock; returns -EAGAIN for want of it. */
static int apply_locked(struct volume *volume, const struct piece *piece, enum lock_mode mode)
{
    struct inode inode;
    int rc = inode_get(meta_view(volume->meta), piece->ino, &inode);
    if (rc < 0)
        return rc;
    bool is_inline = fits_inline(&inode, piece);
    if ((is_inline || inode.inline_bytes) && mode != LOCK_EXCLUSIVE)
        return -EAGAIN;
    if (is_inline && piece->data && !space_metadata_may_grow(&volume->stores))
        return -ENOSPC;
    if (is_inline)
        return META_WRITE(volume->meta, change_inline, piece);
    rc = inode.inline_bytes ? move_inline_to_block(volume, &inode) : 0;
    if (rc == 0)
        rc = apply_piece(volume, piece);
    return rc < 0 ? rc : 1;
}

static int apply(struct volume *volume, const struct piece *piece)
{
    if (volume_is_read_only(volume))
        return -EROFS;
    int rc = hot_throttle(volume->hot);
    enum lock_mode mode = LOCK_SHARED;
    for (unsigned attempt = 0; rc == 0; attempt++) {
        struct keylock *file = keylock_take(volume->locks, piece->ino, WHOLE_FILE, mode);
        rc = apply_locked(volume, piece, mode);
        keylock_release(file);
        if (rc == -EAGAIN && mode == LOCK_SHARED)
            mode = LOCK_EXCLUSIVE;
        else if (rc != -ENOSPC || attempt >= ROOM_ATTEMPTS_MAX ||
                 !pressure_await_room(volume->pressure))
            break;
        rc = 0;
    }
    if (rc > 0) { /* it went to a block */
        heat_note_write(volume->heat, piece->ino);
        heat_note_block(volume->heat, piece->ino, piece->index);
    }
    return MIN(rc, 0);
}

int file_write(struct volume *volume, uint64_t ino, const void *data, size_t size, uint64_t offset)
{
    uint32_t block_size = volume->settings->block_size;
    if (offset > FILE_BYTES_MAX || size > FILE_BYTES_MAX - offset)
        return -EFBIG;
    mover_note_user(volume->mover);
    int rc = 0;
    for (size_t done = 0, step; rc == 0 && done < size; done += step) {
        uint32_t within = (uint32_t)((offset + done) % block_size);
        step = MIN(block_size - within, size - done);
        rc = apply(volume,
                   &(struct piece){ino, (offset + done) / block_size, (const uint8_t *)data + done,
                                   within, (uint32_t)step, false});
    }
    return rc;
}

int file_punch(struct volume *volume, uint64_t ino, uint64_t offset, uint64_t size)
{
    uint32_t block_size = volume->settings->block_size;
    uint64_t end = offset + MIN(size, FILE_BYTES_MAX - MIN(offset, FILE_BYTES_MAX));
    while (offset < end) {
        /* Index 0 is always tried, since inline data has no entry. */
        struct map_entry next = {.index = offset / block_size};
        int rc = next.index ? map_seek(meta_view(volume->meta), ino, next.index, &next) : 0;
        offset = MAX(offset, next.index * block_size);
        if (rc < 0 || offset >= end)
            return rc == -ENOENT ? 0 : rc;
        uint32_t within = (uint32_t)(offset % block_size);
        uint32_t step = (uint32_t)MIN(block_size - within, end - offset);
        rc = apply(volume, &(struct piece){ino, next.index, NULL, within, step, false});
        if (rc < 0)
            return rc;
        offset += step;
    }
    return 0;
}

int file_sync(struct volume *volume, uint64_t ino)
{
    int synced = hot_sync_file(volume->hot, ino);
    int rc = meta_commit_inode(volume->meta, ino);
    return synced < 0 ? synced : rc;
}

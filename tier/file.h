/* The bytes of a regular file, wherever they are. These calls take the locks, and change no time:
 * with its writeback cache, the kernel keeps those. */
#pragma once

#include "meta/inode.h"
#include "tier/volume.h"

#define FILE_BYTES_MAX ((uint64_t)INT64_MAX)

/* Returns the count, which is short only at the end of the file; never a part and an error. */
ssize_t file_read(struct volume *volume, uint64_t ino, void *buffer, size_t size, uint64_t offset);

/* SEEK_DATA or SEEK_HOLE; -ENXIO as in lseek(2). */
int64_t file_seek(struct volume *volume, uint64_t ino, uint64_t offset, bool want_data);

int file_write(struct volume *volume, uint64_t ino, const void *data, size_t size, uint64_t offset);
int file_punch(struct volume *volume, uint64_t ino, uint64_t offset, uint64_t size);

/* After a loss it fails until hot_forget_loss(). */
int file_sync(struct volume *volume, uint64_t ino);

int file_truncate(struct volume *volume, uint64_t ino, uint64_t size);

/* Makes the file at least this long. */
int file_extend(struct volume *volume, uint64_t ino, uint64_t size);

/* Deletes an inode of any type that has no name and no user. */
int file_delete(struct volume *volume, uint64_t ino);

/* For the files that implement the above. */

/* What a map index holds. The caller has its lock. */
struct slot {
    struct map_entry entry;
    struct block block;
};

/* -ENOENT for a hole. */
int slot_get(struct volume *volume, uint64_t ino, uint64_t index, struct slot *slot);

/* Reads a range of the slot from whichever tier has it, with zeros past its length. */
int slot_read(struct volume *volume, const struct slot *slot, uint8_t *buffer, uint32_t offset,
              uint32_t size);

/* The next data or hole from `offset` on. What lies past the slot's last page is a hole, and a
 * search for data that finds none ends there. */
uint32_t slot_seek(struct volume *volume, const struct slot *slot, uint32_t offset, bool want_data);

/* Removes the entry and its block. The caller puts the inode, and then calls hot_forget(). */
int slot_remove(struct txn *txn, struct inode *inode, const struct map_entry *entry);

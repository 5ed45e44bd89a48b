/* Inodes, and the small values that hang on them: inline data and extended attributes. */
#pragma once

#include "meta/txn.h"

#include <time.h>

#define ROOT_INO 1U
#define INLINE_BYTES_MAX 4096U
#define LINKS_MAX 65000U
#define XATTR_VALUE_BYTES_MAX 65536U
#define XATTR_LIST_BYTES_MAX 65536U

struct inode {
    uint64_t ino;
    uint32_t mode;
    uint32_t uid;
    uint32_t gid;
    uint32_t links;
    uint64_t device;
    uint64_t size;
    uint64_t held_bytes;   /* in blocks, without their holes */
    uint32_t inline_bytes; /* a file with inline data has no blocks */
    uint32_t xattr_list_bytes;
    struct timespec atime, mtime, ctime;
    /* One of its names, while it has any. links.h has the others. */
    uint64_t parent;
    uint64_t cookie;
    uint64_t entries;     /* directories only */
    uint64_t last_cookie; /* likewise */
};

/* For a climb from parent to parent, which damage could turn into a ring. It remembers the inode at
 * each power of two of its steps, and would meet that again. */
struct ring_check {
    uint64_t steps, seen;
};

static inline bool ring_is_closed(struct ring_check *check, uint64_t ino)
{
    if (ino == check->seen)
        return true;
    if ((check->steps & (check->steps + 1)) == 0)
        check->seen = ino;
    check->steps++;
    return false;
}

int inode_get(struct txn *txn, uint64_t ino, struct inode *inode);
void inode_put(struct txn *txn, const struct inode *inode);

/* For a change that fsync need not wait for. */
void inode_put_times(struct txn *txn, const struct inode *inode);

/* Removes an inode that has no name and no block. */
int inode_delete(struct txn *txn, struct inode *inode);

/* Fills `data` with the inline data or link target, and returns its size. */
int inode_get_inline(struct txn *txn, uint64_t ino, uint8_t data[INLINE_BYTES_MAX]);

/* Size 0 removes it. The caller puts the inode. */
void inode_set_inline(struct txn *txn, struct inode *inode, const void *data, uint32_t size);

/* Returns the size, or -ENODATA. */
int xattr_get(struct txn *txn, uint64_t ino, const char *name,
              uint8_t value[XATTR_VALUE_BYTES_MAX]);

/* `flags` as in setxattr(2); `value` NULL removes. The caller puts the inode. */
int xattr_set(struct txn *txn, struct inode *inode, const char *name, const struct span *value,
              int flags);

/* Fills `names` with NUL-terminated names, and returns their total size. */
int xattr_list(struct txn *txn, uint64_t ino, char names[XATTR_LIST_BYTES_MAX]);

#include "meta/inode.h"

#include "meta/rules.h"

#include <errno.h>
#include <sys/xattr.h>

#define INODE_RECORD_BYTES 128

static void put_time(struct encoder *out, struct timespec time)
{
    put_u64(out, (uint64_t)time.tv_sec);
    put_u32(out, (uint64_t)time.tv_nsec);
}

static struct timespec get_time(struct decoder *in)
{
    struct timespec time = {.tv_sec = (time_t)get_u64(in)};
    time.tv_nsec = (long)get_u32(in);
    in->failed |= time.tv_nsec < 0 || time.tv_nsec >= 1000000000;
    return time;
}

int inode_get(struct txn *txn, uint64_t ino, struct inode *inode)
{
    struct key key = key_of_id(KEY_INODE, ino);
    uint8_t bytes[INODE_RECORD_BYTES];
    struct decoder in;
    int rc = record_get(txn, &key, bytes, sizeof bytes, &in);
    if (rc < 0)
        return rc;
    inode->ino = ino;
    inode->mode = get_u32(&in);
    inode->uid = get_u32(&in);
    inode->gid = get_u32(&in);
    inode->links = get_u32(&in);
    inode->device = get_u64(&in);
    inode->size = get_u64(&in);
    inode->held_bytes = get_u64(&in);
    inode->inline_bytes = get_u32(&in);
    inode->xattr_list_bytes = get_u32(&in);
    inode->atime = get_time(&in);
    inode->mtime = get_time(&in);
    inode->ctime = get_time(&in);
    inode->parent = get_u64(&in);
    inode->cookie = get_u64(&in);
    inode->entries = get_u64(&in);
    inode->last_cookie = get_u64(&in);
    bool valid = inode->size <= INT64_MAX && inode->inline_bytes <= INLINE_BYTES_MAX &&
                 inode->inline_bytes <= inode->size;
    return record_end(&in, valid, key_span(&key));
}

void inode_put_times(struct txn *txn, const struct inode *inode)
{
    uint8_t bytes[INODE_RECORD_BYTES];
    struct encoder out = record_begin(bytes, sizeof bytes);
    put_u32(&out, inode->mode);
    put_u32(&out, inode->uid);
    put_u32(&out, inode->gid);
    put_u32(&out, inode->links);
    put_u64(&out, inode->device);
    put_u64(&out, inode->size);
    put_u64(&out, inode->held_bytes);
    put_u32(&out, inode->inline_bytes);
    put_u32(&out, inode->xattr_list_bytes);
    put_time(&out, inode->atime);
    put_time(&out, inode->mtime);
    put_time(&out, inode->ctime);
    put_u64(&out, inode->parent);
    put_u64(&out, inode->cookie);
    put_u64(&out, inode->entries);
    put_u64(&out, inode->last_cookie);
    struct key key = key_of_id(KEY_INODE, inode->ino);
    record_put(txn, &key, &out);
}

void inode_put(struct txn *txn, const struct inode *inode)
{
    inode_put_times(txn, inode);
    meta_mark_urgent(txn, inode->ino);
}

static int delete_xattrs(struct txn *txn, uint64_t ino)
{
    struct key prefix = key_of_id(KEY_XATTR, ino), key;
    struct cursor cursor;
    for (cursor_open(&cursor, txn, &prefix); cursor_next(&cursor);)
        if (key_from_span(&key, cursor.key))
            txn_delete(txn, &key);
    return cursor_close(&cursor, 0);
}

int inode_delete(struct txn *txn, struct inode *inode)
{
    struct key key = key_of_id(KEY_INODE, inode->ino);
    struct key orphan = key_of_id(KEY_ORPHAN, inode->ino);
    txn_delete(txn, &key);
    txn_delete(txn, &orphan);
    txn_count(txn, COUNTER_INODES, -1);
    inode_set_inline(txn, inode, NULL, 0);
    rules_forget(txn, inode->ino);
    return inode->xattr_list_bytes ? delete_xattrs(txn, inode->ino) : 0;
}

int inode_get_inline(struct txn *txn, uint64_t ino, uint8_t data[INLINE_BYTES_MAX])
{
    struct key key = key_of_id(KEY_INLINE, ino);
    int size = txn_get(txn, &key, data, INLINE_BYTES_MAX);
    return size == -EOVERFLOW ? -EIO : size;
}

void inode_set_inline(struct txn *txn, struct inode *inode, const void *data, uint32_t size)
{
    struct key key = key_of_id(KEY_INLINE, inode->ino);
    if (size)
        txn_put(txn, &key, data, size);
    else if (inode->inline_bytes)
        txn_delete(txn, &key);
    txn_count(txn, COUNTER_INLINE_BYTES, (int64_t)size - inode->inline_bytes);
    inode->inline_bytes = size;
}

int xattr_get(struct txn *txn, uint64_t ino, const char *name, uint8_t value[XATTR_VALUE_BYTES_MAX])
{
    if (strlen(name) > NAME_BYTES_MAX)
        return -ERANGE;
    struct key key = key_of_name(KEY_XATTR, ino, name);
    int size = txn_get(txn, &key, value, XATTR_VALUE_BYTES_MAX);
    return size == -ENOENT ? -ENODATA : size == -EOVERFLOW ? -EIO : size;
}

int xattr_set(struct txn *txn, struct inode *inode, const char *name, const struct span *value,
              int flags)
{
    size_t listed_bytes = strlen(name) + 1;
    if (listed_bytes > NAME_BYTES_MAX + 1)
        return -ERANGE;
    if (value && value->size > XATTR_VALUE_BYTES_MAX)
        return -E2BIG;
    struct key key = key_of_name(KEY_XATTR, inode->ino, name);
    uint8_t nothing[1];
    int rc = txn_get(txn, &key, nothing, 0);
    bool exists = rc >= 0 || rc == -EOVERFLOW;
    if (!exists && rc != -ENOENT)
        return rc;
    if (exists ? flags & XATTR_CREATE : flags & XATTR_REPLACE)
        return exists ? -EEXIST : -ENODATA;

    if (exists)
        inode->xattr_list_bytes -= (uint32_t)listed_bytes;
    if (value) {
        inode->xattr_list_bytes += (uint32_t)listed_bytes;
        txn_put(txn, &key, value->bytes, value->size);
    } else if (exists) {
        txn_delete(txn, &key);
    }
    return inode->xattr_list_bytes > XATTR_LIST_BYTES_MAX ? -ENOSPC : 0;
}

int xattr_list(struct txn *txn, uint64_t ino, char names[XATTR_LIST_BYTES_MAX])
{
    struct key prefix = key_of_id(KEY_XATTR, ino);
    struct encoder out = encoder_on(names, XATTR_LIST_BYTES_MAX);
    struct cursor cursor;
    for (cursor_open(&cursor, txn, &prefix); cursor_next(&cursor);) {
        size_t length = cursor.key.size - prefix.size;
        if (length + 1 > out.size - out.used)
            return cursor_close(&cursor, -E2BIG);
        put_bytes(&out, cursor.key.bytes + prefix.size, length);
        put_u8(&out, 0);
    }
    return cursor_close(&cursor, (int)out.used);
}

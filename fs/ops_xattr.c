/* Extended attributes, in the namespaces that ext4 has. */
#include "fs/ops.h"

#include "base/alloc.h"
#include "base/clock.h"
#include "fs/acl.h"
#include "tier/pressure.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/xattr.h>

#define TRUSTED_PREFIX "trusted."

struct xattr_change {
    const char *name;
    const struct span *value; /* NULL removes */
    int flags;
    bool keeps_group;
};

bool caller_may_use_group(fuse_req_t req, gid_t group)
{
    const struct fuse_ctx *caller = fuse_req_ctx(req);
    if (caller->uid == 0 || caller->gid == group)
        return true;
    gid_t *groups = alloc_zeroed(NGROUPS_MAX, sizeof *groups);
    int count = fuse_req_getgroups(req, NGROUPS_MAX, groups);
    bool is_member = false;
    for (int i = 0; i < count && i < NGROUPS_MAX; i++)
        is_member |= groups[i] == group;
    free(groups);
    return is_member;
}

static bool is_acl(const char *name)
{
    return strcmp(name, ACL_ACCESS_NAME) == 0 || strcmp(name, ACL_DEFAULT_NAME) == 0;
}

static int check_name(const char *name)
{
    static const char *const prefixes[] = {"user.", "security.", TRUSTED_PREFIX};
    for (size_t i = 0; i < ARRAY_COUNT(prefixes); i++)
        if (strncmp(name, prefixes[i], strlen(prefixes[i])) == 0)
            return name[strlen(prefixes[i])] ? 0 : -EINVAL;
    return is_acl(name) ? 0 : -EOPNOTSUPP;
}

/* `size` 0 asks only for the length. */
static void reply_bytes(fuse_req_t req, const void *bytes, int length, size_t size)
{
    if (length < 0)
        fuse_reply_err(req, -length);
    else if (size == 0)
        fuse_reply_xattr(req, (size_t)length);
    else if ((size_t)length > size)
        fuse_reply_err(req, ERANGE);
    else
        fuse_reply_buf(req, bytes, (size_t)length);
}

void op_getxattr(fuse_req_t req, fuse_ino_t ino, const char *name, size_t size)
{
    struct txn *view = meta_view(meta_of(req));
    uint8_t value[XATTR_VALUE_BYTES_MAX];
    struct inode inode;
    /* EOPNOTSUPP is safe here; only ENOSYS would switch the call off. */
    int rc = check_name(name);
    if (rc == 0)
        rc = inode_get(view, ino, &inode);
    if (rc == 0)
        rc = inode.xattr_list_bytes ? xattr_get(view, ino, name, value) : -ENODATA;
    reply_bytes(req, value, rc, size);
}

static int hide_trusted(char *names, int length)
{
    int kept = 0;
    for (int at = 0, size; at < length; at += size) {
        size = (int)strlen(names + at) + 1;
        if (strncmp(names + at, TRUSTED_PREFIX, strlen(TRUSTED_PREFIX)) != 0) {
            memmove(names + kept, names + at, (size_t)size);
            kept += size;
        }
    }
    return kept;
}

void op_listxattr(fuse_req_t req, fuse_ino_t ino, size_t size)
{
    struct txn *view = meta_view(meta_of(req));
    char names[XATTR_LIST_BYTES_MAX];
    struct inode inode;
    int rc = inode_get(view, ino, &inode);
    if (rc == 0 && inode.xattr_list_bytes)
        rc = xattr_list(view, ino, names);
    if (rc > 0 && fuse_req_ctx(req)->uid != 0)
        rc = hide_trusted(names, rc);
    reply_bytes(req, names, rc, size);
}

static int change_xattr(struct txn *txn, uint64_t ino, const struct xattr_change *change)
{
    struct inode inode;
    int rc = inode_get(txn, ino, &inode);
    if (rc < 0)
        return rc;
    if (change->value && strcmp(change->name, ACL_ACCESS_NAME) == 0) {
        rc = acl_set_access(txn, &inode, *change->value);
        inode.mode &= change->keeps_group ? ~0U : ~(uint32_t)S_ISGID;
    } else {
        rc = xattr_set(txn, &inode, change->name, change->value,
                       is_acl(change->name) ? 0 : change->flags);
    }
    inode.ctime = clock_wall();
    inode_put(txn, &inode);
    return rc;
}

void op_setxattr(fuse_req_t req, fuse_ino_t ino, const char *name, const char *value, size_t size,
                 int flags)
{
    struct xattr_change change = {name, &(struct span){(const uint8_t *)value, size}, flags, true};
    struct inode inode;
    int rc =
        pressure_await_metadata_room(fs_of(req)->volume->pressure) ? check_name(name) : -ENOSPC;
    if (rc == 0 && is_acl(name) && inode_get(meta_view(meta_of(req)), ino, &inode) == 0 &&
        inode.mode & S_ISGID)
        change.keeps_group = caller_may_use_group(req, inode.gid);
    fuse_reply_err(req, rc < 0 ? -rc : -META_WRITE(meta_of(req), change_xattr, ino, &change));
}

void op_removexattr(fuse_req_t req, fuse_ino_t ino, const char *name)
{
    struct xattr_change change = {name, NULL, XATTR_REPLACE, true};
    int rc = check_name(name);
    fuse_reply_err(req, rc < 0 ? -rc : -META_WRITE(meta_of(req), change_xattr, ino, &change));
}

/* Operations on names. Each entry in a reply counts one reference; if the reply fails, the request
 * was abandoned and no forget will come for it. */
#include "fs/ops.h"

#include "fs/acl.h"
#include "tier/pressure.h"

#include <errno.h>

struct fuse_entry_param entry_of(const struct inode *inode)
{
    return (struct fuse_entry_param){.ino = inode->ino,
                                     .attr = stat_of(inode),
                                     .attr_timeout = S_ISDIR(inode->mode) ? 0 : CACHE_SECONDS,
                                     .entry_timeout = CACHE_SECONDS};
}

static void reply_entry(fuse_req_t req, int rc, const struct inode *inode)
{
    struct fs *fs = fs_of(req);
    if (rc < 0) {
        fuse_reply_err(req, -rc);
        return;
    }
    struct fuse_entry_param entry = entry_of(inode);
    if (fuse_reply_entry(req, &entry) < 0)
        nodes_forget(&fs->nodes, inode->ino, 1);
}

/* Counting comes first: an unlink after it sees the reference, and one before it shows here. */
int hold_named_inode(struct fs *fs, uint64_t ino, struct inode *inode)
{
    nodes_hold(&fs->nodes, ino);
    int rc = inode_get(meta_view(fs->volume->meta), ino, inode);
    if (rc == 0 && inode->links == 0)
        rc = -ENOENT;
    if (rc < 0)
        nodes_forget(&fs->nodes, ino, 1);
    return rc;
}

void op_lookup(fuse_req_t req, fuse_ino_t dir, const char *name)
{
    struct dir_entry entry;
    struct inode inode;
    int rc = names_lookup(meta_view(meta_of(req)), (struct name){dir, name}, &entry);
    if (rc == -ENOENT) {
        fuse_reply_entry(req, &(struct fuse_entry_param){.entry_timeout = CACHE_SECONDS});
        return;
    }
    reply_entry(req, rc < 0 ? rc : hold_named_inode(fs_of(req), entry.ino, &inode), &inode);
}

void op_forget(fuse_req_t req, fuse_ino_t ino, uint64_t count)
{
    nodes_forget(&fs_of(req)->nodes, ino, count);
    fuse_reply_none(req);
}

static int create(struct txn *txn, const struct fuse_ctx *caller, struct name name,
                  const char *link_target, struct inode wanted, struct inode *inode)
{
    struct inode dir;
    int rc = inode_get(txn, name.dir, &dir);
    if (rc < 0)
        return rc;
    *inode = wanted;
    inode->uid = caller->uid;
    inode->gid = dir.mode & S_ISGID ? dir.gid : caller->gid;
    inode->mode |= S_ISDIR(inode->mode) ? dir.mode & S_ISGID : 0;
    rc = names_create(txn, name, inode);
    if (rc < 0)
        return rc;
    if (link_target) {
        inode->size = strlen(link_target);
        inode_set_inline(txn, inode, link_target, (uint32_t)inode->size);
    } else {
        rc = acl_inherit(txn, &dir, inode, caller->umask);
    }
    inode_put(txn, inode);
    return rc;
}

int create_inode(fuse_req_t req, struct name name, const char *link_target, struct inode *inode)
{
    struct fs *fs = fs_of(req);
    if (link_target && strlen(link_target) >= INLINE_BYTES_MAX)
        return -ENAMETOOLONG;
    if (!pressure_await_metadata_room(fs->volume->pressure))
        return -ENOSPC;
    int rc = META_WRITE(meta_of(req), create, fuse_req_ctx(req), name, link_target, *inode, inode);
    if (rc == 0)
        nodes_hold(&fs->nodes, inode->ino);
    return rc;
}

void op_mknod(fuse_req_t req, fuse_ino_t dir, const char *name, mode_t mode, dev_t device)
{
    struct inode inode = {.mode = mode, .device = S_ISCHR(mode) || S_ISBLK(mode) ? device : 0};
    reply_entry(req, create_inode(req, (struct name){dir, name}, NULL, &inode), &inode);
}

void op_mkdir(fuse_req_t req, fuse_ino_t dir, const char *name, mode_t mode)
{
    op_mknod(req, dir, name, S_IFDIR | mode, 0);
}

void op_symlink(fuse_req_t req, const char *target, fuse_ino_t dir, const char *name)
{
    struct inode inode = {.mode = S_IFLNK | 0777};
    reply_entry(req, create_inode(req, (struct name){dir, name}, target, &inode), &inode);
}

void op_readlink(fuse_req_t req, fuse_ino_t ino)
{
    uint8_t target[INLINE_BYTES_MAX];
    int size = inode_get_inline(meta_view(meta_of(req)), ino, target);
    if (size < 0)
        fuse_reply_err(req, EIO);
    else
        fuse_reply_buf(req, (const char *)target, (size_t)size);
}

void op_link(fuse_req_t req, fuse_ino_t ino, fuse_ino_t dir, const char *name)
{
    struct fs *fs = fs_of(req);
    struct inode inode;
    int rc = pressure_await_metadata_room(fs->volume->pressure)
                 ? META_WRITE(meta_of(req), names_link, (struct name){dir, name}, ino, &inode)
                 : -ENOSPC;
    if (rc == 0)
        nodes_hold(&fs->nodes, ino);
    reply_entry(req, rc, &inode);
}

static void reply_removal(fuse_req_t req, int rc, uint64_t orphan)
{
    if (rc == 0)
        nodes_orphan(&fs_of(req)->nodes, orphan);
    fuse_reply_err(req, -rc);
}

static void remove_name(fuse_req_t req, struct name name, bool is_directory)
{
    uint64_t orphan;
    int rc = META_WRITE(meta_of(req), names_remove, name, is_directory, &orphan);
    reply_removal(req, rc, orphan);
}

void op_unlink(fuse_req_t req, fuse_ino_t dir, const char *name)
{
    remove_name(req, (struct name){dir, name}, false);
}

void op_rmdir(fuse_req_t req, fuse_ino_t dir, const char *name)
{
    remove_name(req, (struct name){dir, name}, true);
}

void op_rename(fuse_req_t req, fuse_ino_t dir, const char *name, fuse_ino_t new_dir,
               const char *new_name, unsigned flags)
{
    uint64_t orphan;
    struct name from = {dir, name}, to = {new_dir, new_name};
    int rc = META_WRITE(meta_of(req), names_rename, from, to, flags, &orphan);
    reply_removal(req, rc, orphan);
}

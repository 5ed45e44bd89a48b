/* Attributes of inodes, and of the filesystem. */
#include "fs/ops.h"

#include "base/clock.h"
#include "base/numbers.h"
#include "fs/acl.h"
#include "tier/file.h"
#include "tier/report.h"
#include "tier/sites.h"
#include "tier/store/space.h"

#include <errno.h>
#include <linux/capability.h>
#include <sys/syscall.h>
#include <unistd.h>

#define TIME_FIELDS                                                                                \
    (FUSE_SET_ATTR_ATIME | FUSE_SET_ATTR_MTIME | FUSE_SET_ATTR_CTIME | FUSE_SET_ATTR_ATIME_NOW |   \
     FUSE_SET_ATTR_MTIME_NOW)

struct attr_change {
    const struct stat *wanted;
    int fields;
    uid_t caller;
    bool drops_privileges;
    bool keeps_group; /* the caller may keep a setgid bit that no group may execute */
};

struct stat stat_of(const struct inode *inode)
{
    uint64_t held_bytes = S_ISDIR(inode->mode) ? inode->size
                          : S_ISREG(inode->mode)
                              ? inode->held_bytes + round_up(inode->inline_bytes, PAGE_BYTES)
                              : 0;
    return (struct stat){
        .st_ino = inode->ino,
        .st_mode = inode->mode,
        .st_nlink = inode->links,
        .st_uid = inode->uid,
        .st_gid = inode->gid,
        .st_rdev = inode->device,
        .st_size = (off_t)inode->size,
        .st_blksize = PAGE_BYTES,
        .st_blocks = (blkcnt_t)(held_bytes / 512),
        .st_atim = inode->atime,
        .st_mtim = inode->mtime,
        .st_ctim = inode->ctime,
    };
}

static void reply_attr(fuse_req_t req, int rc, const struct inode *inode)
{
    if (rc < 0) {
        fuse_reply_err(req, -rc);
        return;
    }
    struct stat attr = stat_of(inode);
    fuse_reply_attr(req, &attr, S_ISDIR(inode->mode) ? DIRECTORY_ATTR_SECONDS : CACHE_SECONDS);
}

void op_getattr(fuse_req_t req, fuse_ino_t ino, struct fuse_file_info *info)
{
    (void)info;
    struct inode inode;
    reply_attr(req, inode_get(meta_view(meta_of(req)), ino, &inode), &inode);
}

static void set_times(const struct attr_change *change, struct inode *inode)
{
    struct timespec now = clock_wall();
    int fields = change->fields;
    if (fields & FUSE_SET_ATTR_ATIME)
        inode->atime = fields & FUSE_SET_ATTR_ATIME_NOW ? now : change->wanted->st_atim;
    if (fields & FUSE_SET_ATTR_MTIME)
        inode->mtime = fields & FUSE_SET_ATTR_MTIME_NOW ? now : change->wanted->st_mtim;
    inode->ctime = fields & FUSE_SET_ATTR_CTIME ? change->wanted->st_ctim : now;
}

static int change_attr(struct txn *txn, uint64_t ino, const struct attr_change *change,
                       struct inode *inode)
{
    int rc = inode_get(txn, ino, inode);
    if (rc < 0)
        return rc;
    uint32_t old_mode = inode->mode;
    if (change->drops_privileges && !S_ISDIR(inode->mode))
        inode->mode &= ~(S_ISUID | (inode->mode & S_IXGRP || !change->keeps_group ? S_ISGID : 0U));
    /* chown(-1, -1) reaches us with no check made, and only the owner may change a mode by it. */
    if (change->fields == FUSE_SET_ATTR_CTIME && inode->mode != old_mode && change->caller != 0 &&
        change->caller != inode->uid)
        return -EPERM;
    if (change->fields & FUSE_SET_ATTR_MODE) {
        inode->mode = (inode->mode & S_IFMT) | (change->wanted->st_mode & ALLPERMS);
        rc = acl_follow_mode(txn, inode);
    }
    if (change->fields & FUSE_SET_ATTR_UID)
        inode->uid = change->wanted->st_uid;
    if (change->fields & FUSE_SET_ATTR_GID)
        inode->gid = change->wanted->st_gid;
    set_times(change, inode);
    if (change->fields & ~TIME_FIELDS || inode->mode != old_mode)
        inode_put(txn, inode);
    else
        inode_put_times(txn, inode);
    return rc;
}

/* The kernel leaves clearing setuid and setgid to us. Truncation and chown come with a flag. A
 * write, fallocate or copy is preceded by a request to change nothing, and chown(-1, -1) is a
 * request to change nothing but the ctime. */
static bool drops_privileges(int fields)
{
    return fields & FUSE_SET_ATTR_KILL_SUID || (fields & ~FUSE_SET_ATTR_CTIME) == 0;
}

static bool may_keep_privileges(const struct fuse_ctx *caller)
{
    struct __user_cap_header_struct header = {_LINUX_CAPABILITY_VERSION_3, caller->pid};
    struct __user_cap_data_struct sets[_LINUX_CAPABILITY_U32S_3] = {0};
    return caller->uid == 0 && caller->pid > 0 && syscall(SYS_capget, &header, sets) == 0 &&
           sets[0].effective & CAP_TO_MASK(CAP_FSETID);
}

void op_setattr(fuse_req_t req, fuse_ino_t ino, struct stat *wanted, int fields,
                struct fuse_file_info *info)
{
    (void)info;
    struct attr_change change = {wanted, fields, fuse_req_ctx(req)->uid, drops_privileges(fields),
                                 .keeps_group = true};
    struct inode inode;
    int rc = change.drops_privileges ? inode_get(meta_view(meta_of(req)), ino, &inode) : 0;
    /* Root's writes keep the bits, and come here only because the file had capabilities. */
    if (rc == 0 && fields == 0 && S_ISREG(inode.mode) && may_keep_privileges(fuse_req_ctx(req)))
        change.drops_privileges = false;
    if (rc == 0 && change.drops_privileges && (inode.mode & (S_ISGID | S_IXGRP)) == S_ISGID)
        change.keeps_group = caller_may_use_group(req, inode.gid);
    if (rc == 0 && fields & FUSE_SET_ATTR_SIZE)
        rc = file_truncate(fs_of(req)->volume, ino, (uint64_t)wanted->st_size);
    if (rc == 0)
        rc = META_WRITE(meta_of(req), change_attr, ino, &change, &inode);
    reply_attr(req, rc, &inode);
}

/* In bytes of file data, not of copies: what df shows as free can be written. */
void op_statfs(fuse_req_t req, fuse_ino_t ino)
{
    (void)ino;
    struct volume *volume = fs_of(req)->volume;
    struct stores *stores = &volume->stores;
    for (unsigned i = 0; i < stores->count; i++)
        if (store_is_usable(stores->list[i]) && !store_may_hang(stores->list[i]))
            space_measure(stores->list[i]);
    uint64_t free_pages = space_writable(stores, volume->settings) / PAGE_BYTES;
    uint64_t free_inodes =
        space_of_tier(stores, TIER_DAS).free_bytes / sites_copies_wanted(volume) / INODE_COST_BYTES;
    struct statvfs answer = {
        .f_bsize = PAGE_BYTES,
        .f_frsize = PAGE_BYTES,
        .f_blocks = div_up(report_stored_bytes(volume), PAGE_BYTES) + free_pages,
        .f_bfree = free_pages,
        .f_bavail = free_pages,
        .f_files = (uint64_t)txn_counter(meta_view(volume->meta), COUNTER_INODES) + free_inodes,
        .f_ffree = free_inodes,
        .f_namemax = NAME_BYTES_MAX,
    };
    fuse_reply_statfs(req, &answer);
}

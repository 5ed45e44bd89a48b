/* What the FUSE operations share. The kernel checks permissions (default_permissions), keeps the
 * file locks, and owns the size and times of the files that it caches. */
#pragma once

#include "fs/fs.h"
#include "fs/mounts.h"
#include "fs/nodes.h"
#include "meta/names.h"

#include <fuse_lowlevel.h>

/* Every change passes through the kernel, so what it has cached stays right. */
#define CACHE_SECONDS 86400.0

/* But a reply that crosses a change to a directory puts its old times back in that cache. So those
 * that come with a name are not cached at all, and those asked for only briefly. */
#define DIRECTORY_ATTR_SECONDS 1.0

struct control;
struct loop;
struct monitor;

struct fs {
    struct volume *volume;
    struct fuse_session *session;
    struct nodes nodes;
    struct mount_entry mount;
    struct control *control;
    struct monitor *monitor;
    fs_ready_fn *ready;
    void *ready_context;
    struct loop *loop;
    atomic_bool has_stopped;

    /* The INIT exchange: see handshake.c. */
    _Atomic uint64_t init_request;
    _Atomic uint32_t offered_flags;
};

static inline struct fs *fs_of(fuse_req_t req)
{
    return fuse_req_userdata(req);
}

static inline struct meta *meta_of(fuse_req_t req)
{
    return fs_of(req)->volume->meta;
}

/* handshake.c */
void op_init(void *context, struct fuse_conn_info *connection);
int handshake_install(struct fs *fs);

/* ops_attr.c */
struct stat stat_of(const struct inode *inode);
void op_getattr(fuse_req_t req, fuse_ino_t ino, struct fuse_file_info *info);
void op_setattr(fuse_req_t req, fuse_ino_t ino, struct stat *wanted, int fields,
                struct fuse_file_info *info);
void op_statfs(fuse_req_t req, fuse_ino_t ino);

/* ops_names.c */
struct fuse_entry_param entry_of(const struct inode *inode);

/* Fetches an inode that a name led to, and counts the kernel's new reference to it. */
int hold_named_inode(struct fs *fs, uint64_t ino, struct inode *inode);

/* On success the kernel's reference to the new inode has been counted. */
int create_inode(fuse_req_t req, struct name name, const char *link_target, struct inode *inode);
void op_lookup(fuse_req_t req, fuse_ino_t dir, const char *name);
void op_forget(fuse_req_t req, fuse_ino_t ino, uint64_t count);
void op_mknod(fuse_req_t req, fuse_ino_t dir, const char *name, mode_t mode, dev_t device);
void op_mkdir(fuse_req_t req, fuse_ino_t dir, const char *name, mode_t mode);
void op_symlink(fuse_req_t req, const char *target, fuse_ino_t dir, const char *name);
void op_readlink(fuse_req_t req, fuse_ino_t ino);
void op_link(fuse_req_t req, fuse_ino_t ino, fuse_ino_t dir, const char *name);
void op_unlink(fuse_req_t req, fuse_ino_t dir, const char *name);
void op_rmdir(fuse_req_t req, fuse_ino_t dir, const char *name);
void op_rename(fuse_req_t req, fuse_ino_t dir, const char *name, fuse_ino_t new_dir,
               const char *new_name, unsigned flags);

/* ops_dir.c */
void op_opendir(fuse_req_t req, fuse_ino_t ino, struct fuse_file_info *info);
void op_releasedir(fuse_req_t req, fuse_ino_t ino, struct fuse_file_info *info);
void op_readdir(fuse_req_t req, fuse_ino_t ino, size_t size, off_t offset,
                struct fuse_file_info *info);
void op_readdirplus(fuse_req_t req, fuse_ino_t ino, size_t size, off_t offset,
                    struct fuse_file_info *info);
void op_fsyncdir(fuse_req_t req, fuse_ino_t ino, int data_only, struct fuse_file_info *info);

/* ops_data.c */
void op_create(fuse_req_t req, fuse_ino_t dir, const char *name, mode_t mode,
               struct fuse_file_info *info);
void op_open(fuse_req_t req, fuse_ino_t ino, struct fuse_file_info *info);
void op_read(fuse_req_t req, fuse_ino_t ino, size_t size, off_t offset,
             struct fuse_file_info *info);
void op_write(fuse_req_t req, fuse_ino_t ino, const char *data, size_t size, off_t offset,
              struct fuse_file_info *info);
void op_flush(fuse_req_t req, fuse_ino_t ino, struct fuse_file_info *info);
void op_fsync(fuse_req_t req, fuse_ino_t ino, int data_only, struct fuse_file_info *info);
void op_release(fuse_req_t req, fuse_ino_t ino, struct fuse_file_info *info);
void op_fallocate(fuse_req_t req, fuse_ino_t ino, int mode, off_t offset, off_t size,
                  struct fuse_file_info *info);
void op_lseek(fuse_req_t req, fuse_ino_t ino, off_t offset, int whence,
              struct fuse_file_info *info);

/* ops_xattr.c */
void op_getxattr(fuse_req_t req, fuse_ino_t ino, const char *name, size_t size);
void op_listxattr(fuse_req_t req, fuse_ino_t ino, size_t size);
void op_setxattr(fuse_req_t req, fuse_ino_t ino, const char *name, const char *value, size_t size,
                 int flags);
void op_removexattr(fuse_req_t req, fuse_ino_t ino, const char *name);

/* Whether the caller is root or belongs to the group. Reads /proc, so not for every request. */
bool caller_may_use_group(fuse_req_t req, gid_t group);

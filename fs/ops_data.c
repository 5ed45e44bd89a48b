/* Operations on open files. */
#include "fs/ops.h"

#include "base/alloc.h"
#include "base/clock.h"
#include "base/numbers.h"
#include "fs/activity.h"
#include "fs/busy_files.h"
#include "tier/access_log.h"
#include "tier/file.h"
#include "tier/heat.h"
#include "tier/store/space.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>

/* The page cache hides most reads, so an access is an open for reading. A descriptor that stays
 * open counts again this many times a period, if it goes on reading. */
#define ACCESSES_PER_PERIOD 4

/* So does each amount of reading, past the page cache, of this many times the file: a crowd of
 * readers with open descriptors is more than four accesses. One pass must not count twice. */
#define PASSES_PER_ACCESS 2
#define PASS_BYTES_MIN (64U << 10)

/* A file handle is the node's use, with these in its low bits. Flags at release may differ from
 * those at open. */
enum {
    HANDLE_READS = 1,
    HANDLE_WRITES = 2,
    HANDLE_FLAGS = 3
};

static struct node_use *use_of(const struct fuse_file_info *info)
{
    /* NOLINTNEXTLINE(performance-no-int-to-ptr): FUSE keeps handles as integers */
    return (struct node_use *)(uintptr_t)(info->fh & ~(uint64_t)HANDLE_FLAGS);
}

static void count_access(struct volume *volume, uint64_t ino, struct node_use *use, uint64_t offset,
                         uint64_t size)
{
    use->counted_ms = clock_ms();
    use->uncounted_bytes = 0;
    if (volume_is_read_only(volume))
        return;
    if (size == ACCESS_WHOLE_FILE)
        heat_note_open(volume->heat, ino, use->readers);
    else
        heat_note_read(volume->heat, ino);
    access_log_note(volume->access_log, ino, offset, size);
}

static void open_handle(struct fs *fs, uint64_t ino, struct fuse_file_info *info)
{
    struct node_use *use = nodes_open(&fs->nodes, ino);
    int access = info->flags & O_ACCMODE;
    info->fh = (uintptr_t)use | (access != O_WRONLY ? HANDLE_READS : 0U) |
               (access != O_RDONLY ? HANDLE_WRITES : 0U);
    info->keep_cache = 1;
    use->readers += access != O_WRONLY;
    use->writers += access != O_RDONLY;
}

static void close_handle(struct fs *fs, uint64_t ino, const struct fuse_file_info *info)
{
    use_of(info)->readers -= (info->fh & HANDLE_READS) != 0;
    use_of(info)->writers -= (info->fh & HANDLE_WRITES) != 0;
    nodes_close(&fs->nodes, ino);
}

/* Errors from the stores say little to a program, and ENOSYS would switch the call off. */
static int errno_of(ssize_t rc)
{
    bool is_telling = rc == 0 || rc == -ENOSPC || rc == -EROFS || rc == -EFBIG || rc == -ENXIO ||
                      rc == -EOPNOTSUPP || rc == -ENOMEM;
    int code = is_telling ? (int)-rc : EIO;
    activity_note_outcome(code);
    return code;
}

void op_create(fuse_req_t req, fuse_ino_t dir, const char *name, mode_t mode,
               struct fuse_file_info *info)
{
    struct fs *fs = fs_of(req);
    struct inode inode = {.mode = S_IFREG | (mode & ALLPERMS)};
    int rc = create_inode(req, (struct name){dir, name}, NULL, &inode);
    if (rc < 0) {
        fuse_reply_err(req, -rc);
        return;
    }
    open_handle(fs, inode.ino, info);
    struct fuse_entry_param entry = entry_of(&inode);
    if (fuse_reply_create(req, &entry, info) < 0) {
        close_handle(fs, inode.ino, info);
        nodes_forget(&fs->nodes, inode.ino, 1);
    }
}

void op_open(fuse_req_t req, fuse_ino_t ino, struct fuse_file_info *info)
{
    struct fs *fs = fs_of(req);
    open_handle(fs, ino, info);
    if (info->fh & HANDLE_READS) {
        count_access(fs->volume, ino, use_of(info), 0, ACCESS_WHOLE_FILE);
        busy_files_note(ino, USE_OPEN, 1);
    }
    if (fuse_reply_open(req, info) < 0)
        close_handle(fs, ino, info);
}

void op_release(fuse_req_t req, fuse_ino_t ino, struct fuse_file_info *info)
{
    close_handle(fs_of(req), ino, info);
    fuse_reply_err(req, 0);
}

/* The size is looked up only when the last one known has been reached. */
static bool has_read_enough(struct volume *volume, uint64_t ino, struct node_use *use, size_t size)
{
    struct inode inode;
    uint64_t passes_bytes = (use->uncounted_bytes += size) / PASSES_PER_ACCESS;
    if (passes_bytes < MAX(use->pass_bytes, PASS_BYTES_MIN) ||
        inode_get(meta_view(volume->meta), ino, &inode) < 0)
        return false;
    use->pass_bytes = inode.size;
    return passes_bytes >= inode.size;
}

void op_read(fuse_req_t req, fuse_ino_t ino, size_t size, off_t offset, struct fuse_file_info *info)
{
    struct volume *volume = fs_of(req)->volume;
    struct node_use *use = use_of(info);
    bool counts = info->fh & HANDLE_READS;
    if (counts && clock_ms() >= use->counted_ms + volume->settings->period_ms / ACCESSES_PER_PERIOD)
        count_access(volume, ino, use, (uint64_t)offset, size);
    char *buffer = alloc_bytes(size);
    ssize_t count = file_read(volume, ino, buffer, size, (uint64_t)offset);
    activity_note_bytes(ino, DIRECTION_READ, count < 0 ? 0 : (uint64_t)count);
    if (counts && count > 0 && has_read_enough(volume, ino, use, (size_t)count))
        count_access(volume, ino, use, (uint64_t)offset, size);
    if (count < 0)
        fuse_reply_err(req, errno_of(count));
    else
        fuse_reply_buf(req, buffer, (size_t)count);
    free(buffer);
}

void op_write(fuse_req_t req, fuse_ino_t ino, const char *data, size_t size, off_t offset,
              struct fuse_file_info *info)
{
    (void)info;
    int rc = file_write(fs_of(req)->volume, ino, data, size, (uint64_t)offset);
    activity_note_bytes(ino, DIRECTION_WRITE, rc < 0 ? 0 : size);
    if (rc < 0)
        fuse_reply_err(req, errno_of(rc));
    else
        fuse_reply_write(req, size);
}

/* The kernel has written the file's pages by now, and reports their errors itself. */
void op_flush(fuse_req_t req, fuse_ino_t ino, struct fuse_file_info *info)
{
    bool has_loss = info->fh & HANDLE_WRITES && hot_has_loss(fs_of(req)->volume->hot, ino);
    fuse_reply_err(req, has_loss ? EIO : 0);
}

void op_fsync(fuse_req_t req, fuse_ino_t ino, int data_only, struct fuse_file_info *info)
{
    (void)data_only;
    struct fs *fs = fs_of(req);
    struct inode inode;
    int rc = file_sync(fs->volume, ino);
    /* The lost bytes may be any writer's, so each must get to hear. */
    bool has_other_writers = use_of(info)->writers > ((info->fh & HANDLE_WRITES) != 0);
    if (rc == -EIO && !has_other_writers)
        hot_forget_loss(fs->volume->hot, ino);
    /* The kernel refreshes st_blocks at close, but not here. Attributes alone are safe to drop
     * from inside a request: that waits for no page. */
    if (inode_get(meta_view(meta_of(req)), ino, &inode) == 0) {
        uint64_t held_bytes = inode.held_bytes + inode.inline_bytes;
        if (atomic_exchange(&use_of(info)->shown_bytes, held_bytes) != held_bytes)
            fuse_lowlevel_notify_inval_inode(fs->session, ino, -1, 0);
    }
    fuse_reply_err(req, errno_of(rc));
}

/* Nothing is reserved: room that is promised to one tier cannot follow the data to the other. A
 * request that could not be met today is refused all the same. */
static int check_room(struct volume *volume, uint64_t ino, uint64_t size)
{
    struct inode inode;
    int rc = inode_get(meta_view(volume->meta), ino, &inode);
    if (rc == 0 && size > inode.held_bytes + space_writable(&volume->stores, volume->settings))
        return -ENOSPC;
    return rc;
}

void op_fallocate(fuse_req_t req, fuse_ino_t ino, int mode, off_t offset, off_t size,
                  struct fuse_file_info *info)
{
    (void)info;
    struct volume *volume = fs_of(req)->volume;
    int action = mode & ~FALLOC_FL_KEEP_SIZE;
    int rc = action == 0 || action == FALLOC_FL_ZERO_RANGE ? check_room(volume, ino, (uint64_t)size)
             : action == FALLOC_FL_PUNCH_HOLE              ? 0
                                                           : -EOPNOTSUPP;
    if (rc == 0 && action != 0)
        rc = file_punch(volume, ino, (uint64_t)offset, (uint64_t)size);
    if (rc == 0 && !(mode & FALLOC_FL_KEEP_SIZE))
        rc = file_extend(volume, ino, (uint64_t)offset + (uint64_t)size);
    fuse_reply_err(req, errno_of(rc));
}

/* The kernel asks without writing back its dirty pages, so a hole or the end here might be data
 * there, and a sparse copy would lose it. Invalidating the pages writes them first. The kernel
 * holds the inode's lock for lseek, but writing back needs neither that nor this thread. */
void op_lseek(fuse_req_t req, fuse_ino_t ino, off_t offset, int whence, struct fuse_file_info *info)
{
    struct fs *fs = fs_of(req);
    if (use_of(info)->writers > 0 && offset >= 0)
        fuse_lowlevel_notify_inval_inode(fs->session, ino, offset, 0);
    int64_t found =
        offset < 0 ? -ENXIO : file_seek(fs->volume, ino, (uint64_t)offset, whence == SEEK_DATA);
    if (found < 0)
        fuse_reply_err(req, errno_of(found));
    else
        fuse_reply_lseek(req, found);
}

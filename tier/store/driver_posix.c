/* A store in a directory. Names are resolved from the store's path on every call, and nothing here
 * creates a parent directory, so a disk that is not mounted gives ENOENT and stays untouched. */
#include "tier/store/driver.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <linux/magic.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/vfs.h>
#include <unistd.h>

#define ZFS_SUPER_MAGIC 0x2fc12fc1

static ssize_t result_of(ssize_t value)
{
    return value < 0 ? -errno : value;
}

static ssize_t transfer(const struct store_call *call)
{
    size_t done = 0;
    while (done < call->size) {
        char *at = (char *)call->buffer + done;
        off_t offset = (off_t)(call->offset + done);
        ssize_t count = call->op == STORE_READ ? pread(call->fd, at, call->size - done, offset)
                                               : pwrite(call->fd, at, call->size - done, offset);
        if (count < 0 && errno != EINTR)
            return -errno;
        if (count == 0)
            return call->op == STORE_READ ? (ssize_t)done : -EIO;
        done += count < 0 ? 0 : (size_t)count;
    }
    return (ssize_t)done;
}

/* The kernel cuts one hint down to the device's read-ahead, which is 128 KiB unless raised. */
static ssize_t read_ahead(int fd, off_t offset, off_t size)
{
    const off_t step = 128 << 10;
    for (off_t done = 0; done < size; done += step)
        posix_fadvise(fd, offset + done, step, POSIX_FADV_WILLNEED);
    return 0;
}

static ssize_t sync_directory(const char *path)
{
    int fd = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (fd < 0)
        return -errno;
    int rc = fsync(fd) < 0 && errno != EINVAL ? -errno : 0; /* EINVAL: it has no such call */
    close(fd);
    return rc;
}

static ssize_t list_directory(const char *path, char *names, size_t capacity)
{
    DIR *dir = opendir(path);
    if (!dir)
        return -errno;
    size_t used = 0;
    int failure;
    for (;;) {
        errno = 0;
        const struct dirent *entry = readdir(dir);
        size_t size = entry ? strlen(entry->d_name) + 1 : 0;
        failure = size > capacity - used ? EOVERFLOW : errno;
        if (!entry || failure)
            break;
        if (strcmp(entry->d_name, ".") != 0 && strcmp(entry->d_name, "..") != 0) {
            memcpy(names + used, entry->d_name, size);
            used += size;
        }
    }
    closedir(dir);
    return failure ? -failure : (ssize_t)used;
}

static bool is_local(const struct statfs *fs)
{
    switch ((uint32_t)fs->f_type) {
    case EXT4_SUPER_MAGIC:
    case XFS_SUPER_MAGIC:
    case BTRFS_SUPER_MAGIC:
    case F2FS_SUPER_MAGIC:
    case ZFS_SUPER_MAGIC:
    case TMPFS_MAGIC:
    case OVERLAYFS_SUPER_MAGIC:
        return true;
    default:
        return false;
    }
}

static ssize_t measure(const char *path, struct store_space *space)
{
    struct statfs fs;
    struct stat st;
    if (statfs(path, &fs) < 0 || stat(path, &st) < 0)
        return -errno;
    uint64_t unit = (uint64_t)(fs.f_frsize ? fs.f_frsize : fs.f_bsize);
    *space = (struct store_space){fs.f_blocks * unit, fs.f_bavail * unit, st.st_dev, is_local(&fs)};
    return 0;
}

static ssize_t call_on_name(const char *root, const struct store_call *call)
{
    char path[PATH_MAX];
    if (snprintf(path, sizeof path, "%s/%s", root, call->name) >= (int)sizeof path)
        return -ENAMETOOLONG;
    switch (call->op) {
    case STORE_OPEN:
        return result_of(open(path, O_RDWR | O_CLOEXEC));
    case STORE_OPEN_READ:
        return result_of(open(path, O_RDONLY | O_CLOEXEC));
    case STORE_CREATE:
        return result_of(open(path, O_RDWR | O_CREAT | O_EXCL | O_CLOEXEC, 0600));
    case STORE_UNLINK:
        return result_of(unlink(path));
    case STORE_MKDIR:
        return result_of(mkdir(path, 0700));
    case STORE_RMDIR:
        return result_of(rmdir(path));
    case STORE_SYNC_DIR:
        return sync_directory(path);
    case STORE_LIST:
        return list_directory(path, call->buffer, call->size);
    case STORE_SPACE:
        return measure(path, call->buffer);
    default:
        return -EINVAL;
    }
}

static ssize_t posix_call(const char *root, const struct store_call *call)
{
    off_t offset = (off_t)call->offset, size = (off_t)call->size;
    switch (call->op) {
    case STORE_READ:
    case STORE_WRITE:
        return transfer(call);
    case STORE_SYNC:
        return result_of(fdatasync(call->fd));
    case STORE_START_SYNC:
        return result_of(sync_file_range(call->fd, offset, size, SYNC_FILE_RANGE_WRITE));
    case STORE_READ_AHEAD:
        return read_ahead(call->fd, offset, size);
    case STORE_UNCACHE:
        posix_fadvise(call->fd, 0, 0, POSIX_FADV_DONTNEED);
        return 0;
    case STORE_TRUNCATE:
        return result_of(ftruncate(call->fd, offset));
    case STORE_PUNCH:
        return result_of(
            fallocate(call->fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, offset, size));
    case STORE_CLOSE:
        return result_of(close(call->fd));
    default:
        return call_on_name(root, call);
    }
}

const struct store_driver posix_driver = {posix_call, .has_real_descriptors = true};

/* Preloaded into the daemon by disks.bash, so that every byte read from a replica or a shard comes
 * from its disk. Without this, a small file that is read again and again lives in the page cache,
 * and the disks under it make no difference. Hints to read ahead are dropped: with no cache to
 * fill, they would only read each byte twice. */
#include <errno.h>
#include <fcntl.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <sys/syscall.h>
#include <unistd.h>

#define SECTOR_BYTES 4096

/* Returns -1 for anything but an object, which is in a store's data directory. */
static int open_direct(int fd)
{
    char link[32], path[PATH_MAX];
    snprintf(link, sizeof link, "/proc/self/fd/%d", fd);
    ssize_t length = readlink(link, path, sizeof path);
    bool is_object = length > 0 && memmem(path, (size_t)length, "/data/", strlen("/data/"));
    return is_object ? open(link, O_RDONLY | O_DIRECT | O_CLOEXEC) : -1;
}

ssize_t pread64(int fd, void *buffer, size_t size, off64_t offset)
{
    int direct = open_direct(fd);
    if (direct < 0)
        return syscall(SYS_pread64, fd, buffer, size, offset);
    size_t skipped = (size_t)offset % SECTOR_BYTES, whole = roundup(skipped + size, SECTOR_BYTES);
    char *sectors = aligned_alloc(SECTOR_BYTES, whole);
    ssize_t count =
        sectors ? syscall(SYS_pread64, direct, sectors, whole, offset - (off64_t)skipped) : -1;
    int error = errno;
    if (count >= 0) {
        count = MIN(MAX(count - (ssize_t)skipped, 0), (ssize_t)size);
        memcpy(buffer, sectors + skipped, (size_t)count);
    }
    free(sectors);
    close(direct);
    errno = error;
    return count;
}

int posix_fadvise64(int fd, off64_t offset, off64_t size, int advice)
{
    return advice == POSIX_FADV_WILLNEED || syscall(SYS_fadvise64, fd, offset, size, advice) == 0
               ? 0
               : errno;
}

/* Preloaded into the daemon by the benchmark: adds 5 ms to each call that opens, reads or closes a
 * file in a store whose directory's name begins with "nas". */
#include <fcntl.h>
#include <stdarg.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

#define DELAY_US 5000
#define DESCRIPTORS_MAX (1 << 20)

static atomic_bool is_on_nas[DESCRIPTORS_MAX];

static bool is_tracked(int fd)
{
    return fd >= 0 && fd < DESCRIPTORS_MAX;
}

int open64(const char *path, int flags, ...)
{
    va_list arguments;
    va_start(arguments, flags);
    mode_t mode = flags & O_CREAT ? va_arg(arguments, mode_t) : 0;
    va_end(arguments);
    bool is_slow = strstr(path, "/nas") != NULL;
    if (is_slow)
        usleep(DELAY_US);
    int fd = (int)syscall(SYS_openat, AT_FDCWD, path, flags, mode);
    if (is_tracked(fd))
        is_on_nas[fd] = is_slow;
    return fd;
}

ssize_t pread64(int fd, void *buffer, size_t size, off64_t offset)
{
    if (is_tracked(fd) && is_on_nas[fd])
        usleep(DELAY_US);
    return syscall(SYS_pread64, fd, buffer, size, offset);
}

int close(int fd)
{
    if (is_tracked(fd) && atomic_exchange(&is_on_nas[fd], false))
        usleep(DELAY_US);
    return (int)syscall(SYS_close, fd);
}

/* The file is opened for each batch, so its owner may move, empty or delete it at any time. It is
 * never synced: a crash costs the last lines, and the next batch cuts off a torn one. */
#include "tier/access_log_file.h"

#include "base/alloc.h"
#include "base/numbers.h"
#include "base/text.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define HEADER_BYTES (sizeof ACCESS_LOG_HEADER - 1)
#define CHUNK_BYTES (32U << 10) /* more than a line */

static int append_all(int fd, const char *bytes, size_t size)
{
    for (ssize_t count; size > 0; bytes += count, size -= (size_t)count)
        if ((count = write(fd, bytes, size)) < 0)
            return -errno;
    return 0;
}

/* Where the last whole line ends. 0 if the header is not whole; -EEXIST if it is not ours. */
static off_t find_end(int fd, uint64_t size)
{
    char chunk[CHUNK_BYTES];
    ssize_t count = pread(fd, chunk, HEADER_BYTES, 0);
    if (count >= 0 && memcmp(chunk, ACCESS_LOG_HEADER, (size_t)count) != 0)
        return -EEXIST;
    if (count < (ssize_t)HEADER_BYTES)
        return count < 0 ? -errno : 0;
    for (uint64_t start; size > 0; size = start) {
        start = excess(size, sizeof chunk);
        if ((count = pread(fd, chunk, size - start, (off_t)start)) < 0)
            return -errno;
        const char *newline = memrchr(chunk, '\n', (size_t)count);
        if (newline)
            return (off_t)start + (newline + 1 - chunk);
    }
    return 0;
}

/* Copies the lines that start after `from`. */
static int copy_lines(int fd, uint64_t from, int to_fd)
{
    char chunk[CHUNK_BYTES];
    bool in_step = false;
    int rc = 0;
    for (ssize_t count; rc == 0 && (count = pread(fd, chunk, sizeof chunk, (off_t)from));) {
        if (count < 0)
            return -errno;
        from += (uint64_t)count;
        const char *newline = in_step ? NULL : memchr(chunk, '\n', (size_t)count);
        const char *start = newline ? newline + 1 : chunk;
        if ((in_step |= newline != NULL))
            rc = append_all(to_fd, start, (size_t)(chunk + count - start));
    }
    return rc;
}

/* Replaces the file with one that has its lines after `from`, and then the new ones. */
static int shorten(int fd, const char *path, const struct stat *old, uint64_t from,
                   const char *lines, size_t size)
{
    char *temporary = alloc_printf("%.*s/.tierfs-XXXXXX", (int)(strrchr(path, '/') - path), path);
    int new_fd = mkostemp(temporary, O_CLOEXEC);
    int rc = new_fd < 0 ? -errno : append_all(new_fd, ACCESS_LOG_HEADER, HEADER_BYTES);
    if (rc == 0 && fchown(new_fd, old->st_uid, old->st_gid) == 0)
        fchmod(new_fd, old->st_mode & ACCESSPERMS);
    if (rc == 0)
        rc = copy_lines(fd, from, new_fd);
    if (rc == 0)
        rc = append_all(new_fd, lines, size);
    if (new_fd >= 0 && close(new_fd) < 0 && rc == 0)
        rc = -errno;
    if (rc == 0 && rename(temporary, path) < 0)
        rc = -errno;
    if (rc < 0 && new_fd >= 0)
        unlink(temporary);
    free(temporary);
    return rc;
}

static int append_to(int fd, const char *path, const char *lines, size_t size, uint64_t cap_bytes)
{
    struct stat st;
    if (fstat(fd, &st) < 0)
        return -errno;
    off_t end = S_ISREG(st.st_mode) ? find_end(fd, (uint64_t)st.st_size) : -ENXIO;
    if (end < 0)
        return (int)end;
    if (end < st.st_size && ftruncate(fd, end) < 0)
        return -errno;

    if (MAX((uint64_t)end, HEADER_BYTES) + size > cap_bytes) {
        const char *stop = lines + size;
        while ((uint64_t)(stop - lines) > cap_bytes / 2)
            lines = (const char *)rawmemchr(lines, '\n') + 1;
        uint64_t kept_bytes = excess(cap_bytes / 2, size);
        return shorten(fd, path, &st, excess((uint64_t)end, kept_bytes), lines,
                       (size_t)(stop - lines));
    }
    int rc = end == 0 ? append_all(fd, ACCESS_LOG_HEADER, HEADER_BYTES) : 0;
    if (rc == 0)
        rc = append_all(fd, lines, size);
    if (rc < 0 && ftruncate(fd, end) < 0)
        return -errno;
    return rc;
}

int access_log_append(const char *path, const char *lines, size_t size, uint64_t cap_bytes,
                      struct error *error)
{
    /* It names every user's files, so only the daemon's user may read it. */
    int fd = open(path, O_RDWR | O_APPEND | O_CREAT | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC, 0600);
    int rc = fd < 0 ? -errno : append_to(fd, path, lines, size, cap_bytes);
    if (fd >= 0 && close(fd) < 0 && rc == 0)
        rc = -errno;
    if (rc == -EEXIST)
        return error_set(error, rc, "%s is not an access log; choose a new file",
                         text_show(path).text);
    if (rc == -ENXIO || rc == -ELOOP || rc == -EISDIR)
        return error_set(error, rc, "%s is not a regular file; choose a new one",
                         text_show(path).text);
    if (rc < 0)
        return error_set(error, rc, "cannot write %s: %s", text_show(path).text, strerror(-rc));
    return 0;
}

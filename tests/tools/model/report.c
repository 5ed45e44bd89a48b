/* Describes files and directories in a form that is the same on every correct filesystem. */
#include "tests/tools/model/model.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/xattr.h>
#include <unistd.h>

void *must(void *allocated)
{
    if (!allocated)
        abort();
    return allocated;
}

uint8_t *report_room(struct side *side, size_t size)
{
    side->report_bytes += size;
    if (side->report_bytes >= side->report_capacity) {
        side->report_capacity = 2 * side->report_bytes + 1;
        side->report = must(realloc(side->report, side->report_capacity));
    }
    return memset(side->report + side->report_bytes - size, 0, size);
}

void report_text(struct side *side, const char *format, ...)
{
    char text[PATH_MAX] = "";
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    size_t length = strlen(text);
    memcpy(report_room(side, length), text, length);
}

int report_attributes(struct side *side, int fd, const char *path, bool uncached)
{
    struct statx st;
    int flags = AT_EMPTY_PATH | AT_SYMLINK_NOFOLLOW | (uncached ? AT_STATX_FORCE_SYNC : 0);
    if (statx(fd, path, flags, STATX_BASIC_STATS, &st) < 0)
        return -1;
    report_text(side, "[%s mode=%o owner=%u:%u", path, st.stx_mode, st.stx_uid, st.stx_gid);
    if (!S_ISDIR(st.stx_mode)) /* filesystems differ in both for a directory */
        report_text(side, " links=%u size=%llu", st.stx_nlink, st.stx_size);
    if (st.stx_mtime.tv_sec < SET_TIMES_END)
        report_text(side, " mtime=%lld.%09u", st.stx_mtime.tv_sec, st.stx_mtime.tv_nsec);
    report_text(side, "]");
    return 0;
}

ssize_t report_bytes(struct side *side, int fd, off_t offset, size_t size)
{
    ssize_t count = pread(fd, report_room(side, size), size, offset);
    side->report_bytes -= size - (count < 0 ? 0 : (size_t)count);
    return count;
}

/* In the order of their last letter, which is all that tells the steps' names apart. */
int report_xattrs(struct side *side, int fd)
{
    char names[PAGE_BYTES];
    ssize_t length = flistxattr(fd, names, sizeof names);
    for (int letter = 'a'; letter <= 'z'; letter++) {
        for (const char *name = names; name - names < length; name += strlen(name) + 1) {
            if (strncmp(name, "user.", 5) != 0 || name[strlen(name) - 1] != letter)
                continue;
            ssize_t size = fgetxattr(fd, name, NULL, 0);
            report_text(side, "[%s %zd]", name, size);
            if (size < 0 || fgetxattr(fd, name, report_room(side, (size_t)size), (size_t)size) < 0)
                return -1;
        }
    }
    return length < 0 ? -1 : 0;
}

static int report_entry(struct side *side, int parent, const struct dirent *entry)
{
    const char *name = entry->d_name;
    if (report_attributes(side, parent, name, false) < 0)
        return -1;
    if (entry->d_type == DT_LNK)
        return readlinkat(parent, name, (char *)report_room(side, PATH_BYTES), PATH_BYTES) < 0 ? -1
                                                                                               : 0;
    int fd = openat(parent, name, O_RDONLY);
    if (fd < 0)
        return -1;
    int rc = report_xattrs(side, fd);
    if (rc == 0 && entry->d_type == DT_DIR)
        rc = report_directory(side, fd, ".", true);
    else if (rc == 0 && report_bytes(side, fd, 0, (size_t)lseek(fd, 0, SEEK_END) + 1) < 0)
        rc = -1;
    return close(fd) < 0 ? -1 : rc;
}

int report_directory(struct side *side, int parent, const char *path, bool deep)
{
    struct dirent **entries;
    int fd = openat(parent, path, O_RDONLY | O_DIRECTORY);
    if (fd < 0)
        return -1;
    int count = scandirat(fd, ".", &entries, NULL, alphasort), rc = count < 0 ? -1 : 0;
    for (int i = 0; i < count; i++) {
        const struct dirent *entry = entries[i];
        bool is_own = entry->d_name[0] == side->initial;
        if (is_own || entry->d_name[0] == '.')
            report_text(side, "[%s type=%u]", entry->d_name, entry->d_type);
        if (is_own && deep && rc == 0)
            rc = report_entry(side, fd, entry);
        free(entries[i]);
    }
    if (count >= 0)
        free(entries);
    return close(fd) < 0 ? -1 : rc;
}

#include "fs/mounts.h"

#include "base/path.h"

#include <errno.h>
#include <fcntl.h>
#include <spawn.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mount.h>
#include <sys/sysmacros.h>
#include <sys/wait.h>
#include <unistd.h>

/* The table writes space, tab, newline and backslash as \ooo. */
static void unescape(const char *text, char *plain, size_t capacity)
{
    size_t length = 0;
    for (; *text && length + 1 < capacity; length++) {
        bool is_escape = text[0] == '\\' && strspn(text + 1, "01234567") >= 3;
        int byte =
            is_escape ? (text[1] - '0') << 6 | (text[2] - '0') << 3 | (text[3] - '0') : *text;
        plain[length] = (char)byte;
        text += is_escape ? 4 : 1;
    }
    plain[length] = '\0';
}

/* ID PARENT MAJOR:MINOR ROOT POINT OPTIONS... - TYPE SOURCE OPTIONS */
static bool parse_line(char *line, struct mount_entry *entry)
{
    const char *tail = strstr(line, " - ");
    char *fields[5];
    for (unsigned i = 0; i < 5; i++)
        if (!(fields[i] = strsep(&line, " ")))
            return false;
    char *minor;
    unsigned long major = strtoul(fields[2], &minor, 10);
    if (!tail || *minor != ':')
        return false;
    entry->device = makedev((unsigned)major, (unsigned)strtoul(minor + 1, NULL, 10));
    unescape(fields[4], entry->point, sizeof entry->point);
    entry->is_tierfs = strncmp(tail, " - fuse.tierfs ", strlen(" - fuse.tierfs ")) == 0;
    const char *options = strrchr(tail, ' ');
    const char *user = options ? strstr(options, "user_id=") : NULL;
    entry->mounted_by = user ? (uid_t)strtoul(user + strlen("user_id="), NULL, 10) : 0;
    return true;
}

/* By `path` if there is one, else by `device`. Returns the number of matches. */
static unsigned search(const char *path, dev_t device, struct mount_entry *entry)
{
    FILE *table = fopen("/proc/self/mountinfo", "re");
    char *line = NULL;
    size_t capacity = 0;
    unsigned found = 0;
    struct mount_entry next;
    while (table && getline(&line, &capacity, table) > 0) {
        if (!parse_line(line, &next) ||
            (path ? !path_contains(next.point, path) : next.device != device))
            continue;
        if (!found || strlen(next.point) >= strlen(entry->point)) /* the later one is on top */
            *entry = next;
        found++;
    }
    free(line);
    if (table)
        fclose(table);
    return found;
}

bool mounts_find(const char *path, struct mount_entry *entry)
{
    return search(path, 0, entry) > 0;
}

unsigned mounts_count_device(dev_t device)
{
    struct mount_entry entry;
    return search(NULL, device, &entry);
}

bool mounts_has_tierfs_at(const char *path, struct mount_entry *entry)
{
    return mounts_find(path, entry) && entry->is_tierfs && strcmp(entry->point, path) == 0;
}

static int run_fusermount(const char *point, bool lazy, struct error *error)
{
    char *const argv[] = {"fusermount3", lazy ? "-uz" : "-u", "--", (char *)point, NULL};
    pid_t child;
    int status = 0;
    int rc = posix_spawnp(&child, argv[0], NULL, NULL, argv, environ);
    if (rc != 0)
        return error_set(error, -rc, "cannot run fusermount3 (%s): install fuse3", strerror(rc));
    while (waitpid(child, &status, 0) < 0 && errno == EINTR)
        continue;
    if (WIFEXITED(status) && WEXITSTATUS(status) == 0)
        return 0;
    return error_set(error, -EBUSY,
                     "cannot unmount %s: close its files and leave its directories first", point);
}

int mounts_unmount(const char *point, bool lazy, struct error *error)
{
    if (geteuid() != 0)
        return run_fusermount(point, lazy, error);
    if (umount2(point, UMOUNT_NOFOLLOW | (lazy ? MNT_DETACH : 0)) == 0)
        return 0;
    int rc = -errno;
    return error_set(error, rc, "cannot unmount %s: %s", point,
                     rc == -EBUSY ? "it is busy; close its files and leave its directories first"
                                  : strerror(-rc));
}

void mounts_flush(const char *point)
{
    int fd = open(point, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (fd >= 0) {
        syncfs(fd);
        close(fd);
    }
}

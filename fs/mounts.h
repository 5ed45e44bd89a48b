/* The kernel's table of mounts. Reading it touches no filesystem, so it cannot hang. */
#pragma once

#include "base/error.h"

#include <limits.h>
#include <stdbool.h>
#include <sys/types.h>

struct mount_entry {
    char point[PATH_MAX];
    dev_t device;
    uid_t mounted_by;
    bool is_tierfs;
};

/* The mount that holds a path, which is absolute and free of links. */
bool mounts_find(const char *path, struct mount_entry *entry);

/* Whether a tierfs is mounted exactly there. */
bool mounts_has_tierfs_at(const char *path, struct mount_entry *entry);

/* In how many places that we can see the filesystem is mounted. The moment that it is gone, the
 * kernel may give its number to another. */
unsigned mounts_count_device(dev_t device);

/* Through fusermount3, unless we are root. `lazy` detaches it even while it is busy. */
int mounts_unmount(const char *point, bool lazy, struct error *error);

/* Has the kernel hand over the pages that it still holds dirty. */
void mounts_flush(const char *point);

/* Preloaded, it follows each unmount with mounts on the directories 1 to 8 under $NEW_MOUNTS. One
 * of them will usually be given the device number that has just been freed. */
#include <stdio.h>
#include <stdlib.h>
#include <sys/mount.h>
#include <sys/syscall.h>
#include <unistd.h>

int umount2(const char *point, int flags)
{
    int rc = (int)syscall(SYS_umount2, point, flags);
    for (unsigned i = 1; rc == 0 && i <= 8; i++) {
        char path[4096];
        snprintf(path, sizeof path, "%s/%u", getenv("NEW_MOUNTS"), i);
        if (mount("none", path, "tmpfs", 0, NULL) < 0)
            abort();
    }
    return rc;
}

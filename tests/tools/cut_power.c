/* Shuts ext4 filesystems down, dropping all that was not synced. xfs_io can too, but it first
 * looks at every mount, and one of ours is frozen at that moment.
 *
 * Usage: cut_power MOUNT_POINT... */
#include <err.h>
#include <fcntl.h>
#include <stdint.h>
#include <sys/ioctl.h>

#define IOCTL_SHUTDOWN _IOR('X', 125, uint32_t)
#define WITHOUT_FLUSHING_THE_JOURNAL 2

int main(int argc, char **argv)
{
    for (int i = 1; i < argc; i++) {
        uint32_t how = WITHOUT_FLUSHING_THE_JOURNAL;
        int fd = open(argv[i], O_RDONLY | O_DIRECTORY);
        if (fd < 0 || ioctl(fd, IOCTL_SHUTDOWN, &how) < 0)
            err(1, "%s", argv[i]);
    }
    return 0;
}

#include "mount-tools/opening.h"

#include "base/alloc.h"
#include "base/clock.h"
#include "base/log.h"
#include "fs/channel.h"

#include <errno.h>
#include <signal.h>
#include <sys/resource.h>
#include <sys/stat.h>

/* How long a daemon that has been unmounted may take to let go of the volume. */
#define LOCK_WAIT_MS 120000
#define LOCK_NOTICE_MS 2000
#define LOCK_RETRY_MS 50

void prepare_for_volume(void)
{
    struct rlimit files;
    if (getrlimit(RLIMIT_NOFILE, &files) == 0) {
        files.rlim_cur = files.rlim_max;
        setrlimit(RLIMIT_NOFILE, &files);
    }
    alloc_tune();
    umask(0077);
}

bool mount_is_served(const struct mount_entry *mount)
{
    struct channel channel;
    struct error error;
    int rc = channel_connect(mount, &channel, &error);
    if (rc == 0)
        channel_close(&channel);
    return rc == 0 || rc == -EACCES;
}

/* The daemon blocks these from its start, to take them once it serves. */
static bool is_asked_to_stop(void)
{
    sigset_t pending;
    return sigpending(&pending) == 0 &&
           (sigismember(&pending, SIGINT) || sigismember(&pending, SIGTERM) ||
            sigismember(&pending, SIGHUP));
}

int open_volume(const struct volfile *volfile, const struct volume_options *options,
                struct volume **volume, struct error *error)
{
    uint64_t start_ms = clock_ms();
    for (bool has_told = false;; clock_sleep_ms(LOCK_RETRY_MS)) {
        struct volume_holder holder;
        struct mount_entry mount;
        int rc = volume_open(volfile, options, volume, &holder, error);
        if (rc != -EBUSY || clock_ms() - start_ms > LOCK_WAIT_MS || is_asked_to_stop())
            return rc;
        if (mounts_has_tierfs_at(holder.text, &mount) && mount_is_served(&mount))
            return error_set(error, rc,
                             "the volume is already mounted at %s: use it there, or unmount it "
                             "first",
                             holder.text);
        if (!has_told && clock_ms() - start_ms > LOCK_NOTICE_MS) {
            log_info("waiting for the last daemon (%s) to let go of the volume", holder.text);
            has_told = true;
        }
    }
}

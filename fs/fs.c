/* The life of a mount: mounting, serving, and stopping so that nothing is lost. */
#include "fs/ops.h"

#include "base/alloc.h"
#include "base/clock.h"
#include "base/log.h"
#include "fs/activity.h"
#include "fs/control.h"
#include "fs/loop.h"
#include "fs/monitor.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#define QUIET_MS 100
#define QUIET_WAIT_MS 5000

static const struct fuse_lowlevel_ops operations = {
    .init = op_init,
    .lookup = op_lookup,
    .forget = op_forget,
    .getattr = op_getattr,
    .setattr = op_setattr,
    .readlink = op_readlink,
    .mknod = op_mknod,
    .mkdir = op_mkdir,
    .unlink = op_unlink,
    .rmdir = op_rmdir,
    .symlink = op_symlink,
    .rename = op_rename,
    .link = op_link,
    .open = op_open,
    .read = op_read,
    .write = op_write,
    .flush = op_flush,
    .release = op_release,
    .fsync = op_fsync,
    .opendir = op_opendir,
    .readdir = op_readdir,
    .releasedir = op_releasedir,
    .fsyncdir = op_fsyncdir,
    .statfs = op_statfs,
    .setxattr = op_setxattr,
    .getxattr = op_getxattr,
    .listxattr = op_listxattr,
    .removexattr = op_removexattr,
    .create = op_create,
    .fallocate = op_fallocate,
    .readdirplus = op_readdirplus,
    .lseek = op_lseek,
};

static sigset_t stop_signals(void)
{
    sigset_t set;
    sigemptyset(&set);
    sigaddset(&set, SIGTERM);
    sigaddset(&set, SIGINT);
    sigaddset(&set, SIGHUP);
    return set;
}

void fs_block_signals(void)
{
    sigset_t set = stop_signals();
    pthread_sigmask(SIG_BLOCK, &set, NULL);
    signal(SIGPIPE, SIG_IGN);
}

static int attach(struct fs *fs, const char *mount_point, const struct mount_options *options,
                  struct error *error)
{
    char *list = mount_options_for_fuse(options);
    char *argv[] = {"tierfs", "-o", list, NULL};
    struct fuse_args args = FUSE_ARGS_INIT(3, argv);
    fs->session = fuse_session_new(&args, &operations, sizeof operations, fs);
    fuse_opt_free_args(&args);
    free(list);
    if (!fs->session || fuse_session_mount(fs->session, mount_point) != 0)
        return error_set(error, -EIO,
                         "cannot mount on %s: it takes fuse3, access to /dev/fuse and, unless you "
                         "are root, a mount point that you may write to",
                         mount_point);
    if (handshake_install(fs) < 0 || !mounts_has_tierfs_at(mount_point, &fs->mount))
        return error_set(error, -EIO, "the mount on %s does not show in /proc/self/mountinfo",
                         mount_point);
    if (!(fs->loop = loop_new(fs->session)))
        return error_set(error, -errno, "cannot serve %s: %s", mount_point, strerror(errno));
    return 0;
}

static bool is_at_its_point(const struct fs *fs)
{
    struct mount_entry now;
    return mounts_has_tierfs_at(fs->mount.point, &now) && now.device == fs->mount.device;
}

/* libfuse unmounts whatever is at the path by now, unless its device reports an error. A pipe with
 * no reader does, and putting it in the device's place ends the connection. */
static void hang_up(struct fuse_session *session)
{
    int ends[2];
    if (pipe2(ends, O_CLOEXEC) < 0)
        return;
    dup3(ends[1], fuse_session_fd(session), O_CLOEXEC);
    close(ends[0]);
    close(ends[1]);
}

static void detach(struct fs *fs)
{
    if (fs->loop && !is_at_its_point(fs))
        hang_up(fs->session);
    if (fs->loop)
        loop_free(fs->loop);
    if (fs->session) {
        fuse_session_unmount(fs->session);
        fuse_session_destroy(fs->session);
    }
}

int fs_mount(struct volume *volume, const char *mount_point, const struct mount_options *options,
             uid_t owner, struct fs **mounted, struct error *error)
{
    struct fs *fs = alloc_zeroed(1, sizeof *fs);
    fs->volume = volume;
    nodes_init(&fs->nodes, volume);
    int rc = monitor_open(volume, mount_point, &fs->monitor, error);
    if (rc == 0)
        rc = attach(fs, mount_point, options, error);
    if (rc == 0)
        rc = control_open(volume, fs->monitor, &fs->mount, owner, &fs->control, error);
    if (rc < 0) {
        detach(fs);
        monitor_close(fs->monitor);
        free(fs);
        return rc;
    }
    *mounted = fs;
    return 0;
}

/* An older kernel does not wait for the answers to the writes that it has queued. */
static void await_quiet(void)
{
    uint64_t deadline_ms = clock_ms() + QUIET_WAIT_MS, before;
    do {
        before = activity_totals().bytes[DIRECTION_WRITE];
        clock_sleep_ms(QUIET_MS);
    } while (activity_totals().bytes[DIRECTION_WRITE] != before && clock_ms() < deadline_ms);
}

/* A filesystem that is busy, or held out of our sight, outlives its unmount with its dirty pages.
 * Invalidating those writes them back, even when no path leads to them. */
static void fetch_dirty_pages(struct fs *fs)
{
    struct ids written = {0};
    nodes_list_written(&fs->nodes, &written);
    if (written.count > 0 && is_at_its_point(fs))
        mounts_flush(fs->mount.point); /* the same in far fewer requests */
    for (size_t i = 0; i < written.count; i++)
        fuse_lowlevel_notify_inval_inode(fs->session, written.at[i], 0, 0);
    if (written.count > 0)
        await_quiet();
    ids_free(&written);
}

/* libfuse would close the device first and lose the kernel's dirty pages, so this unmounts while
 * the loop still serves. */
static void unmount_for_signal(struct fs *fs)
{
    struct error error;
    fetch_dirty_pages(fs);
    if (is_at_its_point(fs) && mounts_unmount(fs->mount.point, false, &error) < 0)
        log_warning("%s is busy: its open files will fail from now on", fs->mount.point);
    loop_stop(fs->loop);
}

static void *await_signal(void *context)
{
    struct fs *fs = context;
    sigset_t set = stop_signals();
    int number;
    sigwait(&set, &number);
    if (!fs->has_stopped)
        unmount_for_signal(fs);
    return NULL;
}

void fs_serve(struct fs *fs, fs_ready_fn *ready, void *context)
{
    fs->ready = ready;
    fs->ready_context = context;
    pthread_t watcher = thread_start("signals", await_signal, fs);

    int rc = loop_run(fs->loop);
    if (rc < 0)
        log_error("serving %s failed: %s", fs->mount.point, strerror(-rc));

    fs->has_stopped = true;
    pthread_kill(watcher, SIGHUP);
    pthread_join(watcher, NULL);
}

int fs_finish(struct fs *fs, struct error *error)
{
    control_stop(fs->control);
    detach(fs);
    volume_stop_moves(fs->volume);
    control_await_commands(fs->control);
    monitor_close(fs->monitor);
    nodes_free(&fs->nodes);
    int rc = volume_close(fs->volume, error);
    control_close(fs->control, rc, error);
    free(fs);
    return rc;
}

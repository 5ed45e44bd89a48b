/* tierfs umount. The kernel does not wait for the daemon, so this asks it first to say when it has
 * finished. */
#include "mount-tools/client.h"
#include "mount-tools/command.h"

#include "base/log.h"
#include "base/path.h"

#include <errno.h>
#include <poll.h>

#define NOTICE_MS 10000

static int find_mount(const char *path, struct mount_entry *mount, struct error *error)
{
    char *plain = path_absolute(path);
    char *real = mounts_has_tierfs_at(plain, mount) ? NULL : path_resolve(path);
    bool found = !real || mounts_has_tierfs_at(real, mount);
    free(plain);
    free(real);
    return found ? 0 : error_set(error, -EINVAL, "no tierfs volume is mounted at %s", path);
}

static int await_answer(struct channel *channel, struct error *error)
{
    json_t *result = client_await(channel, NULL, error);
    if (*field_text(result, "warning"))
        log_warning("%s", field_text(result, "warning"));
    json_decref(result);
    return result ? 0 : -EIO;
}

/* The kernel keeps a mount alive for whoever holds it out of our sight, such as a container. */
static int await_end(struct channel *channel, const struct mount_entry *mount, struct error *error)
{
    struct pollfd answer = {.fd = channel->fd, .events = POLLIN};
    if (channel->used == 0 && poll(&answer, 1, NOTICE_MS) == 0)
        log_info("waiting for the daemon of %s, which is finishing its writes, or still serves the "
                 "volume in some container",
                 mount->point);
    return await_answer(channel, error);
}

static int unmount(const struct mount_entry *mount, struct error *error)
{
    struct channel channel;
    int rc = channel_connect(mount, &channel, error);
    if (rc == -EACCES)
        return rc;
    if (rc < 0) {
        log_warning("the daemon of %s does not answer: if it has died, the next mount recovers the "
                    "volume",
                    mount->point);
        return mounts_unmount(mount->point, false, error);
    }
    channel_send(&channel, json_pack("{s:s}", "command", "await-unmount"));
    rc = await_answer(&channel, error);
    if (rc == 0)
        rc = mounts_unmount(mount->point, false, error);
    /* While the volume is mounted somewhere else too, its daemon goes on. */
    if (rc == 0 && !mounts_has_device(mount->device))
        rc = await_end(&channel, mount, error);
    channel_close(&channel);
    return rc;
}

static int run_umount(const struct command *command, int argc, char **argv)
{
    static const struct option options[] = {HELP_OPTION, {0}};
    command_option(command, argc, argv, ":h", options);
    command_need_operands(command, argc, 1, 1);
    struct mount_entry mount;
    struct error error;
    if (find_mount(argv[optind], &mount, &error) < 0 || unmount(&mount, &error) < 0)
        return command_fail(&error);
    return EXIT_DONE;
}

const struct command umount_command = {
    "umount",
    "MOUNT",
    "Unmounts a volume, and returns when everything is durable",
    "Plain umount is safe too, but returns before the daemon has finished.\n\n"
    "Example:\n"
    "  tierfs umount /mnt/data\n",
    run_umount,
};

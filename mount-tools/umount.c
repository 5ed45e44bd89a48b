/* tierfs umount. The kernel does not wait for the daemon, so this asks it first to say when it has
 * finished. */
#include "mount-tools/client.h"
#include "mount-tools/command.h"

#include "base/clock.h"
#include "base/log.h"
#include "base/path.h"

#include <errno.h>
#include <poll.h>

#define NOTICE_MS 10000
#define PROBE_MS 2000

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

/* A daemon that is finishing takes no new request, and a later mount may have its socket's name. */
static bool is_still_serving(const struct mount_entry *mount, pid_t daemon)
{
    struct channel channel;
    struct error error;
    if (channel_connect(mount, &channel, &error) < 0)
        return false;
    channel_send(&channel, json_pack("{s:s}", "command", "await-unmount"));
    json_t *answer = channel_receive(&channel, REQUEST_BYTES_MAX, clock_ms() + PROBE_MS);
    bool is_serving = channel.daemon == daemon && json_object_get(answer, "result") != NULL;
    json_decref(answer);
    channel_close(&channel);
    return is_serving;
}

/* The kernel keeps a mount alive for whoever holds it out of our sight, such as a container. */
static int await_end(struct channel *channel, const struct mount_entry *mount, struct error *error)
{
    struct pollfd answer = {.fd = channel->fd, .events = POLLIN};
    if (channel->used == 0 && poll(&answer, 1, NOTICE_MS) == 0) {
        if (is_still_serving(mount, channel->daemon))
            return error_set(error, -EBUSY,
                             "%s is unmounted here, but the volume is still in use elsewhere, as "
                             "in a container: its daemon ends when that lets go",
                             mount->point);
        log_info("waiting for the daemon of %s, which is finishing its writes", mount->point);
    }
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
    bool has_twin = mounts_count_device(mount->device) > 1;
    if (rc == 0)
        rc = mounts_unmount(mount->point, false, error);
    /* While the volume is mounted somewhere else too, its daemon goes on. */
    bool goes_on = has_twin && mounts_count_device(mount->device) > 0 &&
                   is_still_serving(mount, channel.daemon);
    if (rc == 0 && !goes_on)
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
    "Plain umount is safe too. It waits in the same way once tierfs is installed, except with -l\n"
    "or -f.\n\n"
    "Example:\n"
    "  tierfs umount /mnt/data\n",
    run_umount,
};

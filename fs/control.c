/* Each client has a thread of its own, and limits on size and time, so that none can disturb the
 * mount or keep another out for long. */
#include "fs/control.h"

#include "base/alloc.h"
#include "base/clock.h"
#include "fs/channel.h"
#include "fs/commands.h"

#include <errno.h>
#include <poll.h>
#include <sys/eventfd.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <unistd.h>
#include <utlist.h>

#define CLIENTS_MAX 64
#define CLIENT_PATIENCE_SECONDS 5
#define PROGRESS_EVERY_MS 100

struct client {
    struct control *control;
    struct channel channel;
    pthread_t thread;
    uint64_t reported_ms;
    bool awaits_unmount;
    atomic_bool is_done;
    struct client *prev, *next;
};

struct control {
    struct volume *volume;
    struct monitor *monitor;
    uid_t owner;
    struct sockaddr_un address;
    ino_t socket_ino;
    int listener;
    int stop_event;
    pthread_t thread;
    struct client *clients; /* the listening thread's, until it has been joined */
    unsigned client_count;
};

/* The send fails once the client has gone, which is how Ctrl-C cancels a command. */
static bool report_progress(void *context, uint64_t done_bytes, uint64_t total_bytes)
{
    struct client *client = context;
    if (clock_ms() < client->reported_ms + PROGRESS_EVERY_MS)
        return true;
    client->reported_ms = clock_ms();
    return channel_send(&client->channel, json_pack("{s:[II]}", "progress", (json_int_t)done_bytes,
                                                    (json_int_t)total_bytes)) == 0;
}

static void send_outcome(struct client *client, json_t *result, const struct error *error)
{
    channel_send(&client->channel, result ? json_pack("{s:o}", "result", result)
                                          : json_pack("{s:o}", "error", json_text(error->text)));
}

static void *serve_client(void *context)
{
    struct client *client = context;
    json_t *request = channel_receive(&client->channel, REQUEST_BYTES_MAX,
                                      clock_ms() + CLIENT_PATIENCE_SECONDS * 1000ULL);
    const char *name = json_string_value(json_object_get(request, "command"));
    struct error error;
    if (name && strcmp(name, "await-unmount") == 0) {
        client->awaits_unmount = true;
        send_outcome(client, json_object(), NULL);
    } else {
        struct watcher watcher = {report_progress, client};
        struct call call = {client->control->volume, request, &watcher, &error,
                            client->control->monitor};
        send_outcome(client, commands_run(&call), &error);
        shutdown(client->channel.fd, SHUT_RDWR);
    }
    json_decref(request);
    client->is_done = true;
    return NULL;
}

static void drop_client(struct control *control, struct client *client)
{
    DL_DELETE(control->clients, client);
    control->client_count--;
    channel_close(&client->channel);
    free(client);
}

static bool has_hung_up(const struct client *client)
{
    struct pollfd state = {.fd = client->channel.fd, .events = POLLRDHUP};
    return poll(&state, 1, 0) > 0;
}

static void drop_finished_clients(struct control *control)
{
    struct client *client, *next;
    DL_FOREACH_SAFE (control->clients, client, next) {
        if (client->is_done && (!client->awaits_unmount || has_hung_up(client))) {
            pthread_join(client->thread, NULL);
            drop_client(control, client);
        }
    }
}

static void admit(struct control *control, int fd)
{
    struct client *client = alloc_bytes(sizeof *client);
    *client = (struct client){.control = control, .channel.fd = fd};
    DL_APPEND(control->clients, client);
    control->client_count++;
    struct timeval patience = {.tv_sec = CLIENT_PATIENCE_SECONDS};
    setsockopt(fd, SOL_SOCKET, SO_SNDTIMEO, &patience, sizeof patience);

    struct ucred peer;
    socklen_t size = sizeof peer;
    struct error refusal;
    if (getsockopt(fd, SOL_SOCKET, SO_PEERCRED, &peer, &size) < 0 ||
        (peer.uid != 0 && peer.uid != control->owner && peer.uid != geteuid())) {
        error_format(&refusal, "only root and the volume's owner may control it");
    } else if (control->client_count > CLIENTS_MAX) {
        error_format(&refusal, "%d commands are running already: try again", CLIENTS_MAX);
    } else {
        client->thread = thread_start("control", serve_client, client);
        return;
    }
    send_outcome(client, NULL, &refusal);
    drop_client(control, client);
}

static void *listen_for_clients(void *context)
{
    struct control *control = context;
    struct pollfd events[] = {{.fd = control->listener, .events = POLLIN},
                              {.fd = control->stop_event, .events = POLLIN}};
    while (poll(events, ARRAY_COUNT(events), -1) < 0 || !events[1].revents) {
        drop_finished_clients(control);
        int fd = accept4(control->listener, NULL, NULL, SOCK_CLOEXEC);
        if (fd >= 0)
            admit(control, fd);
        else
            clock_sleep_ms(10); /* out of descriptors, perhaps */
    }
    return NULL;
}

/* /tmp is everyone's, so a directory there is trusted only if it is ours alone. */
static int make_directory(struct error *error)
{
    struct sockaddr_un directory = channel_directory(geteuid());
    const char *path = directory.sun_path;
    mode_t mode = geteuid() == 0 ? 0755 : 0700;
    struct stat st;
    if ((mkdir(path, mode) < 0 && errno != EEXIST) || lstat(path, &st) < 0)
        return error_set(error, -EIO, "cannot create %s: %s", path, strerror(errno));
    if (!S_ISDIR(st.st_mode) || st.st_uid != geteuid() || chmod(path, mode) < 0)
        return error_set(error, -EPERM, "%s is not a directory of yours: have it removed", path);
    return 0;
}

static int bind_socket(struct control *control, struct error *error)
{
    const char *path = control->address.sun_path;
    struct stat st;
    unlink(path); /* the device number is ours now, so whatever had this name is gone */
    control->listener = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    control->stop_event = eventfd(0, EFD_CLOEXEC);
    if (control->listener < 0 || control->stop_event < 0 ||
        bind(control->listener, (struct sockaddr *)&control->address, sizeof control->address) <
            0 ||
        chmod(path, 0600) < 0 || (geteuid() == 0 && chown(path, control->owner, (gid_t)-1) < 0) ||
        stat(path, &st) < 0 || listen(control->listener, CLIENTS_MAX) < 0)
        return error_set(error, -EIO, "cannot listen on %s: %s", path, strerror(errno));
    control->socket_ino = st.st_ino;
    return 0;
}

static void free_control(struct control *control)
{
    /* A new mount may have been given our device number, and so our socket's name. While ours is
     * still open, its socket cannot have our inode number too. */
    struct stat st;
    if (stat(control->address.sun_path, &st) == 0 && st.st_ino == control->socket_ino)
        unlink(control->address.sun_path);
    close(control->listener);
    close(control->stop_event);
    free(control);
}

int control_open(struct volume *volume, struct monitor *monitor, const struct mount_entry *mount,
                 uid_t owner, struct control **opened, struct error *error)
{
    int rc = make_directory(error);
    if (rc < 0)
        return rc;
    struct control *control = alloc_bytes(sizeof *control);
    *control = (struct control){volume, monitor, owner, .address = channel_address(mount)};
    rc = bind_socket(control, error);
    if (rc < 0) {
        free_control(control);
        return rc;
    }
    control->thread = thread_start("control", listen_for_clients, control);
    *opened = control;
    return 0;
}

void control_stop(struct control *control)
{
    eventfd_write(control->stop_event, 1);
    pthread_join(control->thread, NULL);
}

void control_await_commands(struct control *control)
{
    struct client *client;
    DL_FOREACH (control->clients, client)
        pthread_join(client->thread, NULL);
}

void control_close(struct control *control, int result, const struct error *error)
{
    struct client *client, *next;
    DL_FOREACH_SAFE (control->clients, client, next) {
        if (client->awaits_unmount)
            send_outcome(client,
                         result < 0 ? NULL : json_pack("{s:o}", "warning", json_text(error->text)),
                         error);
        drop_client(control, client);
    }
    free_control(control);
}

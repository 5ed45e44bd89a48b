#include "fs/channel.h"

#include "base/alloc.h"
#include "base/clock.h"
#include "base/numbers.h"
#include "base/text.h"

#include <errno.h>
#include <poll.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/sysmacros.h>
#include <unistd.h>

/* An ordinary user's runtime directory vanishes at logout, while the mount stays. */
struct sockaddr_un channel_directory(uid_t mounted_by)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX, .sun_path = "/run/tierfs"};
    if (mounted_by != 0)
        snprintf(address.sun_path, sizeof address.sun_path, "/tmp/tierfs-%u", mounted_by);
    return address;
}

struct sockaddr_un channel_address(const struct mount_entry *mount)
{
    struct sockaddr_un address = channel_directory(mount->mounted_by);
    size_t length = strlen(address.sun_path);
    snprintf(address.sun_path + length, sizeof address.sun_path - length, "/%u-%u.sock",
             major(mount->device), minor(mount->device));
    return address;
}

int channel_connect(const struct mount_entry *mount, struct channel *channel, struct error *error)
{
    struct sockaddr_un address = channel_address(mount);
    struct ucred peer;
    socklen_t size = sizeof peer;
    *channel = (struct channel){.fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0)};
    int rc = 0;
    if (channel->fd < 0 || connect(channel->fd, (struct sockaddr *)&address, sizeof address) < 0 ||
        getsockopt(channel->fd, SOL_SOCKET, SO_PEERCRED, &peer, &size) < 0)
        rc = -errno;
    else if (peer.uid != mount->mounted_by)
        rc = -ECONNREFUSED;
    if (rc == 0) {
        channel->daemon = peer.pid;
        return 0;
    }
    channel_close(channel);
    if (rc == -EACCES)
        return error_set(error, rc, "only root and the volume's owner may control %s",
                         mount->point);
    return error_set(error, rc, "the daemon of %s does not answer (%s): mount the volume again",
                     mount->point, strerror(-rc));
}

void channel_close(struct channel *channel)
{
    if (channel->fd >= 0)
        close(channel->fd);
    free(channel->buffer);
    *channel = (struct channel){.fd = -1};
}

int channel_send(struct channel *channel, json_t *message)
{
    char *text = json_dumps(message, JSON_COMPACT);
    json_decref(message);
    if (!text)
        return -ENOMEM;
    size_t size = strlen(text) + 1;
    text[size - 1] = '\n';
    int rc = 0;
    for (size_t done = 0; rc == 0 && done < size;) {
        ssize_t count = send(channel->fd, text + done, size - done, MSG_NOSIGNAL);
        if (count >= 0)
            done += (size_t)count;
        else if (errno != EINTR)
            rc = -errno;
    }
    free(text);
    return rc;
}

static bool read_more(struct channel *channel, uint64_t deadline_ms)
{
    if (channel->used == channel->capacity) {
        channel->capacity = 2 * channel->capacity + 4096;
        channel->buffer = alloc_resize(channel->buffer, channel->capacity, 1);
    }
    struct pollfd readable = {.fd = channel->fd, .events = POLLIN};
    int ready;
    do
        ready = poll(&readable, 1, deadline_ms ? (int)excess(deadline_ms, clock_ms()) : -1);
    while (ready < 0 && errno == EINTR);
    ssize_t count = ready <= 0 ? 0
                               : read(channel->fd, channel->buffer + channel->used,
                                      channel->capacity - channel->used);
    channel->used += (size_t)MAX(count, 0);
    return count > 0;
}

json_t *channel_receive(struct channel *channel, size_t limit_bytes, uint64_t deadline_ms)
{
    const char *end = NULL;
    for (size_t searched = 0;;) {
        if (channel->used > searched)
            end = memchr(channel->buffer + searched, '\n', channel->used - searched);
        searched = channel->used;
        if (end)
            break;
        if (searched > limit_bytes || !read_more(channel, deadline_ms))
            return NULL;
    }
    size_t length = (size_t)(end - channel->buffer);
    json_t *message = json_loadb(channel->buffer, length, 0, NULL);
    channel->used -= length + 1;
    memmove(channel->buffer, end + 1, channel->used);
    if (json_is_object(message))
        return message;
    json_decref(message);
    return NULL;
}

json_t *json_text(const char *bytes)
{
    char *text = text_valid_utf8(bytes);
    json_t *string = json_string(text);
    free(text);
    return string;
}

json_t *json_bytes(const char *bytes)
{
    size_t size = strlen(bytes);
    char *digits = alloc_zeroed(2 * size + 1, 1);
    for (size_t i = 0; i < size; i++)
        snprintf(digits + 2 * i, 3, "%02x", (unsigned char)bytes[i]);
    json_t *string = json_string(digits);
    free(digits);
    return string;
}

char *json_bytes_value(const json_t *value)
{
    size_t size = json_string_length(value) / 2;
    char *bytes = alloc_zeroed(size + 1, 1);
    if (size > 0 && text_parse_hex(json_string_value(value), bytes, size))
        return bytes;
    free(bytes);
    return NULL;
}

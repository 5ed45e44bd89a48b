/* The control socket, from both ends: where it is, and how messages cross it. A message is one
 * line of JSON. The client sends a request; the daemon answers with any number of
 * {"progress": [done, total]} and then {"result": ...} or {"error": "..."}. */
#pragma once

#include "fs/mounts.h"

#include <jansson.h>
#include <stdint.h>
#include <sys/un.h>

#define REQUEST_BYTES_MAX (8U << 20)

struct channel {
    int fd;
    pid_t daemon; /* known to the client only */
    char *buffer;
    size_t used, capacity;
};

/* The directory for a user's sockets, and in it the socket of one mount. */
struct sockaddr_un channel_directory(uid_t mounted_by);
struct sockaddr_un channel_address(const struct mount_entry *mount);

int channel_connect(const struct mount_entry *mount, struct channel *channel, struct error *error);
void channel_close(struct channel *channel);

/* Takes over the message. */
int channel_send(struct channel *channel, json_t *message);

/* NULL at the end, on a line that is too long or not a JSON object, or at the deadline (0: none).
 */
json_t *channel_receive(struct channel *channel, size_t limit_bytes, uint64_t deadline_ms);

/* A JSON string of any bytes. */
json_t *json_text(const char *bytes);

/* The same in hexadecimal, for bytes that must arrive exactly. The second gives NULL for anything
 * else, or a string that the caller frees. */
json_t *json_bytes(const char *bytes);
char *json_bytes_value(const json_t *value);

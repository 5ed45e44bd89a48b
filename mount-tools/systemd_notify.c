/* The readiness protocol is one datagram, which is not worth linking libsystemd for. */
#include "mount-tools/systemd.h"

#include "base/log.h"

#include <errno.h>
#include <stddef.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

static int send_datagram(const char *name, const char *text)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    size_t length = strlen(name);
    if (length >= sizeof address.sun_path)
        return -ENAMETOOLONG;
    memcpy(address.sun_path, name, length);
    if (name[0] == '@') /* the abstract namespace */
        address.sun_path[0] = '\0';

    int fd = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    if (fd < 0)
        return -errno;
    socklen_t size = (socklen_t)(offsetof(struct sockaddr_un, sun_path) + length);
    ssize_t sent = sendto(fd, text, strlen(text), MSG_NOSIGNAL, (struct sockaddr *)&address, size);
    int rc = sent < 0 ? -errno : 0;
    close(fd);
    return rc;
}

void systemd_notify(const char *state)
{
    const char *name = getenv("NOTIFY_SOCKET");
    int rc = name && *name ? send_datagram(name, state) : 0;
    if (rc < 0)
        log_warning("cannot send %s to the service manager at %s: %s", state, name, strerror(-rc));
}

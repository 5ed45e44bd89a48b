/* Sends its standard input to a control socket as it is, and prints the answer until the daemon
 * hangs up. It never hangs up first, so empty input makes a silent client.
 * Usage: control_client SOCKET */
#include <err.h>
#include <stdio.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

int main(int argc, char **argv)
{
    static char buffer[1 << 16];
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    if (argc != 2)
        errx(2, "usage: control_client SOCKET");
    snprintf(address.sun_path, sizeof address.sun_path, "%s", argv[1]);
    int fd = socket(AF_UNIX, SOCK_STREAM, 0);
    if (fd < 0 || connect(fd, (struct sockaddr *)&address, sizeof address) < 0)
        err(1, "%s", argv[1]);
    fputs("connected\n", stderr);

    /* The daemon may stop listening early, and its answer then says why. */
    ssize_t count;
    while ((count = read(STDIN_FILENO, buffer, sizeof buffer)) > 0)
        if (send(fd, buffer, (size_t)count, MSG_NOSIGNAL) != count)
            break;
    while ((count = read(fd, buffer, sizeof buffer)) > 0)
        fwrite(buffer, 1, (size_t)count, stdout);
    return 0;
}

/* Stands in for systemd or syslog: prints each datagram that reaches a socket, one a line.
 * Usage: datagrams PATH|@NAME    It prints "listening" first, and ends when signalled. */
#include <err.h>
#include <stddef.h>
#include <stdio.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>

int main(int argc, char **argv)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    if (argc != 2 || strlen(argv[1]) >= sizeof address.sun_path)
        errx(2, "usage: datagrams PATH|@NAME");
    size_t length = strlen(argv[1]);
    memcpy(address.sun_path, argv[1], length);
    if (argv[1][0] == '@')
        address.sun_path[0] = '\0';
    int fd = socket(AF_UNIX, SOCK_DGRAM, 0);
    socklen_t size = (socklen_t)(offsetof(struct sockaddr_un, sun_path) + length);
    if (fd < 0 || bind(fd, (struct sockaddr *)&address, size) < 0)
        err(1, "%s", argv[1]);

    setlinebuf(stdout);
    puts("listening");
    char text[65536];
    for (ssize_t count; (count = recv(fd, text, sizeof text, 0)) >= 0;)
        printf("%.*s\n", (int)count, text);
    err(1, "%s", argv[1]);
}

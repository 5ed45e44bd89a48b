/* Overwrites the first page of a file again and again, past the page cache, until another file
 * exists or five minutes have passed. */
#include <err.h>
#include <fcntl.h>
#include <stdalign.h>
#include <unistd.h>

int main(int argc, char **argv)
{
    static alignas(4096) char page[4096];
    if (argc != 3)
        errx(2, "usage: overwrite FILE STOP_FILE");
    alarm(300);
    int fd = open(argv[1], O_WRONLY | O_DIRECT);
    for (; access(argv[2], F_OK) < 0; page[0] ^= 1)
        if (pwrite(fd, page, sizeof page, 0) != sizeof page)
            err(1, "%s", argv[1]);
    return 0;
}

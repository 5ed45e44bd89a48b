/* Makes a tree of small files for the benchmark, a hundred to a directory. Each has its own bytes,
 * which do not compress. */
#include "tests/support/seeded.h"

#include <err.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#define FILES_A_DIRECTORY 100
#define FILE_BYTES_MAX (1U << 20)

int main(int argc, char **argv)
{
    static uint8_t bytes[FILE_BYTES_MAX];
    if (argc != 4)
        errx(2, "usage: make_files NEW_DIRECTORY COUNT BYTES");
    unsigned long count = strtoul(argv[2], NULL, 10), size = strtoul(argv[3], NULL, 10);
    if (size > FILE_BYTES_MAX)
        errx(2, "a file has at most %u bytes", FILE_BYTES_MAX);
    if (mkdir(argv[1], 0755) < 0 || chdir(argv[1]) < 0)
        err(1, "%s", argv[1]);
    for (unsigned long n = 0; n < count; n++) {
        char name[64];
        int length = snprintf(name, sizeof name, "%lu", n / FILES_A_DIRECTORY);
        if (n % FILES_A_DIRECTORY == 0 && mkdir(name, 0755) < 0)
            err(1, "%s", name);
        snprintf(name + length, sizeof name - (size_t)length, "/%lu", n);
        seeded_fill(n, bytes, size);
        int fd = open(name, O_WRONLY | O_CREAT, 0644);
        if (fd < 0 || write(fd, bytes, size) != (ssize_t)size || close(fd) < 0)
            err(1, "%s", name);
    }
    return 0;
}

/* Copies a range of the file that is open as standard input to standard output, past the page cache
 * and with no read-ahead. So a script can read here and there through one descriptor.
 *
 * Usage: read_at OFFSET SIZE */
#include <err.h>
#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>

int main(int argc, char **argv)
{
    if (argc != 3)
        errx(2, "usage: read_at OFFSET SIZE");
    off_t offset = strtoll(argv[1], NULL, 10);
    size_t size = strtoul(argv[2], NULL, 10);
    char *bytes = malloc(size);
    posix_fadvise(STDIN_FILENO, 0, 0, POSIX_FADV_RANDOM);
    posix_fadvise(STDIN_FILENO, 0, 0, POSIX_FADV_DONTNEED);
    if (!bytes || pread(STDIN_FILENO, bytes, size, offset) != (ssize_t)size ||
        write(STDOUT_FILENO, bytes, size) != (ssize_t)size)
        err(1, "%zu bytes at %lld", size, (long long)offset);
    free(bytes);
    return 0;
}

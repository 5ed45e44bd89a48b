/* Runs one check by name, and holds what the checks share. */
#include "tests/tools/posix/check.h"

#include <inttypes.h>
#include <stdlib.h>
#include <sys/wait.h>

int64_t must(int64_t result, const char *text, const char *file, int line)
{
    if (result >= 0)
        return result;
    fprintf(stderr, "%s:%d: %s: %s\n", file, line, text, strerror(errno));
    _exit(1);
}

void equal(int64_t value, int64_t wanted, const char *text, const char *file, int line)
{
    if (value == wanted)
        return;
    fprintf(stderr, "%s:%d: %s gives %" PRId64 ", not %" PRId64 "\n", file, line, text, value,
            wanted);
    _exit(1);
}

int create(const char *path)
{
    return MUST(open(path, O_RDWR | O_CREAT | O_EXCL, 0644));
}

struct stat stat_of(const char *path)
{
    struct stat st;
    MUST(lstat(path, &st));
    return st;
}

void fill(int fd, off_t offset, off_t size, char letter)
{
    char *data = memset(malloc((size_t)size), letter, (size_t)size);
    EQUAL(MUST(pwrite(fd, data, (size_t)size, offset)), size);
    free(data);
}

bool is_filled(int fd, off_t offset, off_t size, char letter)
{
    char *data = malloc((size_t)size);
    bool is_right = MUST(pread(fd, data, (size_t)size, offset)) == size;
    for (off_t at = 0; is_right && at < size; at++)
        is_right = data[at] == letter;
    free(data);
    return is_right;
}

void evict(int fd)
{
    MUST(fsync(fd));
    EQUAL(posix_fadvise(fd, 0, 0, POSIX_FADV_DONTNEED), 0);
}

bool in_child(void)
{
    int status;
    pid_t child = MUST(fork());
    if (child == 0)
        return true;
    MUST(waitpid(child, &status, 0));
    EQUAL(status, 0);
    return false;
}

int main(int argc, char **argv)
{
    const struct check *const tables[] = {data_checks, limit_checks, name_checks, privilege_checks};
    for (size_t i = 0; argc == 3 && i < COUNT(tables); i++) {
        for (const struct check *check = tables[i]; check->name; check++) {
            if (strcmp(check->name, argv[2]) == 0) {
                MUST(chdir(argv[1]));
                umask(022);
                check->run();
                return 0;
            }
        }
    }
    fputs("usage: posix DIRECTORY CHECK\nThe checks are:\n", stderr);
    for (size_t i = 0; i < COUNT(tables); i++)
        for (const struct check *check = tables[i]; check->name; check++)
            fprintf(stderr, "  %s\n", check->name);
    return 2;
}

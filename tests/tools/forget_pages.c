/* Drops the clean cached pages of every regular file under a path, so that the next read reaches
 * the filesystem. Needs no root, unlike drop_caches, and leaves other filesystems alone. Files that
 * vanish or cannot be opened are passed over: a program is usually at work in the tree. */
#include <fcntl.h>
#include <fts.h>
#include <stdio.h>
#include <unistd.h>

static void forget(const char *path)
{
    int fd = open(path, O_RDONLY | O_NONBLOCK | O_NOFOLLOW);
    if (fd < 0)
        return;
    posix_fadvise(fd, 0, 0, POSIX_FADV_DONTNEED);
    close(fd);
}

int main(int argc, char **argv)
{
    if (argc != 2) {
        fprintf(stderr, "Usage: forget_pages PATH\n");
        return 2;
    }
    FTS *tree = fts_open(argv + 1, FTS_PHYSICAL | FTS_NOCHDIR, NULL);
    if (!tree) {
        perror(argv[1]);
        return 1;
    }
    for (const FTSENT *entry; (entry = fts_read(tree));)
        if (entry->fts_info == FTS_F)
            forget(entry->fts_path);
    fts_close(tree);
    return 0;
}

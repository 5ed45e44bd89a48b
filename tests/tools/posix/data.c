/* Checks on the bytes of open files. */
#include "tests/tools/posix/check.h"

#include <sys/file.h>
#include <sys/mman.h>

#define PUNCH (FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE)
#define POLLS_MAX 3000

static off_t held_by(const char *path)
{
    return stat_of(path).st_blocks * 512;
}

static void unlinked_file(void)
{
    struct stat st;
    int fd = create("file");
    MUST(unlink("file"));
    fill(fd, 0, 9 * MIB, 'a');
    MUST(ftruncate(fd, 5 * MIB + 1));
    MUST(fchmod(fd, 0604));
    evict(fd);
    HOLDS(is_filled(fd, 0, 5 * MIB + 1, 'a'));
    MUST(fstat(fd, &st));
    EQUAL(st.st_size, 5 * MIB + 1);
    EQUAL(st.st_mode, S_IFREG | 0604);
    EQUAL(st.st_nlink, 0);
    FAILS(access("file", F_OK), ENOENT);
}

static void fallocate_modes(void)
{
    int fd = create("file");
    MUST(fallocate(fd, FALLOC_FL_KEEP_SIZE, 0, MIB));
    EQUAL(stat_of("file").st_size, 0);
    MUST(fallocate(fd, 0, MIB, MIB));
    EQUAL(stat_of("file").st_size, 2 * MIB);
    HOLDS(is_filled(fd, 0, 2 * MIB, 0));

    fill(fd, 0, 10 * MIB, 'a');
    MUST(fallocate(fd, 0, 0, MIB));
    MUST(fallocate(fd, PUNCH, 3 * MIB + 1, 6 * MIB));
    MUST(fallocate(fd, PUNCH, 10 * MIB - 5, MIB));
    MUST(fallocate(fd, FALLOC_FL_ZERO_RANGE | FALLOC_FL_KEEP_SIZE, 10, 20));
    MUST(fallocate(fd, FALLOC_FL_ZERO_RANGE | FALLOC_FL_KEEP_SIZE, 10 * MIB, MIB));
    EQUAL(stat_of("file").st_size, 10 * MIB);
    MUST(fallocate(fd, FALLOC_FL_ZERO_RANGE, 10 * MIB - 7, 8));
    EQUAL(stat_of("file").st_size, 10 * MIB + 1);
    evict(fd);
    HOLDS(is_filled(fd, 0, 10, 'a'));
    HOLDS(is_filled(fd, 10, 20, 0));
    HOLDS(is_filled(fd, 30, 3 * MIB + 1 - 30, 'a'));
    HOLDS(is_filled(fd, 3 * MIB + 1, 6 * MIB, 0));
    HOLDS(is_filled(fd, 9 * MIB + 1, MIB - 8, 'a'));
    HOLDS(is_filled(fd, 10 * MIB - 7, 8, 0));
    EQUAL(lseek(fd, 0, SEEK_HOLE), 3 * MIB + PAGE);
    EQUAL(lseek(fd, 4 * MIB, SEEK_DATA), 9 * MIB);
    FAILS(fallocate(fd, FALLOC_FL_PUNCH_HOLE, 0, PAGE), EOPNOTSUPP);
    FAILS(fallocate(fd, 0, 0, 0), EINVAL);
}

static void seek_dirty_pages(void)
{
    int fd = create("file"), reader = MUST(open("file", O_RDONLY));
    FAILS(lseek(reader, 0, SEEK_DATA), ENXIO);
    fill(fd, 20 * MIB, PAGE, 'a');
    EQUAL(lseek(reader, 0, SEEK_DATA), 20 * MIB);
    MUST(ftruncate(fd, 40 * MIB));
    fill(fd, 20 * MIB + PAGE, 1, 'b');
    EQUAL(lseek(reader, 20 * MIB, SEEK_HOLE), 20 * MIB + 2 * PAGE);

    /* The mapping outlives its descriptor. */
    char *map = mmap(NULL, 40 * MIB, PROT_WRITE, MAP_SHARED, fd, 0);
    HOLDS(map != MAP_FAILED);
    MUST(close(fd));
    MUST(madvise(map, 40 * MIB, MADV_RANDOM));
    map[30 * MIB] = 'c';
    EQUAL(lseek(reader, 21 * MIB, SEEK_DATA), 30 * MIB);
    FAILS(lseek(reader, 35 * MIB, SEEK_DATA), ENXIO);
    FAILS(lseek(reader, 40 * MIB, SEEK_HOLE), ENXIO);
    FAILS(lseek(reader, -1, SEEK_DATA), ENXIO);
}

static void blocks_follow_data(void)
{
    int fd = create("file");
    EQUAL(held_by("file"), 0);
    fill(fd, 0, 1, 'a');
    MUST(fsync(fd));
    EQUAL(held_by("file"), PAGE);
    fill(fd, 0, 6 * MIB, 'a');
    MUST(fsync(fd));
    EQUAL(held_by("file"), 6 * MIB);
    MUST(fallocate(fd, PUNCH, MIB, MIB));
    EQUAL(held_by("file"), 5 * MIB);
    MUST(ftruncate(fd, 3 * MIB));
    EQUAL(held_by("file"), 2 * MIB);
    MUST(ftruncate(fd, 100 * MIB));
    EQUAL(held_by("file"), 2 * MIB);
    fill(fd, 50 * MIB, MIB, 'b');
    MUST(close(fd));
    EQUAL(held_by("file"), 3 * MIB);
}

/* tar and cp take a file without blocks for one large hole. */
static void blocks_follow_mapping(void)
{
    int fd = create("file");
    MUST(ftruncate(fd, MIB));
    char *map = mmap(NULL, MIB, PROT_WRITE, MAP_SHARED, fd, 0);
    HOLDS(map != MAP_FAILED);
    MUST(close(fd));
    EQUAL(held_by("file"), 0);
    memset(map, 'a', MIB);
    MUST(munmap(map, MIB));
    for (int i = 0; i < POLLS_MAX && held_by("file") != MIB; i++)
        usleep(10000);
    EQUAL(held_by("file"), MIB);
}

static void copy_range(void)
{
    int from = create("from"), to = create("to");
    fill(from, 0, 5 * MIB, 'a');
    fill(to, 0, 100, 'b');
    off_t in = 3, out = 50;
    while (MUST(copy_file_range(from, &in, to, &out, 9 * MIB, 0)) > 0)
        continue;
    EQUAL(in, 5 * MIB);
    fill(from, 0, 5 * MIB, 'c');
    evict(to);
    EQUAL(stat_of("to").st_size, 5 * MIB + 47);
    HOLDS(is_filled(to, 0, 50, 'b'));
    HOLDS(is_filled(to, 50, 5 * MIB - 3, 'a'));
    FAILS(copy_file_range(to, &(off_t){0}, to, &(off_t){10}, 100, 0), EINVAL);
}

static int lock_range(int fd, int command, short type, off_t start)
{
    return fcntl(fd, command, &(struct flock){.l_type = type, .l_start = start, .l_len = 10});
}

static void locks(void)
{
    int fd = create("file");
    MUST(link("file", "alias"));
    int other = MUST(open("alias", O_RDWR));
    MUST(flock(fd, LOCK_EX));
    FAILS(flock(other, LOCK_SH | LOCK_NB), EWOULDBLOCK);
    MUST(lock_range(fd, F_OFD_SETLK, F_RDLCK, 100));
    FAILS(lock_range(other, F_OFD_SETLK, F_WRLCK, 109), EAGAIN);
    MUST(lock_range(other, F_OFD_SETLK, F_RDLCK, 109));
    MUST(lock_range(fd, F_SETLK, F_WRLCK, 0));
    if (in_child()) {
        struct flock holder = {.l_type = F_RDLCK, .l_len = 1};
        MUST(fcntl(other, F_GETLK, &holder));
        EQUAL(holder.l_pid, getppid());
        FAILS(lock_range(other, F_SETLK, F_RDLCK, 9), EAGAIN);
        MUST(lock_range(other, F_SETLK, F_WRLCK, 10));
        _exit(0);
    }
    MUST(close(fd));
    MUST(flock(other, LOCK_EX | LOCK_NB));
    MUST(lock_range(other, F_OFD_SETLK, F_WRLCK, 5));
    MUST(lock_range(other, F_OFD_SETLK, F_WRLCK, 100));
}

const struct check data_checks[] = {
    {"unlinked-file", unlinked_file},
    {"fallocate-modes", fallocate_modes},
    {"seek-dirty-pages", seek_dirty_pages},
    {"blocks-follow-data", blocks_follow_data},
    {"blocks-follow-mapping", blocks_follow_mapping},
    {"copy-range", copy_range},
    {"locks", locks},
    {0},
};

/* Steps on open files. What only changes caching or durability is done on the mount alone, so the
 * plain side may be any filesystem that has holes and user xattrs. */
#include "tests/tools/model/model.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

static int fd_of(const struct side *side, const struct step *step)
{
    return step->operation->target == ON_STRIPE ? side->shared : side->slots[step->slot];
}

static ssize_t play_write(struct side *side, const struct step *step)
{
    return pwrite(fd_of(side, step), step->data, step->size, step->offset);
}

static ssize_t play_read(struct side *side, const struct step *step)
{
    return report_bytes(side, fd_of(side, step), step->offset, step->size);
}

static ssize_t play_with_flag(struct side *side, const struct step *step, int flag,
                              ssize_t (*play)(struct side *, const struct step *))
{
    int fd = fd_of(side, step);
    if (fcntl(fd, F_SETFL, flag) < 0)
        return -1;
    ssize_t count = play(side, step);
    return fcntl(fd, F_SETFL, 0) < 0 ? -1 : count;
}

static ssize_t play_append(struct side *side, const struct step *step)
{
    struct step shorter = *step;
    shorter.size = 1 + step->size % (3 * PAGE_BYTES);
    return play_with_flag(side, &shorter, O_APPEND, play_write);
}

static ssize_t play_direct_write(struct side *side, const struct step *step)
{
    return play_with_flag(side, step, side->is_mount ? O_DIRECT : 0, play_write);
}

static ssize_t play_direct_read(struct side *side, const struct step *step)
{
    return play_with_flag(side, step, side->is_mount ? O_DIRECT : 0, play_read);
}

/* Filesystems disagree on whether some calls change the mtime. */
static ssize_t touch_after(int fd, ssize_t result)
{
    return result < 0 || futimens(fd, NULL) < 0 ? -1 : result;
}

static ssize_t play_mapped(struct side *side, const struct step *step, bool writes)
{
    int fd = fd_of(side, step);
    off_t end = lseek(fd, 0, SEEK_END);
    if (end <= 0)
        return end;
    size_t length = (size_t)end, offset = (size_t)step->offset % length;
    size_t size = step->size < length - offset ? step->size : length - offset;
    uint8_t *map = mmap(NULL, length, writes ? PROT_WRITE : PROT_READ, MAP_SHARED, fd, 0);
    if (map == MAP_FAILED)
        return -1;
    if (writes)
        memcpy(map + offset, step->data, size);
    else
        memcpy(report_room(side, size), map + offset, size);
    int rc = side->is_mount && step->choice % 4 == 0 ? msync(map, length, MS_SYNC) : 0;
    return munmap(map, length) < 0 || rc < 0 ? -1 : (ssize_t)size;
}

static ssize_t play_mapped_write(struct side *side, const struct step *step)
{
    return touch_after(fd_of(side, step), play_mapped(side, step, true));
}

static ssize_t play_mapped_read(struct side *side, const struct step *step)
{
    return play_mapped(side, step, false);
}

static ssize_t play_truncate(struct side *side, const struct step *step)
{
    return ftruncate(fd_of(side, step), step->offset);
}

static ssize_t allocate(struct side *side, const struct step *step, int mode)
{
    int fd = fd_of(side, step);
    return touch_after(fd, fallocate(fd, mode, step->offset, (off_t)step->size));
}

static ssize_t play_allocate(struct side *side, const struct step *step)
{
    return allocate(side, step, step->choice % 2 ? FALLOC_FL_KEEP_SIZE : 0);
}

static ssize_t play_punch(struct side *side, const struct step *step)
{
    return allocate(side, step, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE);
}

static ssize_t play_zero(struct side *side, const struct step *step)
{
    if (!side->is_mount) /* tmpfs lacks the mode */
        return play_punch(side, step) < 0 ? -1 : play_allocate(side, step);
    return allocate(side, step,
                    FALLOC_FL_ZERO_RANGE | (step->choice % 2 ? FALLOC_FL_KEEP_SIZE : 0));
}

static ssize_t play_copy(struct side *side, const struct step *step)
{
    off_t from = step->choice % 2 ? step->offset : step->offset / 3, to = step->offset;
    return copy_file_range(side->slots[step->choice / 2 % SLOTS], &from, fd_of(side, step), &to,
                           step->size, 0);
}

/* Reads as cp does. Where the holes lie may differ; that they hide no data may not. */
static ssize_t play_sparse_read(struct side *side, const struct step *step)
{
    int fd = fd_of(side, step);
    off_t end = lseek(fd, 0, SEEK_END), hole = 0;
    if (end < 0 || report_bytes(side, fd, 0, 0) < 0)
        return -1;
    uint8_t *copy = report_room(side, (size_t)end);
    for (off_t data; (data = lseek(fd, hole, SEEK_DATA)) >= 0;) {
        bool went_back = data < hole;
        hole = lseek(fd, data, SEEK_HOLE);
        if (went_back || hole <= data || hole > end) {
            errno = ERANGE;
            return -1;
        }
        if (pread(fd, copy + data, (size_t)(hole - data), data) < 0)
            return -1;
    }
    return errno == ENXIO ? end : -1;
}

static ssize_t play_sync(struct side *side, const struct step *step)
{
    int fd = fd_of(side, step);
    if (fd >= 0 && !side->is_mount)
        return 0;
    return step->choice % 2 ? fsync(fd) : fdatasync(fd);
}

/* Empties the page cache, so that the next read reaches the daemon. */
static ssize_t play_evict(struct side *side, const struct step *step)
{
    int fd = fd_of(side, step);
    if (fd >= 0 && !side->is_mount)
        return 0;
    if (sync_file_range(fd, 0, 0, SYNC_FILE_RANGE_WRITE_AND_WAIT) < 0)
        return -1;
    errno = posix_fadvise(fd, 0, 0, POSIX_FADV_DONTNEED);
    return errno ? -1 : 0;
}

static ssize_t play_fstat(struct side *side, const struct step *step)
{
    return report_attributes(side, fd_of(side, step), "", step->choice % 2);
}

const struct operation data_operations[] = {
    {"write", 12, ON_FILE, play_write},
    {"append", 5, ON_FILE, play_append},
    {"read", 10, ON_FILE, play_read},
    {"direct write", 5, ON_FILE, play_direct_write},
    {"direct read", 8, ON_FILE, play_direct_read},
    {"mapped write", 4, ON_FILE, play_mapped_write},
    {"mapped read", 3, ON_FILE, play_mapped_read},
    {"ftruncate", 5, ON_FILE, play_truncate},
    {"allocate", 2, ON_FILE, play_allocate},
    {"punch", 5, ON_FILE, play_punch},
    {"zero", 2, ON_FILE, play_zero},
    {"copy", 3, ON_FILE, play_copy},
    {"sparse read", 4, ON_FILE, play_sparse_read},
    {"sync", 3, ON_FILE, play_sync},
    {"evict", 8, ON_FILE, play_evict},
    {"fstat", 5, ON_FILE, play_fstat},
    {"shared write", 5, ON_STRIPE, play_write},
    {"shared read", 3, ON_STRIPE, play_read},
    {"shared direct read", 3, ON_STRIPE, play_direct_read},
    {"shared punch", 2, ON_STRIPE, play_punch},
    {"shared sync", 1, ON_STRIPE, play_sync},
    {"shared evict", 2, ON_STRIPE, play_evict},
    {0},
};

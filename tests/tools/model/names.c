/* Steps on names and attributes. A file stays open when its name goes. */
#include "tests/tools/model/model.h"

#include <fcntl.h>
#include <stdio.h>
#include <sys/stat.h>
#include <sys/xattr.h>
#include <unistd.h>

#define PICK(choice, ...)                                                                          \
    ((const int[]){__VA_ARGS__})[(choice) % (sizeof((int[]){__VA_ARGS__}) / sizeof(int))]

/* Few and small enough for ext4, which keeps them in one block. */
#define XATTR_NAMES 4
#define XATTR_BYTES_MAX 600

/* The owner keeps every right, so that an ordinary user's steps go as far as root's. */
static mode_t mode_of(const struct step *step)
{
    return S_IRWXU | (step->choice >> 16 & (S_ISVTX | S_IRWXG | S_IRWXO));
}

static ssize_t play_open(struct side *side, const struct step *step)
{
    int flags = PICK(step->choice, O_RDWR, O_RDWR, O_RDWR, O_RDWR, O_RDWR, O_RDONLY, O_WRONLY) |
                PICK(step->choice >> 8, 0, O_CREAT, O_CREAT, O_CREAT, O_CREAT | O_EXCL,
                     O_CREAT | O_TRUNC, O_CREAT | O_NOFOLLOW);
    struct stat st;
    int fd = openat(side->top, step->path, flags, mode_of(step));
    if (fd < 0 || fstat(fd, &st) < 0)
        return -1;
    if (S_ISDIR(st.st_mode))
        return close(fd);
    int old = side->slots[step->slot];
    side->slots[step->slot] = fd;
    return old < 0 ? 0 : close(old);
}

static ssize_t play_mkdir(struct side *side, const struct step *step)
{
    return mkdirat(side->top, step->path, mode_of(step));
}

static ssize_t play_rmdir(struct side *side, const struct step *step)
{
    return unlinkat(side->top, step->path, AT_REMOVEDIR);
}

static ssize_t play_unlink(struct side *side, const struct step *step)
{
    return unlinkat(side->top, step->path, 0);
}

static ssize_t play_link(struct side *side, const struct step *step)
{
    return linkat(side->top, step->path, side->top, step->other_path, 0);
}

static ssize_t play_symlink(struct side *side, const struct step *step)
{
    return symlinkat(step->other_path, side->top, step->path);
}

static ssize_t play_readlink(struct side *side, const struct step *step)
{
    return readlinkat(side->top, step->path, (char *)report_room(side, PATH_BYTES), PATH_BYTES);
}

static ssize_t play_rename(struct side *side, const struct step *step)
{
    int flags = PICK(step->choice, 0, 0, RENAME_NOREPLACE, RENAME_EXCHANGE);
    return renameat2(side->top, step->path, side->top, step->other_path, (unsigned)flags);
}

static ssize_t play_stat(struct side *side, const struct step *step)
{
    return report_attributes(side, side->top, step->path, step->choice % 2);
}

static ssize_t play_chmod(struct side *side, const struct step *step)
{
    if (step->choice % 2)
        return fchmod(side->slots[step->slot], mode_of(step));
    return fchmodat(side->top, step->path, mode_of(step), 0);
}

static ssize_t play_set_times(struct side *side, const struct step *step)
{
    struct timespec time = {step->choice % SET_TIMES_END, step->choice % 1000000000};
    struct timespec times[2] = {time, time};
    if (step->choice % 2)
        return futimens(side->slots[step->slot], times);
    return utimensat(side->top, step->path, times, AT_SYMLINK_NOFOLLOW);
}

static ssize_t play_list(struct side *side, const struct step *step)
{
    return report_directory(side, side->top, step->choice % 2 ? step->path : ".", false);
}

static ssize_t play_change_xattr(struct side *side, const struct step *step)
{
    char name[] = {'u', 's', 'e', 'r', '.', (char)('a' + step->choice % XATTR_NAMES), '\0'};
    int fd = side->slots[step->slot];
    int flags = PICK(step->choice >> 8, 0, 0, XATTR_CREATE, XATTR_REPLACE, -1);
    if (flags < 0)
        return fremovexattr(fd, name);
    return fsetxattr(fd, name, step->data, step->size % XATTR_BYTES_MAX, flags);
}

static ssize_t play_read_xattrs(struct side *side, const struct step *step)
{
    return report_xattrs(side, side->slots[step->slot]);
}

const struct operation name_operations[] = {
    {"open", 14, ON_FILE, play_open},
    {"mkdir", 5, ON_DIRECTORY, play_mkdir},
    {"rmdir", 4, ON_ANY, play_rmdir},
    {"unlink", 7, ON_ANY, play_unlink},
    {"link", 4, ON_FILE, play_link},
    {"symlink", 2, ON_ANY, play_symlink},
    {"readlink", 2, ON_ANY, play_readlink},
    {"rename", 8, ON_ANY, play_rename},
    {"stat", 6, ON_ANY, play_stat},
    {"chmod", 3, ON_ANY, play_chmod},
    {"set times", 5, ON_ANY, play_set_times},
    {"list", 4, ON_DIRECTORY, play_list},
    {"change xattr", 5, ON_FILE, play_change_xattr},
    {"read xattrs", 3, ON_FILE, play_read_xattrs},
    {0},
};

/* The limits and the missing calls that docs/posix.md lists: what is at a limit works, and one more
 * gives the usual errno. Unlike the other checks, these do not all hold on ext4. */
#include "tests/tools/posix/check.h"

#include <limits.h>
#include <linux/fs.h>
#include <sys/ioctl.h>
#include <sys/xattr.h>

#define LINKS_MAX 65000

/* Valid until the next call. */
static char *text_of(size_t length)
{
    static char text[XATTR_SIZE_MAX + 2];
    memset(text, 'x', length);
    text[length] = '\0';
    return text;
}

static void name_limits(void)
{
    EQUAL(pathconf(".", _PC_NAME_MAX), NAME_MAX);
    MUST(close(create(text_of(NAME_MAX))));
    MUST(rename(text_of(NAME_MAX), "file"));
    const char *name = text_of(NAME_MAX + 1);
    FAILS(open(name, O_RDWR | O_CREAT, 0644), ENAMETOOLONG);
    FAILS(access(name, F_OK), ENAMETOOLONG);
    FAILS(mkdir(name, 0755), ENAMETOOLONG);
    FAILS(link("file", name), ENAMETOOLONG);
    FAILS(rename("file", name), ENAMETOOLONG);

    char target[PATH_MAX];
    FAILS(symlink(text_of(PATH_MAX), "link"), ENAMETOOLONG);
    MUST(symlink(text_of(PATH_MAX - 1), "link"));
    EQUAL(readlink("link", target, sizeof target), PATH_MAX - 1);
}

static void size_limit(void)
{
    int fd = create("file");
    MUST(ftruncate(fd, INT64_MAX));
    MUST(fcntl(fd, F_SETFL, O_DIRECT));
    fill(fd, INT64_MAX - 1, 1, 'a');
    HOLDS(is_filled(fd, INT64_MAX - 1, 1, 'a'));
    MUST(fcntl(fd, F_SETFL, 0));
    fill(fd, INT64_MAX - 2, 1, 'b');
    evict(fd);
    HOLDS(is_filled(fd, INT64_MAX - 2, 1, 'b'));
    HOLDS(is_filled(fd, INT64_MAX - 1, 1, 'a'));
    EQUAL(lseek(fd, 0, SEEK_DATA), INT64_MAX / PAGE * PAGE);
    EQUAL(lseek(fd, INT64_MAX - 1, SEEK_HOLE), INT64_MAX);
    FAILS(fallocate(fd, 0, INT64_MAX, 1), EFBIG);
    FAILS(fallocate(fd, 0, 0, INT64_MAX), ENOSPC);
    FAILS(write(MUST(open("file", O_WRONLY | O_APPEND)), "a", 1), EFBIG);
}

static void link_limit(void)
{
    char name[16];
    MUST(close(create("file")));
    for (int i = 1; i < LINKS_MAX; i++) {
        snprintf(name, sizeof name, "%d", i);
        MUST(link("file", name));
    }
    EQUAL(stat_of("file").st_nlink, LINKS_MAX);
    FAILS(link("file", "more"), EMLINK);
    MUST(unlink("1"));
    MUST(link("file", "more"));
}

static void xattr_limits(void)
{
    int fd = create("file");
    char name[XATTR_NAME_MAX + 2];
    FAILS(fsetxattr(fd, "user.a", text_of(XATTR_SIZE_MAX + 1), XATTR_SIZE_MAX + 1, 0), E2BIG);
    MUST(fsetxattr(fd, "user.a", text_of(XATTR_SIZE_MAX), XATTR_SIZE_MAX, 0));
    EQUAL(fgetxattr(fd, "user.a", text_of(0), XATTR_SIZE_MAX), XATTR_SIZE_MAX);
    FAILS(fgetxattr(fd, "user.a", text_of(0), XATTR_SIZE_MAX - 1), ERANGE);
    FAILS(flistxattr(fd, name, 1), ERANGE);
    MUST(fremovexattr(fd, "user.a"));
    FAILS(fsetxattr(fd, "other.a", "", 0, 0), EOPNOTSUPP);

    snprintf(name, sizeof name, "user.%0*d", XATTR_NAME_MAX - 4, 0);
    FAILS(fsetxattr(fd, name, "", 0, 0), ERANGE);
    for (int i = 0; i < XATTR_LIST_MAX / (XATTR_NAME_MAX + 1); i++) {
        snprintf(name, sizeof name, "user.%0*d", XATTR_NAME_MAX - 5, i);
        MUST(fsetxattr(fd, name, "", 0, 0));
    }
    FAILS(fsetxattr(fd, "user.a", "", 0, 0), ENOSPC);
    FAILS(fgetxattr(fd, "user.a", NULL, 0), ENODATA);
    EQUAL(flistxattr(fd, text_of(0), XATTR_LIST_MAX), XATTR_LIST_MAX);
}

static void missing_calls(void)
{
    int fd = create("file"), flags;
    fill(fd, 0, 4 * PAGE, 'a');
    FAILS(open(".", O_TMPFILE | O_RDWR, 0600), EOPNOTSUPP);
    FAILS(fallocate(fd, FALLOC_FL_COLLAPSE_RANGE, 0, PAGE), EOPNOTSUPP);
    FAILS(fallocate(fd, FALLOC_FL_INSERT_RANGE, 0, PAGE), EOPNOTSUPP);
    FAILS(ioctl(fd, FS_IOC_GETFLAGS, &flags), ENOTTY);
    FAILS(renameat2(AT_FDCWD, "file", AT_FDCWD, "new", RENAME_WHITEOUT), EINVAL);
    MUST(fallocate(fd, 0, 0, PAGE)); /* a refusal must not switch the call off */
    HOLDS(is_filled(fd, 0, 4 * PAGE, 'a'));
}

const struct check limit_checks[] = {
    {"name-limits", name_limits},   {"size-limit", size_limit},       {"link-limit", link_limit},
    {"xattr-limits", xattr_limits}, {"missing-calls", missing_calls}, {0},
};

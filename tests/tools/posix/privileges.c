/* Which changes to a file take its setuid and setgid bits and its capabilities, for each kind of
 * caller. The rules are ext4's. Needs root. */
#include "tests/tools/posix/check.h"

#include <grp.h>
#include <linux/capability.h>
#include <sys/mman.h>
#include <sys/xattr.h>

#define OWNER 60001
#define GROUP 60002
#define STRANGER 60003
#define CAPABILITY_XATTR "security.capability"

enum action {
    WRITE,
    DIRECT_WRITE,
    TRUNCATE,
    OPEN_TRUNCATED,
    ALLOCATE,
    PUNCH,
    COPY,
    CHOWN,
    CHOWN_NOTHING,
    /* These take nothing. */
    MAPPED_WRITE,
    TOUCH,
    LINK,
    ACTION_COUNT
};

static const struct caller {
    uid_t uid;
    gid_t extra_group;
} callers[] = {{0, 0}, {OWNER, GROUP}, {OWNER, OWNER}, {STRANGER, GROUP}, {STRANGER, STRANGER}};

static void act(enum action action, const struct caller *caller)
{
    int flag = action == DIRECT_WRITE ? O_DIRECT : action == OPEN_TRUNCATED ? O_TRUNC : 0;
    int fd = MUST(open("file", O_RDWR | flag));
    char *map = mmap(NULL, PAGE, PROT_WRITE, MAP_SHARED, fd, 0);
    static _Alignas(PAGE) const char page[PAGE];
    HOLDS(map != MAP_FAILED);
    if (action == WRITE || action == DIRECT_WRITE)
        MUST(write(fd, page, PAGE));
    else if (action == TRUNCATE)
        MUST(ftruncate(fd, 1));
    else if (action == ALLOCATE || action == PUNCH)
        MUST(fallocate(fd, action == PUNCH ? FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE : 0, 0, 9));
    else if (action == COPY)
        MUST(copy_file_range(fd, &(off_t){0}, fd, &(off_t){PAGE}, PAGE, 0));
    else if (action == CHOWN || action == CHOWN_NOTHING)
        MUST(fchown(fd, (uid_t)-1, action == CHOWN ? caller->uid : (gid_t)-1));
    else if (action == MAPPED_WRITE)
        *map = 'b';
    else if (action == TOUCH)
        MUST(futimens(fd, NULL));
    else if (action == LINK)
        MUST(link("file", "alias") < 0 ? -1 : unlink("alias"));
    MUST(munmap(map, PAGE));
    MUST(close(fd));
}

static mode_t mode_after(enum action action, const struct caller *caller, mode_t mode)
{
    bool is_chown = action == CHOWN || action == CHOWN_NOTHING;
    if (action >= MAPPED_WRITE || (caller->uid == 0 && !is_chown))
        return mode;
    bool keeps_setgid = !(mode & S_IXGRP) && (caller->uid == 0 || caller->extra_group == GROUP);
    return mode & ~(S_ISUID | (keeps_setgid ? 0U : S_ISGID));
}

static void prepare_file(mode_t mode, bool has_capability)
{
    static const struct vfs_cap_data capability = {VFS_CAP_REVISION_2, {{1 << CAP_NET_RAW, 0}}};
    int fd = create("file");
    fill(fd, 0, PAGE, 'a');
    MUST(fchown(fd, OWNER, GROUP));
    MUST(fchmod(fd, mode));
    if (has_capability)
        MUST(fsetxattr(fd, CAPABILITY_XATTR, &capability, sizeof capability, 0));
    MUST(close(fd));
}

static bool is_as_on_ext4(enum action action, const struct caller *caller, mode_t mode,
                          bool has_capability)
{
    prepare_file(mode, has_capability);
    if (in_child()) {
        MUST(setgroups(1, &caller->extra_group));
        MUST(setgid(caller->uid));
        MUST(setuid(caller->uid));
        act(action, caller);
        _exit(0);
    }
    struct statx stored;
    mode_t cached = stat_of("file").st_mode & ALLPERMS, wanted = mode_after(action, caller, mode);
    MUST(statx(AT_FDCWD, "file", AT_STATX_FORCE_SYNC, STATX_MODE, &stored));
    bool kept_capability = getxattr("file", CAPABILITY_XATTR, NULL, 0) > 0;
    bool is_right = cached == wanted && (stored.stx_mode & ALLPERMS) == wanted &&
                    kept_capability == (has_capability && action >= MAPPED_WRITE);
    if (!is_right)
        fprintf(stderr,
                "action %d by user %u in group %u: mode %o became %o (%o cached), not %o; "
                "capability %d became %d\n",
                action, caller->uid, caller->extra_group, mode, stored.stx_mode & ALLPERMS, cached,
                wanted, has_capability, kept_capability);
    MUST(unlink("file"));
    return is_right;
}

static void privileges_dropped(void)
{
    static const mode_t modes[] = {0777, 04777, 02777, 06777, 02767, 06767};
    int wrong = 0;
    MUST(chmod(".", 0777));
    for (enum action action = 0; action < ACTION_COUNT; action++) {
        bool needs_owner = action == CHOWN || action == CHOWN_NOTHING || action == LINK;
        for (const struct caller *caller = callers; caller < callers + COUNT(callers); caller++)
            for (size_t i = 0; i < 2 * COUNT(modes); i++)
                if (!needs_owner || caller->uid != STRANGER)
                    wrong += !is_as_on_ext4(action, caller, modes[i / 2], i % 2);
    }
    EQUAL(wrong, 0);
}

const struct check privilege_checks[] = {{"privileges-dropped", privileges_dropped}, {0}};

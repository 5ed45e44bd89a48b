/* tierfs mount. The daemon is forked before any thread or database exists, and keeps the terminal
 * until the mount is usable, so that whatever goes wrong on the way is seen. */
#include "mount-tools/command.h"
#include "mount-tools/opening.h"
#include "mount-tools/systemd.h"

#include "base/alloc.h"
#include "base/log.h"
#include "base/path.h"
#include "fs/fs.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/vfs.h>
#include <sys/wait.h>
#include <unistd.h>

#define RESOLVE_WAIT_MS 1000

struct mounting {
    struct volfile volfile;
    const char *path;
    char *point;
    struct mount_options options;
    uid_t owner;
    int ready_fd;                  /* to the waiting parent; -1 in the foreground */
    struct mount_entry dead_mount; /* its point is empty unless there is one to clear away */
};

static int check_stores_apart(const struct mounting *mounting, struct error *error)
{
    for (unsigned i = 0; i < mounting->volfile.store_count; i++) {
        const struct store_spec *spec = &mounting->volfile.stores[i];
        char *real = path_resolve_within(spec->path, RESOLVE_WAIT_MS);
        bool is_inside = path_contains(mounting->point, real);
        bool is_around = path_contains(real, mounting->point);
        free(real);
        if (is_inside || is_around)
            return error_set(error, -EINVAL,
                             is_inside ? "store %s (%s) is inside the mount point %s, which would "
                                         "hide it: choose another mount point"
                                       : "store %s (%s) holds the mount point %s: choose one "
                                         "outside every store",
                             spec->name, spec->path, mounting->point);
    }
    return 0;
}

static int check_point(struct mounting *mounting, struct error *error)
{
    struct mount_entry mount;
    struct stat st;
    if (mounts_has_tierfs_at(mounting->point, &mount)) {
        struct statfs unused;
        if (mount_is_served(&mount) || statfs(mount.point, &unused) == 0 || errno != ENOTCONN)
            return error_set(error, -EBUSY, "a tierfs volume is already mounted at %s",
                             mount.point);
        mounting->dead_mount = mount;
    } else if (stat(mounting->point, &st) < 0) {
        return error_set(error, -ENOENT, "cannot mount on %s: %s", mounting->point,
                         errno == ENOENT ? "it does not exist; create it with mkdir"
                                         : strerror(errno));
    } else if (!S_ISDIR(st.st_mode)) {
        return error_set(error, -ENOTDIR, "cannot mount on %s: it is not a directory",
                         mounting->point);
    }
    return 0;
}

static int open_for_mount(const struct mounting *mounting, struct volume **volume,
                          struct error *error)
{
    enum meta_mode mode = mounting->options.read_only ? META_READ_ONLY
                          : mounting->options.force   ? META_FORCE
                                                      : META_OPEN;
    struct volume_options options = {mode, &posix_driver, &rocksdb_engine, mounting->point,
                                     mounting->path};
    return open_volume(&mounting->volfile, &options, volume, error);
}

static void leave_terminal(const struct mounting *mounting)
{
    log_to_syslog();
    int null = open("/dev/null", O_RDWR);
    for (int fd = STDIN_FILENO; null >= 0 && fd <= STDERR_FILENO; fd++)
        dup2(null, fd);
    if (null > STDERR_FILENO)
        close(null);
    if (write(mounting->ready_fd, "", 1) < 0)
        log_warning("nobody was waiting for the mount");
    close(mounting->ready_fd);
}

static void announce_ready(void *context)
{
    const struct mounting *mounting = context;
    if (mounting->ready_fd >= 0)
        leave_terminal(mounting);
    else
        systemd_notify("READY=1");
    log_info("mounted %s at %s", mounting->path, mounting->point);
}

static void prepare_process(void)
{
    prepare_for_volume();
    if (chdir("/") < 0)
        log_warning("cannot leave the working directory: %s", strerror(errno));
    fs_block_signals();
}

static int serve(struct mounting *mounting, struct error *error)
{
    struct volume *volume;
    struct fs *fs;
    prepare_process();
    int rc = check_stores_apart(mounting, error);
    if (rc == 0)
        rc = open_for_mount(mounting, &volume, error);
    if (rc < 0)
        return rc;
    if (volume_is_read_only(volume) && !mounting->options.read_only)
        log_warning("the stores have seen newer metadata than any copy in reach, so the volume is "
                    "read-only: bring the missing DAS stores back; if they are dead, try `tierfs "
                    "recover --das` before giving up their changes with -o force");
    mounting->options.read_only = volume_is_read_only(volume);
    if (mounting->dead_mount.point[0])
        rc = mounts_unmount(mounting->dead_mount.point, true, error);
    volume_start(volume);
    if (rc == 0)
        rc = fs_mount(volume, mounting->point, &mounting->options, mounting->owner, &fs, error);
    if (rc < 0) {
        volume_close(volume, &(struct error){0});
        return rc;
    }
    fs_serve(fs, announce_ready, mounting);
    if (mounting->ready_fd < 0)
        systemd_notify("STOPPING=1");
    rc = fs_finish(fs, error);
    if (rc == 0)
        log_info("unmounted %s cleanly", mounting->point);
    return rc;
}

/* Descriptors that we inherited may be pipes that someone reads to their end. */
static void close_inherited(int except)
{
    close_range(STDERR_FILENO + 1, (unsigned)except - 1, 0);
    close_range((unsigned)except + 1, ~0U, 0);
}

static pid_t starting_daemon;

/* The daemon has left the terminal's process group, and would go on to mount by itself. */
static void pass_on_stop(int number)
{
    kill(starting_daemon, SIGTERM);
    raise(number);
}

static void stop_together(pid_t daemon)
{
    static const int numbers[] = {SIGINT, SIGTERM};
    struct sigaction old, action = {.sa_handler = pass_on_stop, .sa_flags = (int)SA_RESETHAND};
    starting_daemon = daemon;
    for (size_t i = 0; i < ARRAY_COUNT(numbers); i++)
        if (sigaction(numbers[i], NULL, &old) == 0 && old.sa_handler != SIG_IGN)
            sigaction(numbers[i], &action, NULL);
}

/* Returns -1 in the daemon, and the exit status in its parent. */
static int fork_daemon(struct mounting *mounting)
{
    struct error error;
    int ends[2];
    pid_t daemon = pipe2(ends, O_CLOEXEC) < 0 ? -1 : fork();
    if (daemon < 0) {
        error_format(&error, "cannot start the daemon: %s", strerror(errno));
        return command_fail(&error);
    }
    if (daemon == 0) {
        setsid();
        close_inherited(mounting->ready_fd = ends[1]);
        return -1;
    }
    close(ends[1]);
    stop_together(daemon);
    char byte;
    int status = 0;
    if (read(ends[0], &byte, 1) == 1)
        return EXIT_DONE;
    if (waitpid(daemon, &status, 0) == daemon && WIFSIGNALED(status)) {
        error_format(&error, "the daemon died while mounting: %s", strsignal(WTERMSIG(status)));
        command_fail(&error);
    }
    return EXIT_PROBLEM;
}

static int mount_loaded(struct mounting *mounting, bool in_foreground)
{
    struct error error;
    if (check_point(mounting, &error) < 0)
        return command_fail(&error);
    int status = in_foreground ? -1 : fork_daemon(mounting);
    if (status >= 0)
        return status;
    if (serve(mounting, &error) == 0)
        return EXIT_DONE;
    log_error("%s", error.text);
    return EXIT_PROBLEM;
}

static int run_mount(const struct command *command, int argc, char **argv)
{
    static const struct option options[] = {{"foreground", no_argument, NULL, 'f'},
                                            {"options", required_argument, NULL, 'o'},
                                            {"dry-run", no_argument, NULL, 'd'},
                                            HELP_OPTION,
                                            {0}};
    static struct mounting mounting = {.ready_fd = -1};
    bool in_foreground = false, is_dry_run = false;
    char *list = alloc_string("");
    for (int option; (option = command_option(command, argc, argv, ":hfo:", options)) != -1;) {
        char *longer = alloc_printf("%s,%s", list, option == 'o' ? optarg : "");
        free(list);
        list = longer;
        in_foreground |= option == 'f';
        is_dry_run |= option == 'd';
    }
    command_need_operands(command, argc, 2, 2);

    struct error error;
    struct stat st = {0};
    char *path = path_absolute(argv[optind]);
    stat(path, &st);
    mounting.path = path;
    mounting.owner = st.st_uid;
    mount_options_init(&mounting.options, path, geteuid() == 0, st.st_uid == 0);
    int status = EXIT_DONE;
    if (mount_options_parse(&mounting.options, list, &error) < 0) {
        status = command_misuse(command, "%s", error.text);
    } else if (volfile_load(&mounting.volfile, argv[optind], &error) < 0) {
        status = command_fail(&error);
    } else {
        mounting.point = path_resolve(argv[optind + 1]);
        if (!is_dry_run)
            status = mount_loaded(&mounting, in_foreground);
        free(mounting.point);
        volfile_free(&mounting.volfile);
    }
    free(path);
    free(list);
    return status;
}

const struct command mount_command = {
    "mount",
    "VOLUME MOUNT [-f] [-o OPTIONS] [--dry-run]",
    "Mounts a volume, and returns when it is usable",
    "  -f          stay in the foreground, and log to standard error instead of syslog\n"
    "  --dry-run   only check the volume file and the options\n"
    "  -o OPTIONS  separated by commas:\n"
    "      ro            read-only\n"
    "      allow_other   let other users in; the default for root (noallow_other undoes it)\n"
    "      force         write even though the stores have seen newer metadata\n"
    "      nosuid, nodev, noexec, sync and the usual options of fstab\n\n"
    "Example:\n"
    "  tierfs mount data.ini /mnt/data\n",
    run_mount,
};

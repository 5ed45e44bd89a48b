#include "tier/format.h"

#include "base/alloc.h"
#include "base/path.h"
#include "tier/store/label.h"
#include "tier/volume.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <ftw.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

/* Room for the longest name under a store. */
#define STORE_PATH_BYTES_MAX (PATH_MAX - 2 * STORE_NAME_BYTES)
#define RESOLVE_WAIT_MS 1000
#define ALWAYS_ALLOWED "lost+found"

/* What to take back if formatting fails. */
struct undo {
    char **made_directories;
    size_t made_count;
    mode_t old_modes[STORES_MAX];
    unsigned first_store, end_store;
};

static int check_empty(const struct store_spec *spec, struct error *error)
{
    if (strlen(spec->path) > STORE_PATH_BYTES_MAX)
        return error_set(error, -ENAMETOOLONG, "the path of store %s is longer than %d bytes",
                         spec->name, STORE_PATH_BYTES_MAX);
    DIR *dir = opendir(spec->path);
    if (!dir)
        return errno == ENOENT ? 0
                               : error_set(error, -EINVAL, "cannot use %s as a store: %s",
                                           spec->path, strerror(errno));
    int rc = 0;
    if (faccessat(dirfd(dir), LABEL_IDENTITY_NAME, F_OK, 0) == 0 &&
        faccessat(dirfd(dir), STORE_DATA_NAME, F_OK, 0) == 0)
        rc = error_set(error, -EEXIST, "%s is a store of another volume: choose an empty directory",
                       spec->path);
    for (const struct dirent *entry; rc == 0 && (entry = readdir(dir));) {
        const char *name = entry->d_name;
        if (strcmp(name, ".") != 0 && strcmp(name, "..") != 0 && strcmp(name, ALWAYS_ALLOWED) != 0)
            rc = error_set(error, -ENOTEMPTY,
                           "%s is not empty (it holds %s): choose an empty directory", spec->path,
                           name);
    }
    closedir(dir);
    return rc;
}

static bool is_same_directory(const char *a, const char *b)
{
    struct stat first, second;
    return stat(a, &first) == 0 && stat(b, &second) == 0 && first.st_dev == second.st_dev &&
           first.st_ino == second.st_ino;
}

/* The volume file's own check goes by the text of the paths; links and bind mounts show here. */
static int check_apart(const struct volfile *volfile, struct error *error)
{
    char *real[STORES_MAX];
    unsigned count = volfile->store_count;
    int rc = 0;
    for (unsigned i = 0; i < count; i++)
        real[i] = path_resolve_within(volfile->stores[i].path, RESOLVE_WAIT_MS);
    for (unsigned i = 0; i < count; i++)
        for (unsigned j = 0; rc == 0 && j < count; j++)
            if (i != j && (path_contains(real[i], real[j]) || is_same_directory(real[i], real[j])))
                rc = error_set(error, -EINVAL,
                               "store %s is inside store %s, or is the same directory: stores "
                               "must not be nested",
                               volfile->stores[j].path, volfile->stores[i].path);
    for (unsigned i = 0; i < count; i++)
        free(real[i]);
    return rc;
}

static int make_directory(const char *path, struct undo *undo)
{
    if (mkdir(path, 0755) < 0)
        return errno == EEXIST ? 0 : -errno;
    undo->made_directories =
        alloc_resize(undo->made_directories, undo->made_count + 1, sizeof(char *));
    undo->made_directories[undo->made_count++] = alloc_string(path);
    struct store_call sync_parent = {.op = STORE_SYNC_DIR, .name = ".."};
    return (int)posix_driver.call(path, &sync_parent);
}

/* Makes the directories on the way to `path`, and with `itself` that one too. */
static int make_directories(const char *path, bool itself, struct undo *undo, struct error *error)
{
    char *prefix = path_absolute(path);
    int rc = 0;
    for (char *slash = prefix; rc == 0 && (slash = strchr(slash + 1, '/'));) {
        *slash = '\0';
        rc = make_directory(prefix, undo);
        if (rc == 0)
            *slash = '/';
    }
    if (rc == 0 && itself)
        rc = make_directory(prefix, undo);
    if (rc < 0)
        error_format(error, "cannot create %s: %s", prefix, strerror(-rc));
    free(prefix);
    return rc;
}

static int make_store(const struct volfile *volfile, unsigned i, struct undo *undo,
                      struct error *error)
{
    const struct store_spec *spec = &volfile->stores[i];
    struct stat st;
    int rc = make_directories(spec->path, true, undo, error);
    if (rc < 0)
        return rc;
    if (stat(spec->path, &st) < 0 || chmod(spec->path, 0700) < 0)
        return error_set(error, -EACCES, "cannot make %s private (%s): it must belong to you",
                         spec->path, strerror(errno));
    undo->old_modes[undo->end_store++] = st.st_mode & 07777;

    struct store *store =
        store_new(spec, volfile->id, &posix_driver, volfile->settings.store_timeout_ms);
    char *description = volfile_text(volfile);
    store_set_state(store, STORE_OK, NULL);
    rc = label_create(store, description);
    free(description);
    store_free(store);
    return rc < 0 ? error_set(error, rc, "cannot write to %s: %s", spec->path, strerror(-rc)) : 0;
}

static int remove_entry(const char *path, const struct stat *st, int type, struct FTW *where)
{
    (void)st, (void)type, (void)where;
    remove(path);
    return 0;
}

static void take_back(const struct volfile *volfile, const struct undo *undo)
{
    for (unsigned i = undo->first_store; i < undo->end_store; i++) {
        for (const char *const *name = label_root_names; *name; name++) {
            char *path = alloc_printf("%s/%s", volfile->stores[i].path, *name);
            nftw(path, remove_entry, 8, FTW_DEPTH | FTW_PHYS | FTW_MOUNT);
            free(path);
        }
        chmod(volfile->stores[i].path, undo->old_modes[i]);
    }
    for (size_t i = undo->made_count; i-- > 0;)
        rmdir(undo->made_directories[i]);
}

static int make_metadata(const struct volfile *volfile, struct error *error)
{
    struct volume_options options = {META_CREATE, &posix_driver, &rocksdb_engine, "tierfs format",
                                     NULL};
    struct volume_holder holder;
    struct volume *volume;
    int rc = volume_open(volfile, &options, &volume, &holder, error);
    return rc < 0 ? rc : volume_close(volume, error);
}

static int make(const struct volfile *volfile, unsigned first, const char *path, bool is_new_volume,
                struct error *error)
{
    int rc = check_apart(volfile, error);
    for (unsigned i = first; rc == 0 && i < volfile->store_count; i++)
        rc = check_empty(&volfile->stores[i], error);

    struct undo undo = {.first_store = first, .end_store = first};
    if (rc == 0)
        rc = make_directories(path, false, &undo, error);
    for (unsigned i = first; rc == 0 && i < volfile->store_count; i++)
        rc = make_store(volfile, i, &undo, error);
    if (rc == 0 && is_new_volume)
        rc = make_metadata(volfile, error);
    if (rc == 0)
        rc = (is_new_volume ? volfile_create : volfile_replace)(volfile, path, error);
    if (rc < 0)
        take_back(volfile, &undo);
    for (size_t i = 0; i < undo.made_count; i++)
        free(undo.made_directories[i]);
    free(undo.made_directories);
    return rc;
}

int volume_format(struct volfile *volfile, const char *path, struct error *error)
{
    struct stat st;
    int rc = volfile_check(volfile, error);
    if (rc == 0 && lstat(path, &st) == 0)
        rc = error_set(error, -EEXIST, "%s exists already: choose another name for the volume file",
                       path);
    return rc < 0 ? rc : make(volfile, 0, path, true, error);
}

int format_new_stores(const struct volfile *volfile, unsigned first, const char *path,
                      struct error *error)
{
    return make(volfile, first, path, false, error);
}

/* Writes a volume file: 1 fill and sync a temporary file beside it, 2 give that the final name,
 * 3 sync the directory. A crash before 2 leaves only a hidden temporary file. */
#include "base/alloc.h"
#include "base/inifile.h"
#include "base/path.h"
#include "base/text.h"
#include "base/units.h"
#include "base/volfile.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static void print_bytes(FILE *out, const char *key, const char *bytes)
{
    char *quoted = inifile_quote(bytes);
    fprintf(out, "%s = %s\n", key, quoted);
    free(quoted);
}

static void print_store(FILE *out, const struct store_spec *store)
{
    fprintf(out, "\n[store %u]\n", store->id);
    print_bytes(out, "name", store->name);
    fprintf(out, "tier = %s\n", store_tier_name(store->tier));
    print_bytes(out, "path", store->path);
    fprintf(out, "weight = %.15g\n", store->weight);
    if (store->rack)
        print_bytes(out, "rack", store->rack);
    if (store->capacity)
        fprintf(out, "capacity = %s\n", units_exact_size(store->capacity).text);
}

char *volfile_text(const struct volfile *volfile)
{
    char *text;
    size_t size;
    FILE *out = open_memstream(&text, &size);
    if (!out)
        abort(); /* out of memory, as in alloc.h */

    fputs("# A tierfs volume. Edits take effect at the next mount, and `tierfs config` at once.\n"
          "# Never change format, id, block_size, or a store's number or tier.\n"
          "# Settings that are commented out show their defaults.\n\n",
          out);
    fprintf(out, "[volume]\nformat = %u\nid = ", VOLFILE_FORMAT);
    for (size_t i = 0; i < VOLUME_ID_SIZE; i++)
        fprintf(out, "%02x", volfile->id[i]);
    fputc('\n', out);
    settings_print(&volfile->settings, out);
    for (unsigned i = 0; i < volfile->store_count; i++)
        print_store(out, &volfile->stores[i]);

    if (ferror(out) || fclose(out) != 0)
        abort();
    return text;
}

static int write_synced(int fd, const char *text)
{
    while (*text) {
        ssize_t written = write(fd, text, strlen(text));
        if (written >= 0)
            text += written;
        else if (errno != EINTR)
            return -errno;
    }
    return fsync(fd) < 0 ? -errno : 0;
}

/* NFS has no RENAME_NOREPLACE, and FAT has no links. */
static int publish(int directory_fd, const char *temporary, const char *path)
{
    if (renameat2(directory_fd, temporary, AT_FDCWD, path, RENAME_NOREPLACE) == 0)
        return 0;
    if (errno != EINVAL && errno != ENOSYS)
        return -errno;
    return linkat(directory_fd, temporary, AT_FDCWD, path, 0) < 0 ? -errno : 0;
}

static void take_after(int fd, const char *path)
{
    struct stat old;
    if (stat(path, &old) == 0 && fchown(fd, old.st_uid, old.st_gid) == 0)
        fchmod(fd, old.st_mode & ALLPERMS);
}

static int create_in(int directory_fd, const char *path, const char *text, bool replace)
{
    unsigned long long suffix;
    if (getentropy(&suffix, sizeof suffix) < 0)
        return -errno;
    char temporary[32];
    snprintf(temporary, sizeof temporary, ".tierfs-%016llx", suffix);

    int fd = openat(directory_fd, temporary, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0644);
    if (fd < 0)
        return -errno;
    if (replace)
        take_after(fd, path);
    int rc = write_synced(fd, text);
    close(fd);
    if (rc == 0 && replace)
        rc = renameat(directory_fd, temporary, AT_FDCWD, path) < 0 ? -errno : 0;
    else if (rc == 0)
        rc = publish(directory_fd, temporary, path);
    unlinkat(directory_fd, temporary, 0);
    if (rc == 0 && fsync(directory_fd) < 0) {
        rc = -errno;
        if (!replace)
            unlink(path);
    }
    return rc;
}

static char *edited_text(const struct volfile *volfile, const char *path, const char *directory)
{
    char *old_text;
    struct error ignored;
    if (inifile_read_text(path, &old_text, &ignored) < 0)
        return NULL;
    char *text = volfile_edit(volfile, old_text, directory);
    free(old_text);
    return text;
}

static int write_file(const struct volfile *volfile, const char *path, bool replace,
                      struct error *error)
{
    char *copy = alloc_string(path);
    const char *directory = dirname(copy);
    char *text = replace ? edited_text(volfile, path, directory) : NULL;
    if (!text)
        text = volfile_text(volfile);
    int directory_fd = open(directory, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    int rc = directory_fd < 0 ? -errno : create_in(directory_fd, path, text, replace);
    if (directory_fd >= 0)
        close(directory_fd);
    free(copy);
    free(text);

    if (rc == -EEXIST)
        return error_set(error, rc, "%s already exists; choose another name for the new volume",
                         text_show(path).text);
    if (rc < 0 && replace)
        return error_set(error, rc,
                         "cannot save %s: %s; its directory must be writable and have room",
                         text_show(path).text, strerror(-rc));
    if (rc < 0)
        return error_set(error, rc,
                         "cannot create %s: %s; choose an existing, writable directory with room",
                         text_show(path).text, strerror(-rc));
    return 0;
}

int volfile_create(const struct volfile *volfile, const char *path, struct error *error)
{
    return write_file(volfile, path, false, error);
}

int volfile_replace(const struct volfile *volfile, const char *path, struct error *error)
{
    char *real = path_resolve(path); /* a link to it stays a link */
    int rc = write_file(volfile, real, true, error);
    free(real);
    return rc;
}

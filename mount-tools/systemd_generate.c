/* Orders each volume after the mounts that hold its stores, and so before them at shutdown. A
 * template unit cannot know those, so systemd runs this at boot and at each daemon-reload, and it
 * writes a drop-in for each /etc/tierfs/NAME.ini and each tierfs line of fstab.
 *
 * The mounts are wanted and not required: a volume must come up with a dead disk. Nothing is
 * mounted yet when this runs, so it goes by the text of the paths alone. */
#include "mount-tools/systemd.h"

#include "base/alloc.h"
#include "base/log.h"
#include "base/path.h"
#include "base/volfile.h"
#include "mount-tools/command.h"

#include <ctype.h>
#include <errno.h>
#include <glob.h>
#include <mntent.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#define UNIT_NAME_MAX 255

static bool is_plain_in_unit_name(char byte)
{
    return isalnum((unsigned char)byte) || byte == ':' || byte == '_' || byte == '.';
}

/* The unit of a mount at the first `length` bytes of a clean, absolute path other than the root.
 * Fails where systemd could not name it either. */
static bool name_mount_unit(const char *path, size_t length, char name[UNIT_NAME_MAX + 1])
{
    size_t used = 0;
    for (size_t i = 1; i < length; i++) {
        char piece[sizeof "\\xff"] = {path[i]};
        if (path[i] == '/')
            piece[0] = '-';
        else if (!is_plain_in_unit_name(path[i]) || (i == 1 && path[i] == '.'))
            snprintf(piece, sizeof piece, "\\x%02x", (unsigned char)path[i]);
        if (used + strlen(piece) + strlen(".mount") > UNIT_NAME_MAX)
            return false;
        used += (size_t)sprintf(name + used, "%s", piece);
    }
    sprintf(name + used, ".mount");
    return used > 0;
}

/* Any directory on the way may be a mount point, and systemd passes over those that are not. */
static void print_waits(FILE *out, const char *path)
{
    char unit[UNIT_NAME_MAX + 1];
    for (size_t length = 2; length <= strlen(path); length++)
        if ((path[length] == '/' || !path[length]) && name_mount_unit(path, length, unit))
            fprintf(out, "Wants=%s\nAfter=%s\n", unit, unit);
}

static int save_drop_in(const char *directory, const char *unit, const struct volfile *volfile,
                        struct error *error)
{
    char *folder = alloc_printf("%s/%s.d", directory, unit);
    char *path = alloc_printf("%s/stores.conf", folder);
    FILE *out = mkdir(folder, 0755) < 0 && errno != EEXIST ? NULL : fopen(path, "we");
    if (out) {
        fputs("# Written by tierfs-generator\n[Unit]\n", out);
        for (unsigned i = 0; i < volfile->store_count; i++)
            print_waits(out, volfile->stores[i].path);
    }
    int rc = 0;
    if (!out || fclose(out) != 0)
        rc = error_set(error, -EIO, "cannot write %s: %s", path, strerror(errno));
    free(path);
    free(folder);
    return rc;
}

/* One bad volume file must not hold up the others. */
static void order_unit(const char *directory, const char *unit, const char *volume_path)
{
    static struct volfile volfile;
    struct error error;
    int rc = volfile_load(&volfile, volume_path, &error);
    if (rc == 0) {
        rc = save_drop_in(directory, unit, &volfile, &error);
        volfile_free(&volfile);
    }
    if (rc < 0)
        log_warning("%s will not wait for its stores: %s", unit, error.text);
}

static const char *setting_or(const char *variable, const char *otherwise)
{
    const char *value = getenv(variable);
    return value ? value : otherwise;
}

static void order_services(const char *directory)
{
    char *pattern = alloc_printf("%s/*.ini", setting_or("TIERFS_CONFIG_DIR", "/etc/tierfs"));
    glob_t found = {0};
    glob(pattern, 0, NULL, &found);
    for (size_t i = 0; i < found.gl_pathc; i++) {
        const char *name = strrchr(found.gl_pathv[i], '/') + 1;
        char *unit =
            alloc_printf("tierfs@%.*s.service", (int)(strlen(name) - strlen(".ini")), name);
        order_unit(directory, unit, found.gl_pathv[i]);
        free(unit);
    }
    globfree(&found);
    free(pattern);
}

static void order_fstab_line(const char *directory, const struct mntent *line)
{
    char unit[UNIT_NAME_MAX + 1];
    char *point = path_from("/", line->mnt_dir);
    /* Any other line comes before local-fs.target, where waiting for a share would be a cycle. */
    if (!hasmntopt(line, "_netdev") && !hasmntopt(line, "nofail"))
        log_warning("%s will not wait for its stores: add nofail,_netdev to its fstab line", point);
    else if (name_mount_unit(point, strlen(point), unit))
        order_unit(directory, unit, line->mnt_fsname);
    free(point);
}

static void order_fstab(const char *directory)
{
    FILE *table = setmntent(setting_or("SYSTEMD_FSTAB", "/etc/fstab"), "re");
    if (!table)
        return;
    for (const struct mntent *line; (line = getmntent(table));)
        if (strcmp(line->mnt_type, "tierfs") == 0 || strcmp(line->mnt_type, "fuse.tierfs") == 0)
            order_fstab_line(directory, line);
    endmntent(table);
}

int systemd_generate(int argc, char **argv)
{
    if ((argc != 2 && argc != 4) || argv[1][0] == '-') {
        fputs("usage: tierfs-generator DIR [EARLY_DIR LATE_DIR]\nSee mount.tierfs(8).\n", stderr);
        return EXIT_USAGE;
    }
    order_services(argv[1]);
    order_fstab(argv[1]);
    return EXIT_DONE;
}

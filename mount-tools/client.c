#include "mount-tools/client.h"

#include "base/path.h"
#include "base/units.h"

#include <errno.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

int client_locate(const char *path, struct mount_entry *mount, uint64_t *ino, struct error *error)
{
    /* A mount point named plainly is found without touching it, so a stuck one is too. */
    char *plain = path_absolute(path);
    bool found = !ino && mounts_has_tierfs_at(plain, mount);
    free(plain);
    if (found)
        return 0;

    struct stat st;
    if (stat(path, &st) < 0)
        return error_set(error, -ENOENT, "%s: %s", path, strerror(errno));
    char *real = path_resolve(path);
    found = mounts_find(real, mount) && mount->is_tierfs && mount->device == st.st_dev;
    free(real);
    if (ino)
        *ino = st.st_ino;
    return found ? 0 : error_set(error, -EINVAL, "%s is not on a mounted tierfs volume", path);
}

static void show_progress(const char *verb, const json_t *progress)
{
    uint64_t done = (uint64_t)json_integer_value(json_array_get(progress, 0));
    uint64_t total = (uint64_t)json_integer_value(json_array_get(progress, 1));
    fprintf(stderr, "\r%s: %s", verb, units_size(done).text);
    if (total >= done && total > 0)
        fprintf(stderr, " of %s", units_size(total).text);
    fputs("\033[K", stderr);
}

json_t *client_await(struct channel *channel, const char *verb, struct error *error)
{
    bool has_shown = false;
    json_t *message, *progress;
    while ((message = channel_receive(channel, SIZE_MAX, 0)) &&
           (progress = json_object_get(message, "progress"))) {
        if (verb && isatty(STDERR_FILENO)) {
            show_progress(verb, progress);
            has_shown = true;
        }
        json_decref(message);
    }
    if (has_shown)
        fputs("\r\033[K", stderr);
    json_t *result = json_incref(json_object_get(message, "result"));
    error_format(error, "%s",
                 message ? field_text(message, "error") : "the daemon has stopped: see the log");
    json_decref(message);
    return result;
}

json_t *client_call(const struct mount_entry *mount, json_t *request, const char *verb,
                    struct error *error)
{
    struct channel channel;
    if (channel_connect(mount, &channel, error) < 0) {
        json_decref(request);
        return NULL;
    }
    channel_send(&channel, request); /* if that fails, the daemon's answer says why */
    json_t *result = client_await(&channel, verb, error);
    channel_close(&channel);
    return result;
}

void client_print_json(const json_t *result)
{
    /* In ASCII, no name can hold a control character that a terminal would obey. */
    json_dumpf(result, stdout, JSON_INDENT(2) | JSON_ENSURE_ASCII | JSON_REAL_PRECISION(9));
    putchar('\n');
}

uint64_t field_number(const json_t *object, const char *name)
{
    return (uint64_t)json_integer_value(json_object_get(object, name));
}

const char *field_text(const json_t *object, const char *name)
{
    const char *text = json_string_value(json_object_get(object, name));
    return text ? text : "";
}

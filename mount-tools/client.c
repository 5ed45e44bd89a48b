#include "mount-tools/client.h"

#include "base/path.h"
#include "base/text.h"
#include "mount-tools/progress.h"

#include <errno.h>
#include <inttypes.h>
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
    return found ? 0
                 : error_set(
                       error, -EINVAL,
                       "%s is not on a mounted tierfs volume; `findmnt -t fuse.tierfs` lists those",
                       path);
}

json_t *client_await(struct channel *channel, const char *verb, struct error *error)
{
    json_t *message, *progress;
    while ((message = channel_receive(channel, SIZE_MAX, 0)) &&
           (progress = json_object_get(message, "progress"))) {
        if (verb)
            progress_show(verb, (uint64_t)json_integer_value(json_array_get(progress, 0)),
                          (uint64_t)json_integer_value(json_array_get(progress, 1)));
        json_decref(message);
    }
    progress_end();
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

json_t *client_ask(const char *path, const char *command, const char *verb,
                   struct mount_entry *mount, struct error *error)
{
    if (client_locate(path, mount, NULL, error) < 0)
        return NULL;
    if (verb)
        mounts_flush(mount->point);
    return client_call(mount, json_pack("{s:s}", "command", command), verb, error);
}

void client_print_damage(const char *root, const json_t *ranges)
{
    for (size_t i = 0; i < json_array_size(ranges); i++) {
        const json_t *range = json_array_get(ranges, i);
        uint64_t offset = field_number(range, "offset");
        printf("%s%s: bytes %" PRIu64 " to %" PRIu64 " are lost\n", text_show(root).text,
               text_show(field_text(range, "path")).text, offset,
               offset + field_number(range, "length") - 1);
    }
}

void client_print_json(const json_t *result)
{
    /* In ASCII, no name can hold a control character that a terminal would obey. */
    json_dumpf(result, stdout, JSON_INDENT(2) | JSON_ENSURE_ASCII | JSON_REAL_PRECISION(9));
    putchar('\n');
}

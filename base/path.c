#include "base/path.h"

#include "base/alloc.h"
#include "base/worker.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* Cleans an absolute path in place; the result is never longer. */
static char *clean(char *path)
{
    size_t used = 0;
    for (const char *name = path; *(name += strspn(name, "/"));) {
        size_t length = strcspn(name, "/");
        if (length == 2 && name[0] == '.' && name[1] == '.') {
            const char *slash = memrchr(path, '/', used);
            used = slash ? (size_t)(slash - path) : 0;
        } else if (length != 1 || name[0] != '.') {
            path[used++] = '/';
            memmove(path + used, name, length);
            used += length;
        }
        name += length;
    }
    path[used ? used : 1] = '\0';
    return path;
}

char *path_from(const char *directory, const char *path)
{
    return clean(alloc_printf("%s/%s", path[0] == '/' ? "" : directory, path));
}

char *path_absolute(const char *path)
{
    char *working = path[0] == '/' ? NULL : getcwd(NULL, 0);
    /* A deleted working directory has no name. Through this one, using the path fails as it
     * should, instead of reaching some other file. */
    char *absolute = path_from(working ? working : "/proc/self/cwd", path);
    free(working);
    return absolute;
}

/* Goes a name at a time, because ".." after a link means the parent of the link's target. */
char *path_resolve(const char *path)
{
    char *resolved = path_absolute(path[0] == '/' ? "/" : ".");
    char *names = alloc_string(path);
    char *rest = names;
    for (const char *name; (name = strsep(&rest, "/"));) {
        char *next = path_from(resolved, name);
        free(resolved);
        resolved = realpath(next, NULL);
        if (resolved)
            free(next);
        else
            resolved = next;
    }
    free(names);
    return resolved;
}

static void *resolve_and_free(void *path)
{
    char *resolved = path_resolve(path);
    free(path);
    return resolved;
}

char *path_resolve_within(const char *path, uint64_t limit_ms)
{
    pthread_t thread = thread_start("resolve", resolve_and_free, alloc_string(path));
    struct timespec deadline;
    clock_gettime(CLOCK_REALTIME, &deadline);
    deadline.tv_sec += (time_t)((limit_ms + 999) / 1000);
    void *resolved;
    if (pthread_timedjoin_np(thread, &resolved, &deadline) == 0)
        return resolved;
    pthread_detach(thread);
    return path_absolute(path);
}

bool path_contains(const char *outer, const char *inner)
{
    size_t length = strcmp(outer, "/") == 0 ? 0 : strlen(outer);
    return strncmp(outer, inner, length) == 0 && (inner[length] == '\0' || inner[length] == '/');
}

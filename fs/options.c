#include "fs/options.h"

#include "base/alloc.h"
#include "base/spelling.h"

#include <ctype.h>
#include <errno.h>
#include <stddef.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define FLAG(name, field, value)                                                                   \
    {                                                                                              \
        name, offsetof(struct mount_options, field), value, true                                   \
    }
#define IGNORED(name)                                                                              \
    {                                                                                              \
        name, 0, false, false                                                                      \
    }

static const struct option {
    const char *name;
    size_t offset;
    bool value;
    bool has_effect;
} known[] = {
    FLAG("ro", read_only, true),
    FLAG("rw", read_only, false),
    FLAG("force", force, true),
    FLAG("allow_other", allow_other, true),
    FLAG("noallow_other", allow_other, false),
    FLAG("suid", suid, true),
    FLAG("nosuid", suid, false),
    FLAG("dev", dev, true),
    FLAG("nodev", dev, false),
    FLAG("exec", exec, true),
    FLAG("noexec", exec, false),
    FLAG("sync", sync, true),
    FLAG("async", sync, false),
    /* Always so, or for mount(8) and systemd alone. libfuse would refuse most of them. */
    IGNORED("default_permissions"),
    IGNORED("defaults"),
    IGNORED("acl"),
    IGNORED("user_xattr"),
    IGNORED("atime"),
    IGNORED("noatime"),
    IGNORED("diratime"),
    IGNORED("nodiratime"),
    IGNORED("relatime"),
    IGNORED("norelatime"),
    IGNORED("lazytime"),
    IGNORED("nolazytime"),
    IGNORED("auto"),
    IGNORED("noauto"),
    IGNORED("nofail"),
    IGNORED("_netdev"),
    IGNORED("user"),
    IGNORED("users"),
    IGNORED("nouser"),
    IGNORED("owner"),
    IGNORED("group"),
};

void mount_options_init(struct mount_options *options, const char *source, bool by_root,
                        bool owned_by_root)
{
    bool is_trusted = by_root && owned_by_root;
    *options = (struct mount_options){
        .allow_other = by_root, .suid = is_trusted, .dev = is_trusted, .exec = true};
    snprintf(options->source, sizeof options->source, "%s", source);
}

static bool starts_with(const char *text, const char *prefix)
{
    return strncmp(text, prefix, strlen(prefix)) == 0;
}

static int apply(struct mount_options *options, const char *word, struct error *error)
{
    if (starts_with(word, "x-") || starts_with(word, "comment=") || starts_with(word, "user="))
        return 0;
    if (starts_with(word, "fsname=")) {
        snprintf(options->source, sizeof options->source, "%s", strchr(word, '=') + 1);
        return 0;
    }
    if (strcmp(word, "remount") == 0)
        return error_set(
            error, -ENOTSUP,
            "a volume cannot be remounted: unmount it, then mount it with the new options");
    const char *names[ARRAY_COUNT(known)];
    for (size_t i = 0; i < ARRAY_COUNT(known); i++)
        names[i] = known[i].name;
    int found = spelling_find("mount option", word, names, ARRAY_COUNT(names), error);
    if (found >= 0 && known[found].has_effect)
        *(bool *)((char *)options + known[found].offset) = known[found].value;
    return found < 0 ? found : 0;
}

int mount_options_parse(struct mount_options *options, const char *list, struct error *error)
{
    char *copy = alloc_string(list), *rest = copy;
    int rc = 0;
    for (const char *word; rc == 0 && (word = strsep(&rest, ","));)
        rc = *word ? apply(options, word, error) : 0;
    free(copy);
    return rc;
}

void mount_options_drop_unknown(char *list)
{
    char *copy = alloc_string(list), *rest = copy;
    struct mount_options unused;
    struct error error;
    *list = '\0';
    char *end = list;
    for (const char *word; (word = strsep(&rest, ","));)
        if (*word && apply(&unused, word, &error) != -EINVAL)
            end += sprintf(end, "%s%s", end == list ? "" : ",", word);
    free(copy);
}

char *mount_options_for_fuse(const struct mount_options *options)
{
    /* Hadoop splits df's output at spaces, and libfuse splits this list at commas. */
    char *source = alloc_string(options->source);
    for (char *at = source; *at; at++)
        if (isspace((unsigned char)*at) || iscntrl((unsigned char)*at) || *at == ',' || *at == '\\')
            *at = '_';
    char *list = alloc_printf(
        "fsname=%.1000s,subtype=tierfs,default_permissions,noatime,%s%s%s%s%s%s", source,
        options->read_only ? "ro" : "rw", options->allow_other ? ",allow_other" : "",
        options->suid ? ",suid" : "", options->dev ? ",dev" : "", options->exec ? "" : ",noexec",
        options->sync ? ",sync" : "");
    free(source);
    return list;
}

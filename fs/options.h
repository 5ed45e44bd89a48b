/* Mount options, as given to -o. */
#pragma once

#include "base/error.h"

#include <stdbool.h>

struct mount_options {
    bool read_only;
    bool force; /* writable even on metadata that is older than the stores */
    bool allow_other;
    bool suid;
    bool dev;
    bool exec;
    bool sync;
    char source[4096]; /* what the mount table calls it */
};

/* Root's mounts behave like a disk's, where the volume is root's too: whoever can write to the
 * stores could otherwise plant a setuid program. */
void mount_options_init(struct mount_options *options, const char *source, bool by_root,
                        bool owned_by_root);

/* Applies a comma-separated list. */
int mount_options_parse(struct mount_options *options, const char *list, struct error *error);

/* Takes the words that mean nothing here out of a list, as `mount -s` asks. */
void mount_options_drop_unknown(char *list);

/* The list for libfuse, which the caller frees. */
char *mount_options_for_fuse(const struct mount_options *options);

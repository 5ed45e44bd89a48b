/* Opening a volume in this process. */
#pragma once

#include "fs/mounts.h"
#include "tier/volume.h"

/* Sets the limits and the umask that a volume needs. */
void prepare_for_volume(void);

/* Whoever holds the volume but has no mount is starting or stopping, and is waited for. */
int open_volume(const struct volfile *volfile, const struct volume_options *options,
                struct volume **volume, struct error *error);

bool mount_is_served(const struct mount_entry *mount);

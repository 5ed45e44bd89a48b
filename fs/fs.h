/* A volume as a mounted filesystem. */
#pragma once

#include "fs/options.h"
#include "tier/volume.h"

struct fs;

/* Called once, on some thread, when the mount is usable. */
typedef void fs_ready_fn(void *context);

/* Mounts, and opens the control socket, which root and `owner` may use. */
int fs_mount(struct volume *volume, const char *mount_point, const struct mount_options *options,
             uid_t owner, struct fs **fs, struct error *error);

/* Serves until the filesystem is unmounted. SIGTERM, SIGINT and SIGHUP unmount it; the caller
 * must have blocked them with fs_block_signals() before it started any thread. */
void fs_serve(struct fs *fs, fs_ready_fn *ready, void *context);
void fs_block_signals(void);

/* Closes the volume, tells whoever waits for the unmount how that went, and frees `fs`. */
int fs_finish(struct fs *fs, struct error *error);

/* Talks to the daemon of a mount. */
#pragma once

#include "fs/channel.h"
#include "fs/fields.h"

/* The tierfs mount that holds `path`. With `ino`, also the inode that the path names. */
int client_locate(const char *path, struct mount_entry *mount, uint64_t *ino, struct error *error);

/* Takes over the request. Returns the result, or NULL and an error. With a `verb`, shows progress
 * on a terminal. */
json_t *client_call(const struct mount_entry *mount, json_t *request, const char *verb,
                    struct error *error);

/* For a command that takes nothing but a path on the mount. Has the kernel's dirty pages written
 * first, if there is a `verb`. */
json_t *client_ask(const char *path, const char *command, const char *verb,
                   struct mount_entry *mount, struct error *error);

/* Waits for the next result on a channel. */
json_t *client_await(struct channel *channel, const char *verb, struct error *error);

/* Prints a list made by describe_damage(), with `root` before each path. */
void client_print_damage(const char *root, const json_t *ranges);
void client_print_json(const json_t *result);

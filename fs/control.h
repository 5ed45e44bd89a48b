/* The daemon's end of the control socket. Only root and the volume's owner get in. */
#pragma once

#include "fs/mounts.h"
#include "tier/volume.h"

struct control;
struct monitor;

int control_open(struct volume *volume, struct monitor *monitor, const struct mount_entry *mount,
                 uid_t owner, struct control **control, struct error *error);

/* Takes no more commands, which is how `umount` knows that the daemon is finishing. */
void control_stop(struct control *control);
void control_await_commands(struct control *control);

/* Tells the clients that wait for the unmount that it is over; the arguments are what
 * volume_close() gave. */
void control_close(struct control *control, int result, const struct error *error);

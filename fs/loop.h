/* The threads that take the kernel's requests and serve them. */
#pragma once

#include <fuse_lowlevel.h>

struct loop;

/* NULL, with errno set, if the descriptors that it needs cannot be had. */
struct loop *loop_new(struct fuse_session *session);
void loop_free(struct loop *loop);

/* Returns once the mount is gone or loop_stop() has been called, and every request that was taken
 * has been answered: 0, or the error that reading gave. */
int loop_run(struct loop *loop);

/* From any thread. */
void loop_stop(struct loop *loop);

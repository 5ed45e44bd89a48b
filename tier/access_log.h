/* The optional log of accesses, as a table that `tierfs simulate` replays. A request only queues a
 * note; when the queue is full or the log's disk fails, accesses are left out and counted. */
#pragma once

#include "base/error.h"
#include "base/settings.h"
#include "meta/meta.h"

#define ACCESS_LOG_QUEUE_MAX 32768U
#define ACCESS_WHOLE_FILE UINT64_MAX

struct access_log;

/* It starts out off. `mount_point` is where no log may lie. All three must outlive it. */
struct access_log *access_log_new(struct meta *meta, const struct settings *settings,
                                  const char *mount_point);

/* Gives what is queued a moment to be written, but does not wait for a disk that hangs. */
void access_log_free(struct access_log *log);

/* Logs to `path` from now on; "" turns the log off. Failures show in the status. */
void access_log_switch(struct access_log *log, const char *path);

/* The same, but fails and changes nothing unless the file proves usable within a few seconds. */
int access_log_try_switch(struct access_log *log, const char *path, struct error *error);

void access_log_note(struct access_log *log, uint64_t ino, uint64_t offset, uint64_t size_bytes);

struct access_log_status {
    char path[PATH_MAX];       /* empty: off */
    uint64_t written, dropped; /* accesses, since it was switched to this path */
    struct error problem;      /* empty unless the last write failed */
};

void access_log_status(struct access_log *log, struct access_log_status *status);

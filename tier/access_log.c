/* A writer is a queue and a thread for one path. Its thread holds no lock while it touches the
 * file, and nobody waits long for it: one that hangs is cut off from the volume and left behind,
 * to free itself if it ever returns. */
#include "tier/access_log.h"

#include "base/alloc.h"
#include "base/clock.h"
#include "base/log.h"
#include "base/numbers.h"
#include "base/path.h"
#include "base/text.h"
#include "base/worker.h"
#include "meta/names.h"
#include "tier/access_log_file.h"

#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>

#define GATHER_MS 200U /* from a first note to its write, unless the queue fills sooner */
#define TRIAL_MS 10000U
#define FAREWELL_MS 3000U
#define BATCH_BYTES (1U << 20)

struct access {
    struct timespec time;
    uint64_t ino, offset, size_bytes, file_bytes;
};

struct writer {
    char *mount_point;

    pthread_mutex_t volume_mutex; /* held while the thread uses these two; NULL once cut off */
    struct meta *meta;
    const struct settings *settings;

    pthread_mutex_t mutex; /* guards the rest; the path never changes */
    pthread_cond_t changed;
    struct access *queue;
    size_t queued;
    struct access_log_status status;
    bool has_tried, stopping, has_ended;
    unsigned references;
};

struct access_log {
    struct meta *meta;
    const struct settings *settings;
    const char *mount_point;
    atomic_bool is_on;
    pthread_mutex_t mutex; /* guards `writer`; taken before the writer's own */
    struct writer *writer;
};

/* Needs the writer's mutex, and gives it up. */
static void release(struct writer *writer)
{
    bool is_last = --writer->references == 0;
    pthread_mutex_unlock(&writer->mutex);
    if (is_last) {
        free(writer->queue);
        free(writer->mount_point);
        free(writer);
    }
}

/* The inode is what tells files apart, so the path may be escaped and cut short to fit a line. */
static void print_access(FILE *out, struct meta *meta, const struct access *access)
{
    struct tm parts;
    char time[32];
    strftime(time, sizeof time, "%FT%T", gmtime_r(&access->time.tv_sec, &parts));
    fprintf(out, "%s.%03ldZ,%" PRIu64 ",\"", time, access->time.tv_nsec / 1000000, access->ino);
    char *path = names_path(meta_view(meta), access->ino);
    struct text_shown shown = text_show(path);
    free(path);
    for (const char *at = shown.text; *at; at++) {
        if (*at == '"')
            fputc('"', out);
        fputc(*at, out);
    }
    fprintf(out, "\",%" PRIu64 ",%" PRIu64 ",%" PRIu64 "\n", access->size_bytes, access->offset,
            access->file_bytes);
}

/* Writing into its own mount, the daemon would log for ever and could never be unmounted. */
static int check_place(const struct writer *writer, struct error *error)
{
    char *real = path_resolve(writer->status.path);
    bool is_inside = path_contains(writer->mount_point, real);
    free(real);
    return is_inside
               ? error_set(error, -EINVAL, "%s is inside the mount; choose a place outside it",
                           text_show(writer->status.path).text)
               : 0;
}

static void note_outcome(struct writer *writer, size_t count, int rc, const struct error *error)
{
    pthread_mutex_lock(&writer->mutex);
    bool is_news = rc < 0 && !writer->status.problem.text[0];
    *(rc < 0 ? &writer->status.dropped : &writer->status.written) += count;
    error_format(&writer->status.problem, "%s", rc < 0 ? error->text : "");
    writer->has_tried = true;
    pthread_cond_broadcast(&writer->changed);
    pthread_mutex_unlock(&writer->mutex);
    if (is_news)
        log_warning("accesses are not being logged: %s", error->text);
}

/* Writes as many as fit a batch. Returns how many it has dealt with. */
static size_t write_batch(struct writer *writer, const struct access *accesses, size_t count)
{
    char *lines;
    size_t size, done = 0;
    FILE *out = open_memstream(&lines, &size);
    if (!out)
        abort();        /* out of memory, as in alloc.h */
    uint64_t cap_bytes; /* 0 once the writer is cut off */
    do {
        pthread_mutex_lock(&writer->volume_mutex);
        cap_bytes = writer->meta ? writer->settings->access_log_bytes : 0;
        if (cap_bytes && done < count)
            print_access(out, writer->meta, &accesses[done++]);
        pthread_mutex_unlock(&writer->volume_mutex);
    } while (cap_bytes && done < count && ftell(out) < BATCH_BYTES);
    if (fclose(out) != 0)
        abort();
    if (cap_bytes) {
        struct error error;
        int rc = check_place(writer, &error);
        if (rc == 0)
            rc = access_log_append(writer->status.path, lines, size, cap_bytes, &error);
        note_outcome(writer, done, rc, &error);
    }
    free(lines);
    return cap_bytes ? done : count;
}

static void *run_writer(void *context)
{
    struct writer *writer = context;
    struct access *taken = alloc_zeroed(ACCESS_LOG_QUEUE_MAX, sizeof *taken);
    write_batch(writer, taken, 0);
    pthread_mutex_lock(&writer->mutex);
    for (;;) {
        while (writer->queued == 0 && !writer->stopping)
            pthread_cond_wait(&writer->changed, &writer->mutex);
        if (writer->queued == 0)
            break;
        uint64_t deadline_ms = clock_ms() + GATHER_MS;
        while (!writer->stopping && writer->queued < ACCESS_LOG_QUEUE_MAX / 4 &&
               clock_wait_until(&writer->changed, &writer->mutex, deadline_ms))
            continue;
        struct access *spare = taken;
        size_t count = writer->queued;
        taken = writer->queue;
        writer->queue = spare;
        writer->queued = 0;
        pthread_mutex_unlock(&writer->mutex);
        for (size_t done = 0; done < count;)
            done += write_batch(writer, taken + done, count - done);
        pthread_mutex_lock(&writer->mutex);
    }
    free(taken);
    writer->has_ended = true;
    pthread_cond_broadcast(&writer->changed);
    release(writer);
    return NULL;
}

static struct writer *start_writer(const struct access_log *log, const char *path)
{
    struct writer *writer = alloc_zeroed(1, sizeof *writer);
    writer->mount_point = alloc_string(log->mount_point);
    writer->meta = log->meta;
    writer->settings = log->settings;
    writer->queue = alloc_zeroed(ACCESS_LOG_QUEUE_MAX, sizeof *writer->queue);
    writer->references = 2;
    snprintf(writer->status.path, sizeof writer->status.path, "%s", path);
    pthread_mutex_init(&writer->volume_mutex, NULL);
    pthread_mutex_init(&writer->mutex, NULL);
    pthread_cond_init(&writer->changed, NULL);
    pthread_detach(thread_start("access log", run_writer, writer));
    return writer;
}

static void stop_writer(struct writer *writer, uint64_t patience_ms)
{
    uint64_t deadline_ms = clock_ms() + patience_ms;
    pthread_mutex_lock(&writer->mutex);
    writer->stopping = true;
    pthread_cond_broadcast(&writer->changed);
    while (!writer->has_ended && clock_wait_until(&writer->changed, &writer->mutex, deadline_ms))
        continue;
    pthread_mutex_unlock(&writer->mutex);

    pthread_mutex_lock(&writer->volume_mutex);
    writer->meta = NULL;
    writer->settings = NULL;
    pthread_mutex_unlock(&writer->volume_mutex);
    pthread_mutex_lock(&writer->mutex);
    release(writer);
}

static void replace_writer(struct access_log *log, struct writer *writer)
{
    pthread_mutex_lock(&log->mutex);
    struct writer *old = log->writer;
    log->writer = writer;
    log->is_on = writer != NULL;
    pthread_mutex_unlock(&log->mutex);
    if (old)
        stop_writer(old, FAREWELL_MS);
}

void access_log_switch(struct access_log *log, const char *path)
{
    replace_writer(log, *path ? start_writer(log, path) : NULL);
}

int access_log_try_switch(struct access_log *log, const char *path, struct error *error)
{
    if (!*path) {
        replace_writer(log, NULL);
        return 0;
    }
    struct writer *writer = start_writer(log, path);
    uint64_t deadline_ms = clock_ms() + TRIAL_MS;
    pthread_mutex_lock(&writer->mutex);
    while (!writer->has_tried && clock_wait_until(&writer->changed, &writer->mutex, deadline_ms))
        continue;
    int rc = 0;
    if (!writer->has_tried)
        rc = error_set(error, -ETIMEDOUT, "%s does not answer; choose another disk",
                       text_show(path).text);
    else if (writer->status.problem.text[0])
        rc = error_set(error, -EINVAL, "%s", writer->status.problem.text);
    pthread_mutex_unlock(&writer->mutex);
    if (rc < 0)
        stop_writer(writer, 0);
    else
        replace_writer(log, writer);
    return rc;
}

static void enqueue(struct writer *writer, const struct access *access)
{
    pthread_mutex_lock(&writer->mutex);
    if (writer->queued == ACCESS_LOG_QUEUE_MAX)
        writer->status.dropped++;
    else
        writer->queue[writer->queued++] = *access;
    if (writer->queued == 1 || writer->queued == ACCESS_LOG_QUEUE_MAX / 4)
        pthread_cond_broadcast(&writer->changed);
    pthread_mutex_unlock(&writer->mutex);
}

void access_log_note(struct access_log *log, uint64_t ino, uint64_t offset, uint64_t size_bytes)
{
    /* The size is taken now, from the cache: the file may be gone by the time its line is made. */
    struct inode inode;
    if (!log->is_on || inode_get(meta_view(log->meta), ino, &inode) < 0)
        return;
    /* Holes take no room, so they are left out, and a range is moved to fit the rest. */
    struct access access = {clock_wall(), ino, .file_bytes = inode.held_bytes + inode.inline_bytes};
    access.size_bytes = MIN(size_bytes, access.file_bytes);
    access.offset = MIN(offset, access.file_bytes - access.size_bytes);
    pthread_mutex_lock(&log->mutex);
    if (log->writer)
        enqueue(log->writer, &access);
    pthread_mutex_unlock(&log->mutex);
}

void access_log_status(struct access_log *log, struct access_log_status *status)
{
    *status = (struct access_log_status){0};
    pthread_mutex_lock(&log->mutex);
    if (log->writer) {
        pthread_mutex_lock(&log->writer->mutex);
        *status = log->writer->status;
        if (log->writer->queued == ACCESS_LOG_QUEUE_MAX && !status->problem.text[0])
            error_format(&status->problem, "its disk is too slow, or does not answer");
        pthread_mutex_unlock(&log->writer->mutex);
    }
    pthread_mutex_unlock(&log->mutex);
}

struct access_log *access_log_new(struct meta *meta, const struct settings *settings,
                                  const char *mount_point)
{
    struct access_log *log = alloc_bytes(sizeof *log);
    *log = (struct access_log){meta, settings, mount_point, .writer = NULL};
    pthread_mutex_init(&log->mutex, NULL);
    return log;
}

void access_log_free(struct access_log *log)
{
    if (log)
        replace_writer(log, NULL);
    free(log);
}

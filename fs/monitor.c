/* The server's thread reads only what is in memory, so no store can hold up a scrape. The names of
 * files are in the metadata: the sampler looks them up, and leaves them for the page. */
#include "fs/monitor.h"

#include "base/alloc.h"
#include "base/log.h"
#include "fs/commands.h"
#include "fs/metrics.h"
#include "fs/page.h"

#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

#define PAGE_FILES_MAX 10

struct monitor {
    struct volume *volume;
    char *mount_point;
    struct worker sampler;

    pthread_mutex_t change_mutex; /* before `mutex`, and before the volume's settings_mutex */
    struct http *http;            /* under change_mutex */

    pthread_mutex_t mutex; /* guards the rest */
    struct http_address address;
    struct page_history history;
    json_t *files;
};

static uint64_t take_sample(void *context)
{
    struct monitor *monitor = context;
    struct volume *volume = monitor->volume;
    if (!monitor_address(monitor).text[0])
        return WORKER_UNTIL_WOKEN;
    json_t *files =
        volume->settings->show_file_names ? describe_busy_files(volume, PAGE_FILES_MAX) : NULL;
    json_t *status = describe_volume(volume);
    pthread_mutex_lock(&monitor->mutex);
    page_history_add(&monitor->history, status);
    json_decref(monitor->files);
    monitor->files = files;
    pthread_mutex_unlock(&monitor->mutex);
    json_decref(status);
    return PAGE_SAMPLE_MS;
}

static void print_page(struct monitor *monitor, const json_t *status, FILE *out)
{
    pthread_mutex_lock(&monitor->mutex);
    struct page_history *history = alloc_copy(&monitor->history, sizeof *history);
    json_t *files =
        monitor->volume->settings->show_file_names ? json_deep_copy(monitor->files) : NULL;
    pthread_mutex_unlock(&monitor->mutex);
    page_history_add(history, status);
    page_print(out, &(struct page){monitor->mount_point, status, files, history});
    json_decref(files);
    free(history);
}

static const char *get(void *context, const char *path, FILE *out)
{
    struct monitor *monitor = context;
    bool is_page = strcmp(path, "/") == 0;
    if (!is_page && strcmp(path, "/metrics") != 0)
        return NULL;
    json_t *status = describe_volume(monitor->volume);
    if (is_page)
        print_page(monitor, status, out);
    else
        metrics_print(out, status, monitor->mount_point);
    json_decref(status);
    return is_page ? PAGE_MEDIA_TYPE : METRICS_MEDIA_TYPE;
}

static void set_address(struct monitor *monitor, struct http_address address)
{
    pthread_mutex_lock(&monitor->mutex);
    monitor->address = address;
    pthread_mutex_unlock(&monitor->mutex);
}

struct http_address monitor_address(struct monitor *monitor)
{
    pthread_mutex_lock(&monitor->mutex);
    struct http_address address = monitor->address;
    pthread_mutex_unlock(&monitor->mutex);
    return address;
}

static void stop_serving(struct monitor *monitor)
{
    if (monitor->http)
        http_stop(monitor->http);
    monitor->http = NULL;
    set_address(monitor, (struct http_address){0});
}

static void serve(struct monitor *monitor, int socket, struct http_address address)
{
    monitor->http = http_start(socket, get, monitor);
    if (!monitor->http) {
        log_error("cannot serve %s: out of threads or descriptors", address.text);
        return;
    }
    set_address(monitor, address);
    if (!monitor->sampler.started)
        worker_start(&monitor->sampler, "sampler", take_sample, monitor);
}

static int listen_on(struct monitor *monitor, const char *address, struct error *error)
{
    struct http_address bound;
    int socket = http_bind(address, &bound, error);
    if (socket < 0)
        return socket;
    serve(monitor, socket, bound);
    return 0;
}

int monitor_open(struct volume *volume, const char *mount_point, struct monitor **opened,
                 struct error *error)
{
    struct monitor *monitor = alloc_zeroed(1, sizeof *monitor);
    monitor->volume = volume;
    monitor->mount_point = alloc_string(mount_point);
    worker_init(&monitor->sampler);
    pthread_mutex_init(&monitor->change_mutex, NULL);
    pthread_mutex_init(&monitor->mutex, NULL);
    const char *address = volume->settings->listen;
    int rc = *address ? listen_on(monitor, address, error) : 0;
    if (rc < 0) {
        monitor_close(monitor);
        return error_set(error, rc, "%s; change `listen` in %s, or set it to off", error->text,
                         volume->options.path);
    }
    *opened = monitor;
    return 0;
}

void monitor_close(struct monitor *monitor)
{
    if (!monitor)
        return;
    stop_serving(monitor);
    worker_stop(&monitor->sampler);
    json_decref(monitor->files);
    free(monitor->mount_point);
    free(monitor);
}

static bool is_same_port(const char *address, const char *other)
{
    return *other && strcmp(strrchr(address, ':'), strrchr(other, ':')) == 0;
}

/* The new port is taken first and served last, so a change that fails shows nothing on it. */
static int move_and_configure(struct monitor *monitor, const char *address,
                              const struct setting_change *changes, size_t count,
                              struct error *error)
{
    struct http_address old = monitor_address(monitor), bound = {0};
    if (*address && is_same_port(address, old.text))
        stop_serving(monitor);
    int socket = *address ? http_bind(address, &bound, error) : -1;
    int rc = *address && socket < 0
                 ? error_set(error, socket, "%s; choose another address", error->text)
                 : configure_change(monitor->volume, changes, count, error);
    if (rc == 0) {
        stop_serving(monitor);
        if (socket >= 0)
            serve(monitor, socket, bound);
        return 0;
    }
    if (socket >= 0)
        close(socket);
    struct error lost;
    if (!monitor->http && old.text[0] && listen_on(monitor, old.text, &lost) < 0)
        log_error("%s", lost.text);
    return rc;
}

int monitor_configure(struct monitor *monitor, const struct setting_change *changes, size_t count,
                      struct error *error)
{
    struct settings before, after;
    pthread_mutex_lock(&monitor->change_mutex);
    configure_get(monitor->volume, &before);
    after = before;
    int rc = 0;
    for (size_t i = 0; rc == 0 && i < count; i++)
        rc = settings_set(&after, changes[i].key, changes[i].value, error);
    if (rc == 0)
        rc = strcmp(before.listen, after.listen) == 0
                 ? configure_change(monitor->volume, changes, count, error)
                 : move_and_configure(monitor, after.listen, changes, count, error);
    worker_wake(&monitor->sampler);
    pthread_mutex_unlock(&monitor->change_mutex);
    return rc;
}

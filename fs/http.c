/* Whoever can reach the port may send anything. So one thread serves them all, and connections,
 * their memory and their silence are bounded: a flood can crowd out other visitors, but not the
 * mount. */
#include "fs/http.h"

#include "base/alloc.h"

#include <errno.h>
#include <microhttpd.h>
#include <netdb.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define CONNECTIONS_MAX 64U
#define REQUEST_HEAD_BYTES_MAX ((size_t)32 << 10)
#define SILENCE_SECONDS_MAX 5U
#define PLAIN_TEXT "text/plain; charset=utf-8"

struct http {
    struct MHD_Daemon *daemon;
    http_get_fn *get;
    void *context;
};

static int listen_at(const struct addrinfo *place, struct http_address *bound)
{
    int fd = socket(place->ai_family, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    if (fd < 0)
        return -errno;
    struct sockaddr_storage name;
    socklen_t size = sizeof name;
    if (setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &(int){1}, sizeof(int)) < 0 ||
        bind(fd, place->ai_addr, place->ai_addrlen) < 0 || listen(fd, CONNECTIONS_MAX) < 0 ||
        getsockname(fd, (struct sockaddr *)&name, &size) < 0) {
        int rc = -errno;
        close(fd);
        return rc;
    }
    char host[64] = "", port[8] = "";
    getnameinfo((struct sockaddr *)&name, size, host, sizeof host, port, sizeof port,
                NI_NUMERICHOST | NI_NUMERICSERV);
    snprintf(bound->text, sizeof bound->text, place->ai_family == AF_INET6 ? "[%s]:%s" : "%s:%s",
             host, port);
    return fd;
}

static const char *explain(int rc)
{
    switch (rc) {
    case -EADDRINUSE:
        return "another program has that port";
    case -EACCES:
        return "only root may take that port";
    case -EADDRNOTAVAIL:
        return "that is not an address of this machine";
    default:
        return strerror(-rc);
    }
}

int http_bind(const char *address, struct http_address *bound, struct error *error)
{
    const char *colon = strrchr(address, ':');
    int bracket = *address == '[';
    char *host = alloc_printf("%.*s", (int)(colon - address) - 2 * bracket, address + bracket);
    struct addrinfo wanted = {.ai_flags = AI_NUMERICSERV, .ai_socktype = SOCK_STREAM}, *places;
    int failure = getaddrinfo(host, colon + 1, &wanted, &places);
    free(host);
    if (failure)
        return error_set(error, -EINVAL, "cannot listen on %s: %s", address, gai_strerror(failure));

    /* A name such as localhost has an address of each kind, and IPv6 is often switched off. */
    const struct addrinfo *place = places;
    while (place->ai_family != AF_INET && place->ai_next)
        place = place->ai_next;
    int fd = listen_at(place->ai_family == AF_INET ? place : places, bound);
    freeaddrinfo(places);
    return fd < 0 ? error_set(error, fd, "cannot listen on %s: %s", address, explain(fd)) : fd;
}

/* Takes over the body. */
static enum MHD_Result respond(struct MHD_Connection *connection, unsigned status, const char *type,
                               char *body)
{
    struct MHD_Response *response =
        MHD_create_response_from_buffer(strlen(body), body, MHD_RESPMEM_MUST_FREE);
    if (!response) {
        free(body);
        return MHD_NO;
    }
    MHD_add_response_header(response, "Content-Type", type);
    MHD_add_response_header(response, "Allow", "GET, HEAD");
    MHD_add_response_header(response, "Cache-Control", "no-store");
    MHD_add_response_header(response, "X-Content-Type-Options", "nosniff");
    MHD_add_response_header(response, "Content-Security-Policy",
                            "default-src 'none'; style-src 'unsafe-inline'; img-src data:");
    enum MHD_Result result = MHD_queue_response(connection, status, response);
    MHD_destroy_response(response);
    return result;
}

/* Answering at the first call makes the library read no body, and close the connection after. */
static enum MHD_Result answer(void *context, struct MHD_Connection *connection, const char *path,
                              const char *method, const char *version, const char *upload,
                              /* NOLINTNEXTLINE(readability-non-const-parameter): not our type */
                              size_t *upload_size, void **state)
{
    (void)version, (void)upload, (void)upload_size, (void)state;
    const struct http *http = context;
    if (strcmp(method, "GET") != 0 && strcmp(method, "HEAD") != 0)
        return respond(connection, MHD_HTTP_METHOD_NOT_ALLOWED, PLAIN_TEXT,
                       alloc_string("Nothing can be changed here.\n"));
    char *body = NULL;
    size_t size;
    FILE *out = open_memstream(&body, &size);
    if (!out)
        return MHD_NO;
    const char *type = http->get(http->context, path, out);
    if (!type)
        fputs("There is no such page. Try / or /metrics.\n", out);
    if (fclose(out) != 0) {
        free(body);
        return MHD_NO;
    }
    return respond(connection, type ? MHD_HTTP_OK : MHD_HTTP_NOT_FOUND, type ? type : PLAIN_TEXT,
                   body);
}

struct http *http_start(int socket, http_get_fn *get, void *context)
{
    struct http *http = alloc_bytes(sizeof *http);
    *http = (struct http){NULL, get, context};
    /* Not select(): the daemon has many files open, so its descriptors have high numbers. */
    http->daemon = MHD_start_daemon(
        MHD_USE_POLL_INTERNAL_THREAD | MHD_USE_ITC, 0, NULL, NULL, answer, http,
        MHD_OPTION_LISTEN_SOCKET, socket, MHD_OPTION_CONNECTION_LIMIT, CONNECTIONS_MAX,
        MHD_OPTION_CONNECTION_MEMORY_LIMIT, REQUEST_HEAD_BYTES_MAX, MHD_OPTION_CONNECTION_TIMEOUT,
        SILENCE_SECONDS_MAX, MHD_OPTION_END);
    if (http->daemon)
        return http;
    free(http);
    return NULL;
}

void http_stop(struct http *http)
{
    MHD_stop_daemon(http->daemon);
    free(http);
}

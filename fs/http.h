/* A small read-only web server, on one thread of its own. */
#pragma once

#include "base/error.h"

#include <stdio.h>

struct http_address {
    char text[80]; /* HOST:PORT, in numbers */
};

/* Writes the resource and returns its media type, or returns NULL if there is none. */
typedef const char *http_get_fn(void *context, const char *path, FILE *out);

/* Takes HOST:PORT or [IPV6]:PORT. Returns a listening socket, or an error. */
int http_bind(const char *address, struct http_address *bound, struct error *error);

struct http;

/* Takes over the socket. NULL if the system has no thread or descriptor for it. */
struct http *http_start(int socket, http_get_fn *get, void *context);
void http_stop(struct http *http);

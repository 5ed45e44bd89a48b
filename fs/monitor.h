/* Serves /metrics and the status page where the `listen` setting says. While that is off it has no
 * socket, and does nothing. */
#pragma once

#include "fs/http.h"
#include "tier/configure.h"

struct monitor;

int monitor_open(struct volume *volume, const char *mount_point, struct monitor **monitor,
                 struct error *error);

/* Takes NULL. */
void monitor_close(struct monitor *monitor);

/* configure_change(), which here also fails if the new address cannot be had. */
int monitor_configure(struct monitor *monitor, const struct setting_change *changes, size_t count,
                      struct error *error);

/* With the port that was taken. Empty while it is off. */
struct http_address monitor_address(struct monitor *monitor);

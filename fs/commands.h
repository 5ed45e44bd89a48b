/* What the control socket can be asked. Results are the JSON that users see. */
#pragma once

#include "tier/tiering.h"

#include <jansson.h>

struct monitor;

struct call {
    struct volume *volume;
    const json_t *request; /* may be NULL, or hold anything */
    const struct watcher *watcher;
    struct error *error;
    struct monitor *monitor; /* without one, `listen` is only saved */
};

/* Returns the result, or NULL and an error. */
json_t *commands_run(const struct call *call);

/* describe.c. The first touches no store, and says what was last known of them. */
json_t *describe_volume(struct volume *volume);
json_t *describe_busy_files(struct volume *volume, size_t most);
json_t *describe_settings(struct volume *volume);

/* A damage_fn that appends to a JSON array. */
void describe_damage(void *list, const char *path, uint64_t offset, uint64_t length);

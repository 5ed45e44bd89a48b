/* What the control socket can be asked. Results are the JSON that users see. */
#pragma once

#include "tier/tiering.h"

#include <jansson.h>

/* `request` may be NULL or hold anything. Returns the result, or NULL and an error. */
json_t *commands_run(struct volume *volume, const json_t *request, const struct watcher *watcher,
                     struct error *error);

/* describe.c */
json_t *describe_volume(struct volume *volume);
json_t *describe_settings(struct volume *volume);

/* A damage_fn that appends to a JSON array. */
void describe_damage(void *list, const char *path, uint64_t offset, uint64_t length);

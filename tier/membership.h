/* Changes a mounted volume's stores. One change runs at a time. */
#pragma once

#include "tier/volume.h"
#include "tier/watcher.h"

/* `spec` is as for format, with an absolute path. */
int membership_add(struct volume *volume, enum store_tier tier, const char *spec,
                   struct error *error);

/* Moves everything off the store, and waits. It takes no new data after that, across mounts too. */
int membership_drain(struct volume *volume, const char *name, const struct watcher *watcher,
                     struct error *error);

/* Drains the store, or rebuilds its data if it is dead, and then takes it out of the volume. */
int membership_remove(struct volume *volume, const char *name, const struct watcher *watcher,
                      struct error *error);

/* Changes to a mounted volume's description: its settings, and the saving that changes of stores
 * share with them. */
#pragma once

#include "tier/volume.h"

struct setting_change {
    const char *key, *value;
};

/* Makes all of the changes or none: saves them, and puts them into effect. */
int configure_change(struct volume *volume, const struct setting_change *changes, size_t count,
                     struct error *error);

void configure_get(struct volume *volume, struct settings *settings);

/* Needs settings_mutex. Reads the volume file again, so that what its owner has edited since the
 * mount is kept. Free `volfile` whatever the result. */
int configure_load(struct volume *volume, struct volfile *volfile, struct error *error);

/* Needs settings_mutex. Takes the description that was just saved to every store. */
void configure_announce(struct volume *volume, const struct volfile *volfile);

/* Makes a new volume. */
#pragma once

#include "base/error.h"
#include "base/volfile.h"

/* Creates the stores, their metadata and the volume file at `path`. Checks all that it can first,
 * and if a step fails after that, removes what it made. */
int volume_format(struct volfile *volfile, const char *path, struct error *error);

/* Creates the stores from index `first` on, and then replaces the volume file. The same promise. */
int format_new_stores(const struct volfile *volfile, unsigned first, const char *path,
                      struct error *error);

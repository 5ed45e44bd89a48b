/* The DAS stores as places for the volume's lock and its metadata, as they come and go. */
#pragma once

#include "tier/volume.h"

/* Locks every reachable DAS store, so two mounts that share even one of them meet. -EBUSY, and
 * `holder`, if another has one. */
int sites_lock(struct volume *volume, struct volume_holder *holder);
void sites_unlock(struct volume *volume);

/* Free the result's path. */
struct meta_site sites_describe(const struct store *store);

/* The copies of the metadata that the volume should keep. */
unsigned sites_copies_wanted(const struct volume *volume);

/* Lets go of the stores that have gone, locks those that have come, and builds copies of the
 * metadata until there are enough. `now` also tries the stores where that failed just before. */
void sites_tend(struct volume *volume, bool now);

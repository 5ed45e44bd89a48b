/* Checks a volume on the simulated machine against itself. Nothing else may be running. */
#pragma once

#include "tier/volume.h"

/* Every counter and index is what the records add up to, and no record points at nothing. */
void audit_metadata(struct volume *volume);
/* Every object that a record names is on its store, if that is there. */
void audit_nothing_missing(struct volume *volume);
/* The stores that are there hold no other object, and no garbage is listed for them. */
void audit_nothing_leaked(struct volume *volume);
/* Every block is sealed, and each of its replicas in reach holds all of it. */
void audit_replicas_equal(struct volume *volume);

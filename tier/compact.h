/* Gives back the room of dead blocks in live packs, by moving the living ones to new packs. */
#pragma once

#include "tier/volume.h"

/* Queues the packs that are worth compacting, if enough is dead. Does not wait. */
void compact_submit(struct volume *volume);

/* A worker_fn: does that whenever the dead bytes have changed and then stood still. */
uint64_t compact_when_due(void *volume);

/* Decides when the metadata is copied to the cold tier: each checkpoint_interval if it has
 * changed, and soon after data has turned cold or packs have died. */
#pragma once

#include "tier/volume.h"

struct checkpointer *checkpointer_new(struct volume *volume);
void checkpointer_start(struct checkpointer *checkpointer);
void checkpointer_stop(struct checkpointer *checkpointer);
void checkpointer_free(struct checkpointer *checkpointer);

/* Asks for one soon, even if nothing has changed. */
void checkpointer_request(struct checkpointer *checkpointer);

enum checkpoint_need {
    CHECKPOINT_IF_PRESSING, /* and, on a large volume, only if the last is not too recent */
    CHECKPOINT_IF_CHANGED,
};

/* Takes one now if it is needed, and waits. A failure is logged too. */
int checkpointer_take(struct checkpointer *checkpointer, enum checkpoint_need need,
                      struct error *error);

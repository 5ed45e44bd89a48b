/* Which stores are there. A store is used only while its identity file matches, and only once it
 * has been told the current epoch. */
#pragma once

#include "tier/store/stores.h"

/* Probes every store before the metadata is opened, and collects the epochs that they last heard.
 * A store that is away is no error; a directory that is some other store is. */
int health_attach(struct stores *stores, struct meta_stamp stamps[STORES_MAX],
                  unsigned *stamp_count, struct error *error);

/* Records the stamp on every usable store. One that does not take it is no longer usable. */
void health_stamp(struct stores *stores, struct meta_stamp stamp);

/* Tells the DAS stores of a later commit in the same epoch. One that does not take it stays. */
void health_stamp_progress(struct stores *stores, struct meta_stamp stamp);

/* Starts probes of the DAS stores, and of the NAS stores that are in doubt. Does not wait. */
void health_check_due(struct stores *stores);

/* Probes every store now, and waits briefly: a store that takes longer is slow. */
void health_check_all(struct stores *stores);

/* Before unmounting: a NAS store that does not answer at once becomes missing, which ends every
 * wait for it. */
void health_give_up_on_slow(struct stores *stores);

/* Writes off the stores that have been away for this long, and takes that back for those that have
 * returned. */
void health_write_off(struct stores *stores, uint64_t repair_delay_ms);

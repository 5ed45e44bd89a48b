/* The metadata as packs in the cold tier, and the manifest on each NAS store that finds them. */
#pragma once

#include "meta/checkpoints.h"
#include "tier/cold/cold.h"

/* Writes all the records of one commit as durable packs, and completes `checkpoint`, whose
 * generation is set. Call it between stores_begin_objects() and stores_end_objects(). */
int archive_write(const struct cold *cold, struct checkpoint *checkpoint, struct error *error);

/* Needs the stores, but no metadata. */
int archive_read(const struct cold *cold, const struct checkpoint *checkpoint,
                 engine_visit_fn *visit, void *context);

/* Visits the records in one pack's stream; -EBADMSG for damage, -ECANCELED if `visit` stops. */
int archive_decode(struct span stream, engine_visit_fn *visit, void *context);

/* Writes the manifest to every NAS store; fails if too few take it. */
int archive_publish(const struct cold *cold, const struct checkpoint *checkpoint,
                    struct error *error);

/* A store's manifest. Free the result even when it fails. */
int archive_find(struct store *store, struct checkpoint *checkpoint);
int archive_decode_manifest(struct span bytes, const uint8_t *volume_id,
                            struct checkpoint *checkpoint);

/* Where a copy stands in the volume's history, and how two copies relate. */
#pragma once

#include "meta/meta.h"

#define META_FORMAT 1U

struct head {
    uint32_t format;
    uint8_t volume_id[VOLUME_ID_SIZE];
    struct meta_stamp stamp;
};

static inline uint32_t epoch_counter(uint64_t epoch)
{
    return (uint32_t)(epoch >> 32);
}

/* -ENOENT: the copy was never finished. -ENOTSUP: its format, in `head`, is newer than ours. */
int history_read_head(const struct engine *engine, void *db, struct head *head);
int history_decode_head(struct span value, struct head *head);
void history_put_head(struct changes *batch, const struct head *head);

/* Ends the head's epoch in `batch` and gives the head a new one, numbered above `highest` too.
 * `forced` says that commits which this copy lacks may have been acknowledged. */
void history_begin_epoch(struct changes *batch, struct head *head, uint32_t highest, bool forced);

/* Whether the copy holds everything up to `stamp`. */
bool history_includes(const struct engine *engine, void *db, const struct head *head,
                      struct meta_stamp stamp);

/* Whether a copy at `stamp` holds nothing of value that this one lacks. */
bool history_supersedes(const struct engine *engine, void *db, const struct head *head,
                        struct meta_stamp stamp);

bool history_is_newer(struct meta_stamp a, struct meta_stamp b);

/* Turns a block into the frames of an extent, and a frame back into its bytes. */
#pragma once

#include "meta/packs.h"

/* The most that an extent of this length takes. */
uint32_t frames_bound(uint32_t length);

/* Writes the extent, header and all, to `out` and returns its size. The caller has set the
 * extent's owner and length. Level 0 does not compress. */
uint32_t frames_encode(struct extent *extent, const uint8_t *data, int level, uint8_t *out);

/* Whether all the frames, one after another, match their checksums. */
bool frames_are_right(const struct extent *extent, const uint8_t *stored);

/* Checks the frame, and fills exactly its plain size; or -EIO. */
int frames_decode(const struct extent *extent, unsigned frame, const uint8_t *stored,
                  uint8_t *plain);

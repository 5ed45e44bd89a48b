/* Notices readers that go straight through a file, and fetches what they will want next. The
 * kernel looks only a block or so ahead, which keeps one disk busy and leaves a NAS's delay in
 * full view. Hot blocks go to their stores' page cache, and cold ones to the cache of frames.
 * All of it is a hint: it takes no lock, and no read depends on it. */
#pragma once

#include "tier/volume.h"

struct read_ahead *read_ahead_new(struct volume *volume);

/* Until then it does nothing. */
void read_ahead_start(struct read_ahead *ahead);
void read_ahead_free(struct read_ahead *ahead);

/* A user is about to read this range. */
void read_ahead_note(struct read_ahead *ahead, uint64_t ino, uint64_t offset, size_t size,
                     uint64_t file_bytes);

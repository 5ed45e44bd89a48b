/* Reads around bad sectors. One fails the whole call, but should cost no more than rot does. */
#pragma once

#include "tier/store/store.h"

/* As STORE_READ, but pages of the file that give EIO come as zeros, which their checksums will
 * expose. It fails only if nothing could be read. `unread` may be NULL; it gets true for each such
 * page, counted from the one that `offset` is in. */
ssize_t store_salvage(struct store_file *file, void *buffer, size_t size, uint64_t offset,
                      bool *unread);

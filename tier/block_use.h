/* The period in which each block was last read or written, in a fixed 2 MiB and with no lock.
 * Blocks share cells, so an idle one may pass for busy (one in a hundred, with 25,000 busy); never
 * the other way round. It is not saved: at first every block counts as used at the mount. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

struct block_use;

struct block_use *block_use_new(uint32_t period);
void block_use_free(struct block_use *use);

/* Returns whether this is the block's first use in the period. */
bool block_use_note(struct block_use *use, uint64_t ino, uint64_t index, uint32_t period);
uint32_t block_use_last(const struct block_use *use, uint64_t ino, uint64_t index);

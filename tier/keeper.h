/* DARE on a mount: a cold block that is read again and again gets a replica, made from the frames
 * that the read has just fetched. Such replicas take at most a fifth of the hot tier. The list is
 * in memory only; the file's record says that it has some, so none is stranded by a crash. */
#pragma once

#include "meta/blocks.h"
#include "tier/volume.h"

struct keeper;

struct keeper *keeper_new(struct volume *volume);
void keeper_free(struct keeper *keeper);

/* For a user's read of a block, hot or cold, by a thread that holds no lock. It never waits for a
 * store or the mover. */
void keeper_note_read(struct keeper *keeper, const struct block *block, uint32_t offset,
                      uint32_t size);

/* Follows the `policy` setting and the size of the hot tier. */
void keeper_adapt(struct keeper *keeper);

/* Their replicas are going, or are there for another reason now. */
void keeper_forget_block(struct keeper *keeper, uint64_t ino, uint64_t index);
void keeper_forget_file(struct keeper *keeper, uint64_t ino);

/* A store's files in memory, with what has been synced kept apart from what has not. It promises no
 * more than POSIX does: syncing a file does not make its name durable. */
#pragma once

#include "tier/store/driver.h"

/* What a power cut does with whatever was not synced. */
enum unsynced {
    UNSYNCED_LOST,
    UNSYNCED_KEPT,
    UNSYNCED_MIXED, /* each page, size and name by the toss of a coin */
};

struct disk;

struct disk *disk_new(uint64_t device);
/* Cheap: the two share their bytes until one changes them. */
struct disk *disk_clone(const struct disk *disk);
void disk_free(struct disk *disk);

ssize_t disk_call(struct disk *disk, const struct store_call *call);
/* Does the harm that a failing call may: half of the pages of a write land (or half of a write
 * smaller than a page), and a sync drops the dirty pages. */
void disk_botch(struct disk *disk, const struct store_call *call);
void disk_cut_power(struct disk *disk, enum unsynced unsynced, uint64_t *seed);

/* The name that a call acts on, even through a descriptor. */
const char *disk_target(const struct disk *disk, const struct store_call *call);
/* The name of the next file from `*position` on, or NULL. */
const char *disk_next_file(const struct disk *disk, unsigned *position);
bool disk_has(const struct disk *disk, const char *name);
unsigned disk_open_files(const struct disk *disk);
/* Inverts one byte of a file, durably. */
void disk_flip(struct disk *disk, const char *name, size_t offset);

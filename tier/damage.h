/* Names the bytes that cannot be read. */
#pragma once

#include "tier/volume.h"

/* `path` is from the volume's root. */
typedef void damage_fn(void *context, const char *path, uint64_t offset, uint64_t length);

/* Gathers ranges, and joins those that touch. Begin with zeros but for the first three fields. */
struct damage_list {
    struct volume *volume;
    damage_fn *report;
    void *context;
    uint64_t ino, offset, length; /* the range in hand */
};

/* Reads the block again, to find the pages that fail. */
void damage_add_block(struct damage_list *list, uint64_t block_id);
void damage_end(struct damage_list *list);

/* Both of the above, for every block that is marked as damaged. */
void damage_list_marked(struct volume *volume, damage_fn *report, void *context);

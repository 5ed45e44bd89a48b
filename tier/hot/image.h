/* A sealed block whole in memory, on its way to other replicas or to the cold tier. */
#pragma once

#include "tier/hot/hot.h"

struct image {
    struct replica_layout layout;
    uint32_t length;
    uint8_t *data; /* zeros from `length` to the end of its page */
    page_crc *table;
};

void image_init(struct image *image, uint32_t block_size);
void image_free(struct image *image);

/* Reads a part from each replica at once, and verifies it all. Needs the shared locks. */
int image_read(struct hot *hot, const struct block *block, struct image *image);

/* Completes an image whose data came from elsewhere. If `sparse`, pages of zeros become holes. */
void image_make_table(struct image *image, uint32_t length, bool sparse);

/* Writes durable replicas under the given names. Those that succeed move to the front, and their
 * number is returned. */
unsigned image_write_replicas(struct hot *hot, const struct image *image, const struct block *block,
                              struct object *replicas, unsigned count);

/* Reads one replica from its store: 0 if it equals the image in every byte that matters. */
int image_check_replica(struct hot *hot, const struct image *image, const struct block *block,
                        struct object replica);

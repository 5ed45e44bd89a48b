/* What the fuzz targets share: a small real volume, opened read-only so that no input can change
 * it, with one hot file and one cold. */
#pragma once

#include "tier/file.h"

#include <stdlib.h>

#define SPECIMEN_BYTES 40000U
#define SPECIMEN_NAS_STORES 3

struct specimen {
    struct volume *volume;
    struct slot hot, cold;
};

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

/* Made on first use, and removed at exit. */
struct specimen *specimen(void);

/* Takes a patch from the input and XORs it into the object's file; the same again undoes it. */
void specimen_patch(struct object object, struct decoder *input);

/* Aborts unless the slot's file gives its own bytes or EIO. */
void specimen_expect_right_or_error(const struct slot *slot);

/* The input as the body of a right envelope, so that it gets past the checksum. Free the bytes. */
struct span specimen_envelope(const char *magic, const uint8_t *data, size_t size);

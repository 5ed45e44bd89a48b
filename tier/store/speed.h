/* Measures the disks under stores that are about to be made, and turns that into weights. */
#pragma once

#include "base/error.h"

#include <stdint.h>

struct disk_speed {
    uint64_t device;
    double bytes_per_second;
};

/* Writes a file of up to 128 MiB that has no name, in `path` or the nearest directory above it that
 * exists, and times reading it past the cache. Takes about two seconds at most. */
int speed_measure(const char *path, struct disk_speed *speed, struct error *error);

/* The slowest gets 1. Stores on one device share its speed, and those within a quarter of each
 * other get one weight, since a short measurement tells them apart no better. */
void speed_suggest_weights(const struct disk_speed *speeds, unsigned count, double *weights);

/* Bandwidth: resources such as disks and links, each shared among the loads on it in proportion to
 * their weights. A resource is never idle while it has a load, and never passes its bandwidth. */
#pragma once

#include <stdint.h>

struct fabric;

/* Bandwidths are in bytes a second. A resource that is given loads needs one above 0. */
struct fabric *fabric_new(const double *bandwidths, unsigned count);
void fabric_free(struct fabric *fabric);

/* `now` never goes back, and never passes fabric_next_end(). */
void fabric_add(struct fabric *fabric, unsigned resource, double bytes, double weight, double now,
                uint32_t tag);

/* When the next load ends; HUGE_VAL if there is none. */
double fabric_next_end(const struct fabric *fabric);

/* Takes that load off, and returns its tag. */
uint32_t fabric_end_next(struct fabric *fabric);

/* The sum of the weights on a resource. */
double fabric_busyness(const struct fabric *fabric, unsigned resource);

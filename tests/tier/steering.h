/* Drives the policy of the fixture's volume by hand. */
#pragma once

#include "meta/rules.h"
#include "tests/support/fixture.h"

#define BLOCK_BYTES (64U << 10)

/* Why the last of these failed. */
extern struct error steering_error;

/* Each returns the command's result. NULL removes the rule. */
int steering_set_pin(uint64_t ino, const struct pin_rule *pin);
int steering_set_job(uint64_t ino, const struct job *job);

/* Ends so many periods, and waits for their moves. */
void steering_tick(unsigned count);

/* As an open and a read of the whole file. */
void steering_read(uint64_t ino, unsigned times);

/* Every block of the file must have so many replicas. */
void steering_expect_replicas(uint64_t ino, unsigned replicas);

/* In any direction, since the mount. */
uint64_t steering_moved_bytes(void);

/* How many problems fsck finds in the records. */
uint64_t steering_check_records(void);

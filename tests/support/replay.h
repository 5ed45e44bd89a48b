/* Lets a test that tries many cases be run again for one of them. */
#pragma once

#include "tests/support/machine.h"

#include <stdio.h>
#include <stdlib.h>

/* TIERFS_TEST_SEED gives other random choices. */
static inline uint64_t replay_seed(void)
{
    const char *text = getenv("TIERFS_TEST_SEED");
    return text ? strtoull(text, NULL, 10) : 1;
}

/* The plain build tries every case. ASan makes each ten times as slow, and tries a sample. */
#ifdef __SANITIZE_ADDRESS__
#define REPLAY_STRIDE 11U
#else
#define REPLAY_STRIDE 1U
#endif

/* TIERFS_TEST_CASE leaves out all other cases. */
static inline bool replay_wants(unsigned number)
{
    const char *text = getenv("TIERFS_TEST_CASE");
    return text ? strtoul(text, NULL, 10) == number : number % REPLAY_STRIDE == 0;
}

/* From now on, a failed machine_assert() tells the circumstances and the command. */
#define replay_set_scene(number, format, ...)                                                      \
    snprintf(machine.scene, sizeof machine.scene,                                                  \
             "\n" format "\nReplay: TIERFS_TEST_LOG=1 TIERFS_TEST_SEED=%llu TIERFS_TEST_CASE=%u "  \
             "%s --filter %s/%s",                                                                  \
             __VA_ARGS__, (unsigned long long)replay_seed(), number, "build/unit-tests",           \
             criterion_current_test->category, criterion_current_test->name)

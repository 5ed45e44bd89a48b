/* What a volume can say about itself. */
#pragma once

#include "meta/inode.h"
#include "tier/store/space.h"
#include "tier/volume.h"

enum health {
    HEALTH_OK,
    HEALTH_DEGRADED, /* all data is there, with less to spare than it should have */
    HEALTH_DAMAGED,  /* some may not be */
};

struct volume_report {
    enum health health;
    const char *advice; /* what to do about it; NULL while all is well */
    unsigned metadata_copies;
    unsigned metadata_stores[META_COPIES_MAX];
    unsigned survives[2]; /* by tier: how many more stores may be lost, at the least */
    unsigned away[2];     /* by tier: the stores that hold data and are out of reach */
    struct tier_space space[2];
};

/* From what is in memory: it touches no store. */
void report_volume(struct volume *volume, struct volume_report *report);

/* Bytes of file data, each counted once. */
uint64_t report_stored_bytes(const struct volume *volume);

/* What tiering saves and what it risks, by the models in the AptStore paper. */
#pragma once

#include "tier/report.h"

/* A Hadoop node idles at 200 W with 24 TB of disks; the NAS figure is for enterprise storage. */
#define DAS_WATTS_PER_TB 8.33
#define NAS_WATTS_PER_TB 0.78

/* Files that live in the metadata count on neither side. */
struct savings {
    uint64_t three_copies_bytes;
    uint64_t stored_bytes; /* on both tiers, with checksums, parity and checkpoints */
    double three_copies_watts;
    double watts;
};

struct savings report_savings(const struct volume *volume, const struct volume_report *report);

/* The chance of losing something within a day in which nothing is repaired. */
struct risk {
    double tiers[2];
    double metadata;
    double total;
};

struct risk report_risk(const struct volume *volume, const struct volume_report *report);

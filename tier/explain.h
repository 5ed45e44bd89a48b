/* Why a file is where it is. */
#pragma once

#include "meta/inode.h"
#include "tier/volume.h"

struct explanation {
    double popularity, predicted;
    const char *cause;   /* one word, for scripts */
    const char *because; /* a clause, for people */
    const char *pending; /* what the mover has still to do, or NULL */
    unsigned extra_replicas;
    bool goes_by_block;
};

/* Asking is no access. */
int explain_file(struct volume *volume, const struct inode *inode, struct explanation *explanation);

/* Stories: short workloads for the simulated machine, with a model of what each step must leave. */
#pragma once

#include "tests/support/machine.h"

#define STORY_FILES 4 /* each starts out under the name with its own number */
#define STORY_STEPS_MAX 48
#define STORY_FILE_BYTES_MAX (256U << 10)

enum act {
    ACT_END,
    /* On `file`. */
    ACT_CREATE,
    ACT_WRITE,
    ACT_PUNCH,
    ACT_TRUNCATE, /* to `offset` */
    ACT_READ,
    ACT_FSYNC,
    ACT_RENAME, /* to the name with the number `offset` */
    ACT_UNLINK, /* it stays open */
    ACT_DELETE, /* its last user lets go */
    ACT_DEMOTE,
    ACT_PROMOTE,
    /* What the daemon's threads do in their own time. */
    ACT_COMPACT,
    ACT_COMMIT,
    ACT_SEAL,
    ACT_REAP,
    /* Every story begins with the first and ends with the second. */
    ACT_MOUNT,
    ACT_UNMOUNT,
};

struct step {
    enum act act;
    unsigned file;
    uint32_t offset, size;
};

struct story {
    const char *name;
    struct step steps[STORY_STEPS_MAX];
};

/* The model's volume after one step. */
struct state {
    struct version {
        const uint8_t *bytes;
        uint32_t size;
        int name;       /* -1: it has none */
        unsigned floor; /* the last step whose result is promised to be durable */
    } files[STORY_FILES];
};

struct telling {
    const struct story *story;
    unsigned step_count;
    struct state states[STORY_STEPS_MAX]; /* after each step */
    uint8_t *written[STORY_STEPS_MAX];    /* the file that the step changed */
    uint64_t inos[STORY_FILES];
    bool may_lose_data;       /* nothing is redundant, so any page may give EIO */
    bool may_lose_overwrites; /* since the last fsync: one that failed everywhere, then a cut */
};

/* A point in a story: `step` is under way, or has just returned. */
struct moment {
    unsigned step;
    bool has_returned;
};

void telling_init(struct telling *telling, const struct story *story);
void telling_free(struct telling *telling);
/* Runs a step on the fixture's volume. Wrong bytes fail the test, whatever the step returns. */
int telling_try(struct telling *telling, unsigned step);
/* The same, for a step that must succeed. */
void telling_step(struct telling *telling, unsigned step);

/* Checks that the volume holds what a power cut at that moment may leave, and returns a checksum of
 * it (story_check.c). */
uint32_t telling_check(const struct telling *telling, struct moment moment, struct volume *volume);
/* Does what the daemon's threads do after a crash: recovers, sweeps and deletes the garbage. */
void story_recover(struct volume *volume);

/* The stories that the crash and fault tests run (stories.c). */
extern const struct story story_small_files, story_append, story_overwrite, story_truncate,
    story_punch, story_rename, story_demote, story_cold_write, story_compact;
/* Steps drawn from a seed. Valid until the next call. */
const struct story *story_invent(uint64_t seed);

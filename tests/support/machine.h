/* A simulated machine: a volume whose stores and metadata are in memory. Its calls come in the same
 * order on every run, any of them can be made to fail, and its power can be cut between any two.
 * There is one for each test, since Criterion gives each a process. */
#pragma once

#include "tests/support/disk.h"
#include "tests/support/shelf.h"
#include "tier/volume.h"

#include <criterion/criterion.h>

#define MACHINE_STORES_MAX 12

/* A call to a store, or a commit to its copy of the metadata. */
struct call {
    unsigned store; /* its id */
    bool is_commit;
    enum store_op op; /* a commit counts as a write */
    size_t size;
    const char *name;
    uint64_t offset;
};

/* All that the stores hold, synced or not. */
struct media {
    struct disk *disks[MACHINE_STORES_MAX + 1]; /* by store id */
    struct shelf shelf;
};

struct machine {
    struct volfile volfile;
    struct store_driver driver;
    struct engine engine;
    struct media *media;
    bool is_away[MACHINE_STORES_MAX + 1]; /* an empty mount point; only for a closed volume */
    bool is_dead[MACHINE_STORES_MAX + 1]; /* every call gives EIO */
    bool cannot_punch;
    /* Runs before each call, one at a time. It returns 0, or the error that the call ends in. */
    int (*intercept)(void *context, const struct call *call);
    void *context;
    char scene[1024]; /* what a failed machine_assert() adds to its message */
};

extern struct machine machine;

#define machine_assert(condition, format, ...)                                                     \
    cr_assert(condition, format "%s", ##__VA_ARGS__, machine.scene)

/* Formats a volume with 64 KiB blocks. Store ids count from 1, DAS first. Each of `changes` (NULL
 * ends them) is a setting, "KEY=VALUE", or more for a store's spec, "ID,KEY=VALUE". */
void machine_format(unsigned das_count, unsigned nas_count, const char *const *changes);
void machine_free(void);

/* No thread of the volume runs until the test starts it. */
struct volume *machine_mount(enum meta_mode mode);
void machine_unmount(struct volume *volume);
/* A mount must fail with this code, and a message that has these words. */
void machine_expect_refusal(int code, const char *words);

struct media *machine_snapshot(void);
void media_free(struct media *media);
/* Starts again, with every store there, from what a power cut would have left of `snapshot`. */
void machine_reboot(const struct media *snapshot, enum unsynced unsynced, uint64_t seed);

/* Whether the call can change what a power cut leaves. */
bool call_changes_media(const struct call *call);
void call_describe(const struct call *call, char *text, size_t size);

/* Keeps the daemon's log out of the test's output, unless TIERFS_TEST_LOG is set. */
void machine_mute_log(void);

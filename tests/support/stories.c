/* The stories are short because failing each call of one in turn costs the square of its length. */
#include "tests/support/story.h"

#include "tests/support/seeded.h"

#define KIB 1024U
#define BLOCK (64 * KIB)
#define INVENTED_STEPS 36

/* clang-format off */
#define CREATE(file) {ACT_CREATE, file, 0, 0}
#define WRITE(file, offset, size) {ACT_WRITE, file, offset, size}
#define PUNCH(file, offset, size) {ACT_PUNCH, file, offset, size}
#define TRUNCATE(file, size) {ACT_TRUNCATE, file, size, 0}
#define READ(file) {ACT_READ, file, 0, 0}
#define FSYNC(file) {ACT_FSYNC, file, 0, 0}
#define RENAME(file, name) {ACT_RENAME, file, name, 0}
#define UNLINK(file) {ACT_UNLINK, file, 0, 0}
#define DELETE(file) {ACT_DELETE, file, 0, 0}
#define DEMOTE(file) {ACT_DEMOTE, file, 0, 0}
#define PROMOTE(file) {ACT_PROMOTE, file, 0, 0}
#define COMPACT {ACT_COMPACT, 0, 0, 0}
#define COMMIT {ACT_COMMIT, 0, 0, 0}
#define SEAL {ACT_SEAL, 0, 0, 0}
#define REAP {ACT_REAP, 0, 0, 0}
#define MOUNT {ACT_MOUNT, 0, 0, 0}
#define UNMOUNT {ACT_UNMOUNT, 0, 0, 0}

const struct story story_small_files = {"small_files", {
    MOUNT, CREATE(0), WRITE(0, 0, 100), FSYNC(0), WRITE(0, 50, 3000), PUNCH(0, 10, 20), FSYNC(0),
    CREATE(1), WRITE(1, 0, 4096), TRUNCATE(1, 1000), TRUNCATE(1, 9000), COMMIT, READ(1),
    /* Both outgrow the inode. */
    WRITE(0, 3050, 2000), READ(0), FSYNC(0), WRITE(1, BLOCK + 5, 10), READ(1), UNMOUNT}};

const struct story story_append = {"append", {
    MOUNT, CREATE(0), WRITE(0, 0, 5000), FSYNC(0), WRITE(0, 5000, 100), FSYNC(0),
    WRITE(0, 5100, 9000), WRITE(0, 14100, 100), READ(0), COMMIT, SEAL, COMMIT,
    /* To a sealed block, and on into the next. */
    WRITE(0, 14200, BLOCK), FSYNC(0), WRITE(0, BLOCK + 14200, 1), READ(0), UNMOUNT}};

const struct story story_overwrite = {"overwrite", {
    MOUNT, CREATE(0), WRITE(0, 0, BLOCK + 20 * KIB), UNMOUNT,
    MOUNT, WRITE(0, 8 * KIB, 12 * KIB), FSYNC(0), WRITE(0, 9000, 100), WRITE(0, 9050, 5000),
    WRITE(0, BLOCK - 5000, 10000), READ(0), FSYNC(0),
    /* The seal is not durable yet when the block is opened again. */
    SEAL, WRITE(0, 0, 8 * KIB), READ(0), UNMOUNT}};

const struct story story_truncate = {"truncate", {
    MOUNT, CREATE(0), WRITE(0, 0, BLOCK + 20 * KIB), SEAL, COMMIT,
    TRUNCATE(0, 30000), TRUNCATE(0, BLOCK + 100), READ(0), FSYNC(0), SEAL, REAP,
    WRITE(0, 40000, 100), READ(0), FSYNC(0),
    /* Grown again before the replicas are cut. */
    TRUNCATE(0, 10000), WRITE(0, 20000, 3000), READ(0), COMMIT,
    TRUNCATE(0, 5000), SEAL, TRUNCATE(0, 0), WRITE(0, 0, 6000), READ(0), UNMOUNT}};

const struct story story_punch = {"punch", {
    MOUNT, CREATE(0), WRITE(0, 0, 2 * BLOCK), SEAL, COMMIT,
    PUNCH(0, 5000, 20000), READ(0), FSYNC(0), WRITE(0, 12 * KIB, 100), FSYNC(0),
    PUNCH(0, 40 * KIB, 8 * KIB), WRITE(0, 40 * KIB, 4 * KIB), PUNCH(0, BLOCK - 100, BLOCK + 100),
    READ(0), COMMIT, REAP, WRITE(0, BLOCK + 9000, 100), READ(0), UNMOUNT}};

const struct story story_rename = {"rename", {
    MOUNT, CREATE(0), WRITE(0, 0, 10000), FSYNC(0),
    /* Nobody syncs the new file: the fsync of another makes the rename durable. */
    CREATE(1), WRITE(1, 0, BLOCK + 5000), RENAME(1, 0), CREATE(2), FSYNC(2), DELETE(0), REAP,
    READ(1), COMMIT, REAP,
    CREATE(3), WRITE(3, 0, 9000), UNLINK(3), WRITE(3, 9000, 100), COMMIT, READ(3), DELETE(3),
    UNLINK(1), DELETE(1), REAP, UNMOUNT}};

const struct story story_demote = {"demote", {
    MOUNT, CREATE(0), WRITE(0, 0, BLOCK + 10000), DEMOTE(0), READ(0), PROMOTE(0), READ(0),
    DEMOTE(0), UNLINK(0), DELETE(0), REAP, COMMIT, REAP, UNMOUNT}};

const struct story story_cold_write = {"cold_write", {
    MOUNT, CREATE(0), WRITE(0, 0, 20000), WRITE(0, BLOCK + 8 * KIB, 9000), DEMOTE(0),
    WRITE(0, 5000, 100), REAP, FSYNC(0), TRUNCATE(0, BLOCK + 10000), PROMOTE(0), READ(0),
    /* The pack loses its last block. */
    WRITE(0, BLOCK + 12000, 100), REAP, FSYNC(0), REAP, READ(0), UNMOUNT}};

const struct story story_compact = {"compact", {
    MOUNT, CREATE(0), WRITE(0, 0, BLOCK + 10000), DEMOTE(0), PUNCH(0, 0, BLOCK), COMPACT, READ(0),
    UNMOUNT}};
/* clang-format on */

/* Near the edges of pages and blocks, where the special cases are. */
static uint32_t invent_place(uint64_t *seed)
{
    static const uint32_t pages[] = {0, 0, 1, 2, 3, 14, 15, 16, 17, 19};
    uint32_t page = pages[seeded_below(seed, sizeof pages / sizeof *pages)];
    return page * PAGE_BYTES + (seeded_below(seed, 2) ? seeded_below(seed, PAGE_BYTES) : 0);
}

const struct story *story_invent(uint64_t seed)
{
    static const enum act acts[] = {ACT_WRITE,  ACT_WRITE,   ACT_WRITE,    ACT_WRITE,    ACT_WRITE,
                                    ACT_PUNCH,  ACT_PUNCH,   ACT_TRUNCATE, ACT_TRUNCATE, ACT_READ,
                                    ACT_FSYNC,  ACT_FSYNC,   ACT_COMMIT,   ACT_SEAL,     ACT_REAP,
                                    ACT_DEMOTE, ACT_PROMOTE, ACT_SEAL};
    static struct story story;
    story = (struct story){"invented", {MOUNT, CREATE(0), CREATE(1)}};
    unsigned count = 3;
    while (count < INVENTED_STEPS) {
        struct step *step = &story.steps[count++];
        step->act = acts[seeded_below(&seed, sizeof acts / sizeof *acts)];
        step->file = seeded_below(&seed, 4) == 0;
        step->offset = invent_place(&seed);
        step->size = invent_place(&seed) / (seeded_below(&seed, 2) ? 1 : 4) ?: PAGE_BYTES;
    }
    story.steps[count] = (struct step)UNMOUNT;
    return &story;
}

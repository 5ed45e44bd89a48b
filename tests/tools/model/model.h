/* The model test. Each step is drawn from a seed and played on two sides, a mount and a plain
 * directory, and what the two report must be equal. Threads share the top directory and one file,
 * but no name and no page, so a thread's steps have the same outcome whatever the others do. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/types.h>

#define PAGE_BYTES 4096U
#define SLOTS 6
#define PATH_BYTES 64
#define SHARED_FILE "shared"
#define STRIPE_BYTES (3 * PAGE_BYTES)

/* Times that steps set lie before this. Later ones come from the clock, and differ by side. */
#define SET_TIMES_END 1500000000

struct plan {
    uint64_t seed;
    unsigned threads;
    unsigned steps; /* of each thread */
    size_t block_bytes;
    size_t span_bytes; /* where offsets end */
};

/* One thread's view of one tree. */
struct side {
    bool is_mount;
    char initial; /* of all the thread's names */
    int top;
    int shared;
    int slots[SLOTS];
    uint8_t *report; /* what the step saw */
    size_t report_bytes, report_capacity;
};

struct step {
    const struct operation *operation;
    char path[PATH_BYTES], other_path[PATH_BYTES];
    unsigned slot;
    off_t offset;
    size_t size;
    unsigned choice; /* for flags, modes and the like */
    const uint8_t *data;
};

enum target {
    ON_FILE,
    ON_DIRECTORY,
    ON_ANY,
    ON_STRIPE
};

struct operation {
    const char *name;
    unsigned weight;
    enum target target;
    /* Returns as a system call does: a count, or -1 with errno set. */
    ssize_t (*play)(struct side *side, const struct step *step);
};

/* Each ends with an entry that has no name. */
extern const struct operation data_operations[], name_operations[];

/* draw.c */
struct dice {
    uint64_t state;
    const struct plan *plan;
    unsigned thread;
    uint8_t *data;
};
void dice_init(struct dice *dice, const struct plan *plan, unsigned thread);
void dice_free(struct dice *dice);
void draw_step(struct dice *dice, struct step *step);
char initial_of(unsigned thread);

/* report.c */
void *must(void *allocated);

/* Adds that many zeros to the report, and returns them. */
uint8_t *report_room(struct side *side, size_t size);
void report_text(struct side *side, const char *format, ...) __attribute__((format(printf, 2, 3)));

/* Of `path` under `fd`, or of `fd` itself if the path is empty. */
int report_attributes(struct side *side, int fd, const char *path, bool uncached);
ssize_t report_bytes(struct side *side, int fd, off_t offset, size_t size);
int report_xattrs(struct side *side, int fd);

/* The thread's names in a directory; with `deep`, all that they hold as well. */
int report_directory(struct side *side, int parent, const char *path, bool deep);

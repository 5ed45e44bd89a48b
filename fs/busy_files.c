/* A file may sit in any slot of one small set, and a newcomer takes the place of the set's idlest.
 * Scores halve as time passes. There is no lock: a race loses a note, or gives it to a neighbour.
 */
#include "fs/busy_files.h"

#include "base/clock.h"
#include "base/numbers.h"

#include <stdatomic.h>
#include <stdlib.h>

#define WAYS 4U
#define HALF_LIFE_MS 10000U

/* The kernel's cache hides most reads of a hot file, so an open stands for this many bytes. */
#define OPEN_SCORE (128U << 10)

#define GET(field) atomic_load_explicit(&(field), memory_order_relaxed)
#define SET(field, value) atomic_store_explicit(&(field), (value), memory_order_relaxed)

static struct slot {
    _Atomic uint64_t ino, score;
    _Atomic uint64_t scored_at; /* in half-lives */
    _Atomic uint64_t uses[USE_COUNT];
} slots[BUSY_FILES_MAX];

static uint64_t score_at(const struct slot *slot, uint64_t now)
{
    uint64_t age = excess(now, GET(slot->scored_at));
    return age < 64 ? GET(slot->score) >> age : 0;
}

static struct slot *slot_for(uint64_t ino, uint64_t now)
{
    struct slot *set = &slots[ino % (BUSY_FILES_MAX / WAYS) * WAYS], *idlest = set;
    for (struct slot *slot = set; slot < set + WAYS; slot++) {
        if (GET(slot->ino) == ino)
            return slot;
        if (score_at(slot, now) < score_at(idlest, now))
            idlest = slot;
    }
    SET(idlest->ino, ino);
    SET(idlest->score, 0);
    for (unsigned use = 0; use < USE_COUNT; use++)
        SET(idlest->uses[use], 0);
    return idlest;
}

void busy_files_note(uint64_t ino, enum file_use use, uint64_t amount)
{
    uint64_t now = clock_ms() / HALF_LIFE_MS;
    struct slot *slot = slot_for(ino, now);
    SET(slot->score, score_at(slot, now) + (use == USE_OPEN ? amount * OPEN_SCORE : amount));
    SET(slot->scored_at, now);
    atomic_fetch_add_explicit(&slot->uses[use], amount, memory_order_relaxed);
}

static int busiest_first(const void *left, const void *right)
{
    const struct busy_file *a = left, *b = right;
    return a->score != b->score ? (a->score < b->score) - (a->score > b->score)
                                : (a->ino > b->ino) - (a->ino < b->ino);
}

size_t busy_files_list(struct busy_file files[BUSY_FILES_MAX])
{
    uint64_t now = clock_ms() / HALF_LIFE_MS;
    size_t count = 0;
    for (const struct slot *slot = slots; slot < slots + BUSY_FILES_MAX; slot++) {
        files[count] =
            (struct busy_file){slot->ino,
                               score_at(slot, now),
                               {slot->uses[USE_READ], slot->uses[USE_WRITE], slot->uses[USE_OPEN]}};
        count += files[count].score > 0;
    }
    qsort(files, count, sizeof *files, busiest_first);
    return count;
}

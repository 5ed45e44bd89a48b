/* Popularity, and the policy's round at the end of each period. Like the daemon, a round asks the
 * decision engine only about files that were read or are due. */
#include "tier/sim/world.h"

#include "base/alloc.h"

#include <math.h>
#include <stdlib.h>

/* Under the default, what DARE kept of a file goes after this long without a read. */
#define KEPT_PERIODS 2

static const struct ppa *const ppa = &ppa_defaults;

struct rounds {
    uint32_t *watched; /* files that were read, are above the lowest popularity, or will be due */
    size_t watched_count;
    struct candidate *candidates;
    size_t candidate_count;
    double warmth; /* the sum of all popularity above the lowest */
};

void rounds_start(struct world *world)
{
    size_t files = world->trace->file_count;
    struct rounds *rounds = world->rounds = alloc_zeroed(1, sizeof *rounds);
    rounds->watched = alloc_zeroed(files, sizeof *rounds->watched);
    rounds->candidates = alloc_zeroed(files, sizeof *rounds->candidates);
}

void rounds_stop(struct world *world)
{
    free(world->rounds->watched);
    free(world->rounds->candidates);
    free(world->rounds);
}

static double average_popularity(const struct world *world)
{
    return ppa->lowest + world->rounds->warmth / (double)MAX(world->rules.file_count, 1U);
}

static void wish_for(struct world *world, uint32_t id, enum wish wish, unsigned replicas)
{
    struct file_facts *facts = &world->files[id].facts;
    if (wish == facts->wish && replicas == facts->replicas)
        return;
    blocks_set_wish(world, id, wish);
    facts->replicas = replicas;
    moves_follow_wish(world, id);
}

static int by_rising_popularity(const void *left, const void *right, void *context)
{
    const struct sim_file *files = context;
    uint32_t a = *(const uint32_t *)left, b = *(const uint32_t *)right;
    double difference = files[a].facts.history.popularity - files[b].facts.history.popularity;
    if (difference == 0)
        difference = (double)a - (double)b;
    return (difference > 0) - (difference < 0);
}

static bool is_above(const struct world *world, double watermark)
{
    return world->params->das_capacity > 0 && (double)(world->das_bytes - world->leaving_bytes) >
                                                  watermark * (double)hot_tier_bytes(world);
}

static void relieve_pressure(struct world *world)
{
    const struct settings *volume = &world->params->volume;
    if (!is_above(world, volume->high_watermark))
        return;
    /* With a capacity, every hot file is watched. */
    struct rounds *rounds = world->rounds;
    qsort_r(rounds->watched, rounds->watched_count, sizeof *rounds->watched, by_rising_popularity,
            world->files);
    for (size_t i = 0; i < rounds->watched_count && is_above(world, volume->low_watermark); i++) {
        wish_for(world, rounds->watched[i], WISH_COLD, 0);
        ppa_history_dismiss(&world->files[rounds->watched[i]].facts.history);
    }
    moves_run(world);
}

void rounds_note_read(struct world *world, uint32_t id)
{
    struct rounds *rounds = world->rounds;
    struct sim_file *file = &world->files[id];
    double now = world->now * 1000 / (double)world->params->volume.period_ms;
    now = fmin(fmax(now, world->rules.now), nextafter(world->rules.now + 1, 0)); /* rounding */
    ppa_note_read(&file->reads, now);
    if (!file->is_watched)
        rounds->watched[rounds->watched_count++] = id;
    file->is_watched = true;
    if (file->blocks)
        return;
    file->facts.history = ppa_history_new(average_popularity(world), now);
    rounds->warmth += file->facts.history.popularity - ppa->lowest;
    blocks_create_file(world, id);
    relieve_pressure(world);
}

/* Returns IP, the increase over all files. */
static double fold_reads(struct world *world)
{
    double average = average_popularity(world), increase = 0;
    for (size_t i = 0; i < world->rounds->watched_count; i++) {
        struct sim_file *file = &world->files[world->rounds->watched[i]];
        if (file->reads.count == 0)
            continue;
        increase +=
            ppa_history_read(ppa, &file->facts.history, &file->reads, average, file->block_count);
        file->reads = (struct ppa_reads){0};
        file->facts.peak_readers = file->peak_readers;
        file->peak_readers = 0;
        file->drop_until_due = 0;
    }
    return increase;
}

static void review(struct world *world, uint32_t id)
{
    struct rounds *rounds = world->rounds;
    struct sim_file *file = &world->files[id];
    struct verdict verdict = decide_file(&world->rules, &file->facts);
    file->drop_until_due = verdict.stands_for_drop;
    if (world->policy->keeping == KEEPING_TRAP_COLD && file->kept_blocks > 0) {
        file->drop_until_due = 0;
        if (world->rules.now - file->facts.history.last_read > KEPT_PERIODS)
            keeping_release_file(world, id);
    }
    if (verdict.replicas_max > verdict.replicas_min) {
        rounds->candidates[rounds->candidate_count++] =
            (struct candidate){id, file->facts.size_bytes, verdict, file->facts.replicas};
        return;
    }
    wish_for(world, id, verdict.wish, verdict.replicas_min);
}

static void share_budget(struct world *world)
{
    struct rounds *rounds = world->rounds;
    double budget_bytes = world->params->volume.replica_budget * (double)hot_tier_bytes(world);
    decide_replicas(&world->rules, rounds->candidates, rounds->candidate_count,
                    (uint64_t)budget_bytes);
    for (size_t i = 0; i < rounds->candidate_count; i++) {
        const struct candidate *candidate = &rounds->candidates[i];
        wish_for(world, (uint32_t)candidate->id, candidate->verdict.wish, candidate->replicas);
    }
    rounds->candidate_count = 0;
}

static void forget_settled(struct world *world)
{
    struct rounds *rounds = world->rounds;
    size_t count = 0;
    for (size_t i = 0; i < rounds->watched_count; i++) {
        struct sim_file *file = &world->files[rounds->watched[i]];
        file->is_watched = file->facts.history.popularity > ppa->lowest ||
                           isfinite(file->drop_until_due) ||
                           (world->params->das_capacity > 0 && file->facts.wish != WISH_COLD);
        if (file->is_watched)
            rounds->watched[count++] = rounds->watched[i];
    }
    rounds->watched_count = count;
}

void rounds_end_period(struct world *world)
{
    struct rounds *rounds = world->rounds;
    double drop = ppa_drop(ppa, fold_reads(world), world->rules.file_count);
    world->rules.now++;
    world->rules.last_drop = drop;
    rounds->warmth = 0;
    for (size_t i = 0; i < rounds->watched_count; i++) {
        struct sim_file *file = &world->files[rounds->watched[i]];
        double *popularity = &file->facts.history.popularity;
        *popularity = ppa_clamp(ppa, *popularity - drop);
        rounds->warmth += *popularity - ppa->lowest;
        file->drop_until_due -= drop;
        if (file->drop_until_due < 0)
            review(world, rounds->watched[i]);
    }
    share_budget(world);
    relieve_pressure(world);
    balancing_run(world, rounds->watched, rounds->watched_count);
    forget_settled(world);
    moves_run(world);
}

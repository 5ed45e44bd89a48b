/* Turns a seed into steps. Names are few, so that steps collide, and numbers favour the edges of
 * pages and blocks. */
#include "tests/tools/model/model.h"

#include <stdlib.h>
#include <string.h>

#define FILE_NAMES 5
#define DIRECTORY_NAMES 2

/* SplitMix64. */
static uint64_t roll(struct dice *dice)
{
    uint64_t value = dice->state += 0x9e3779b97f4a7c15;
    value = (value ^ value >> 30) * 0xbf58476d1ce4e5b9;
    value = (value ^ value >> 27) * 0x94d049bb133111eb;
    return value ^ value >> 31;
}

static size_t below(struct dice *dice, size_t limit)
{
    return (size_t)(roll(dice) % limit);
}

char initial_of(unsigned thread)
{
    return (char)('A' + thread);
}

/* Steps write slices of this: noise, with runs that compress and runs of zeros. */
static void fill_data(struct dice *dice, size_t size)
{
    for (size_t at = 0; at < size;) {
        size_t kind = below(dice, 8), end = at + 1 + below(dice, 4 * PAGE_BYTES);
        for (; at < end && at < size; at++)
            dice->data[at] = (uint8_t)(kind == 0 ? 0 : kind < 4 ? end + at / 100 : roll(dice));
    }
}

void dice_init(struct dice *dice, const struct plan *plan, unsigned thread)
{
    *dice = (struct dice){plan->seed, plan, thread, must(malloc(2 * plan->span_bytes))};
    dice->state = roll(dice) + thread;
    fill_data(dice, 2 * plan->span_bytes);
}

void dice_free(struct dice *dice)
{
    free(dice->data);
}

static size_t draw_bytes(struct dice *dice, size_t limit)
{
    size_t value = below(dice, limit), block_bytes = dice->plan->block_bytes;
    size_t unit = below(dice, 2) ? PAGE_BYTES : block_bytes, edge = value / unit * unit;
    switch (below(dice, 8)) {
    case 0:
        return value % PAGE_BYTES;
    case 1:
        return value % (3 * PAGE_BYTES);
    case 2:
    case 3:
        return edge;
    case 4:
        return edge > 0 ? edge - 2 + below(dice, 5) : 0;
    default:
        return value;
    }
}

static void draw_path(struct dice *dice, enum target target, char *path)
{
    for (int depth = 0; depth < 2 && below(dice, 3) == 0; depth++) {
        *path++ = initial_of(dice->thread);
        *path++ = (char)('0' + below(dice, DIRECTORY_NAMES));
        *path++ = '/';
    }
    bool is_directory =
        target == ON_ANY ? below(dice, 4) == 0 : (target == ON_DIRECTORY) != (below(dice, 10) == 0);
    *path++ = initial_of(dice->thread);
    *path++ =
        (char)(is_directory ? '0' + below(dice, DIRECTORY_NAMES) : 'a' + below(dice, FILE_NAMES));
    *path = '\0';
}

static const struct operation *draw_operation(struct dice *dice)
{
    const struct operation *table = below(dice, 5) < 3 ? data_operations : name_operations, *at;
    size_t total = 0;
    for (at = table; at->name; at++)
        total += at->weight;
    size_t left = below(dice, total);
    for (at = table; left >= at->weight; at++)
        left -= at->weight;
    return at;
}

/* The stripes of the shared file belong to the threads in turn. */
static void draw_stripe_range(struct dice *dice, struct step *step)
{
    const struct plan *plan = dice->plan;
    size_t row = below(dice, plan->span_bytes / STRIPE_BYTES / plan->threads);
    size_t within = below(dice, 2) ? 0 : below(dice, STRIPE_BYTES);
    step->offset = (off_t)((row * plan->threads + dice->thread) * STRIPE_BYTES + within);
    step->size = STRIPE_BYTES - within;
    if (below(dice, 2))
        step->size -= below(dice, step->size);
}

void draw_step(struct dice *dice, struct step *step)
{
    size_t span_bytes = dice->plan->span_bytes;
    step->operation = draw_operation(dice);
    draw_path(dice, step->operation->target, step->path);
    draw_path(dice, step->operation->target, step->other_path);
    step->slot = (unsigned)below(dice, SLOTS);
    step->offset = (off_t)draw_bytes(dice, span_bytes);
    step->size = draw_bytes(dice, span_bytes / 3);
    step->size += step->size == 0;
    step->choice = (unsigned)roll(dice);
    step->data = dice->data + below(dice, span_bytes);
    if (step->operation->target == ON_STRIPE)
        draw_stripe_range(dice, step);
}

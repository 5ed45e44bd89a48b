#include "tier/heat.h"

#include "base/alloc.h"
#include "base/clock.h"
#include "base/numbers.h"
#include "tier/policy/decide.h"
#include "tier/policy/ppa.h"

#include <errno.h>
#include <math.h>
#include <uthash.h>

/* The thread that notes one more file than this folds them all. */
#define TOUCHED_FILES_MAX 16384U

/* By then any file is at the highest popularity. */
#define READS_COUNTED_MAX 256U

struct touch {
    uint64_t ino;
    unsigned reads;
    double weights; /* the sum of 1/a(f) over the reads after the first */
    uint64_t first_read, last_read, written;
    UT_hash_handle hh;
};

struct heat {
    struct meta *meta;
    const struct settings *settings;
    pthread_mutex_t flush_mutex;

    pthread_mutex_t mutex; /* guards the rest */
    struct touch *touched;
    uint64_t base_clock, base_us;
    uint64_t period_end;
};

static const struct ppa *const ppa = &ppa_defaults;

static uint64_t to_level(double popularity)
{
    return (uint64_t)llround(popularity * LEVEL_UNIT);
}

static double from_level(uint64_t level)
{
    return (double)level / LEVEL_UNIT;
}

int heat_new(struct meta *meta, const struct settings *settings, struct heat **made)
{
    struct policy_state state;
    int rc = policy_state_get(meta_view(meta), &state);
    if (rc < 0)
        return rc;
    struct heat *heat = *made = alloc_bytes(sizeof *heat);
    *heat = (struct heat){meta, settings, .base_clock = state.clock, .base_us = clock_us(),
                          .period_end = (state.clock / LEVEL_UNIT + 1) * LEVEL_UNIT};
    pthread_mutex_init(&heat->flush_mutex, NULL);
    pthread_mutex_init(&heat->mutex, NULL);
    return 0;
}

static struct touch *take_touched(struct heat *heat)
{
    pthread_mutex_lock(&heat->mutex);
    struct touch *list = heat->touched;
    HASH_CLEAR(hh, heat->touched);
    pthread_mutex_unlock(&heat->mutex);
    return list;
}

void heat_free(struct heat *heat)
{
    for (struct touch *touch = take_touched(heat), *next; touch; touch = next) {
        next = touch->hh.next;
        free(touch);
    }
    free(heat);
}

/* Needs the mutex. The clock waits at the end of a period until that has been worked out. */
static uint64_t read_clock(const struct heat *heat)
{
    double periods =
        (double)(clock_us() - heat->base_us) / 1000 / (double)heat->settings->period_ms;
    return MIN(heat->base_clock + to_level(periods), heat->period_end - 1);
}

uint64_t heat_clock(struct heat *heat)
{
    pthread_mutex_lock(&heat->mutex);
    uint64_t now = read_clock(heat);
    pthread_mutex_unlock(&heat->mutex);
    return now;
}

uint64_t heat_period_left_ms(struct heat *heat)
{
    pthread_mutex_lock(&heat->mutex);
    uint64_t left = heat->period_end - 1 - read_clock(heat);
    pthread_mutex_unlock(&heat->mutex);
    return (uint64_t)ceil(from_level(left) * (double)heat->settings->period_ms);
}

static void note(struct heat *heat, uint64_t ino, bool is_read)
{
    struct touch *touch;
    pthread_mutex_lock(&heat->mutex);
    uint64_t now = read_clock(heat);
    HASH_FIND(hh, heat->touched, &ino, sizeof ino, touch);
    if (!touch) {
        touch = alloc_zeroed(1, sizeof *touch);
        touch->ino = ino;
        HASH_ADD(hh, heat->touched, ino, sizeof ino, touch);
    }
    if (!is_read) {
        touch->written = now;
    } else if (touch->reads == 0) {
        touch->reads = 1;
        touch->first_read = touch->last_read = now;
    } else {
        if (touch->reads < READS_COUNTED_MAX) {
            touch->reads++;
            touch->weights += 1 / ppa_interval_factor(from_level(now - touch->last_read));
        }
        touch->last_read = now;
    }
    bool is_full = HASH_COUNT(heat->touched) > TOUCHED_FILES_MAX;
    pthread_mutex_unlock(&heat->mutex);
    if (is_full)
        heat_flush(heat);
}

void heat_note_read(struct heat *heat, uint64_t ino)
{
    note(heat, ino, true);
}

void heat_note_write(struct heat *heat, uint64_t ino)
{
    note(heat, ino, false);
}

double heat_popularity(const struct policy_state *state, const struct popularity *record)
{
    return ppa_clamp(ppa, from_level(excess(record->level, state->offset)));
}

double heat_periods_since(const struct policy_state *state, uint64_t time)
{
    return time ? from_level(excess(state->clock, time)) : HUGE_VAL;
}

double heat_prediction(const struct policy_state *state, const struct popularity *record)
{
    double popularity = heat_popularity(state, record);
    bool was_read = heat_periods_since(state, record->accessed) <= 1;
    return ppa_predict(ppa, popularity,
                       was_read ? from_level(record->previous)
                                : popularity + from_level(state->last_drop));
}

/* AVG(P). Files at the lowest popularity are only counted, so they cost nothing as they cool. */
static double average(struct txn *txn, const struct policy_state *state)
{
    int64_t files = txn_counter(txn, COUNTER_RATED_FILES);
    uint64_t floors =
        (uint64_t)txn_counter(txn, COUNTER_WARM_FILES) * (state->offset + to_level(ppa->lowest));
    int64_t above = (int64_t)((uint64_t)txn_counter(txn, COUNTER_WARM_LEVELS) - floors);
    return ppa_clamp(ppa,
                     ppa->lowest + (files > 0 ? (double)above / LEVEL_UNIT / (double)files : 0));
}

static void set_popularity(const struct policy_state *state, struct popularity *record,
                           double popularity)
{
    record->level = state->offset + to_level(popularity);
    record->warm = popularity > ppa->lowest;
}

static void note_written(struct popularity *record, uint64_t time)
{
    record->written = time;
    record->ranked = true;
    if (record->wish == WISH_COLD) {
        record->wish = WISH_STAY;
        record->wish_serial++;
        record->granted = true;
    }
}

int heat_load(struct txn *txn, const struct policy_state *state, uint64_t ino, struct inode *inode,
              struct popularity *record)
{
    bool was_written = popularity_take_written(txn, ino);
    int rc = inode_get(txn, ino, inode);
    if (rc < 0)
        return rc;
    rc = popularity_get(txn, ino, record);
    if (rc == -ENOENT && inode->held_bytes > 0) {
        *record = (struct popularity){ino, .wish_serial = 1, .wish = WISH_STAY, .granted = true};
        set_popularity(state, record, average(txn, state));
        record->previous = record->level - state->offset;
        was_written = true;
    } else if (rc < 0) {
        return rc;
    }
    if (was_written) /* at the latest just now; a touch may know better */
        note_written(record, state->clock - 1);
    return 0;
}

static void apply_reads(struct txn *txn, struct policy_state *state, const struct touch *touch,
                        uint64_t blocks, struct popularity *record)
{
    double before = heat_popularity(state, record), popularity = before;
    double rest =
        record->accessed ? from_level(excess(touch->first_read, record->accessed)) : HUGE_VAL;
    double factors = ppa_load_factor(ppa, average(txn, state)) * ppa_size_factor(blocks);
    popularity = ppa_access(ppa, popularity, factors * ppa_interval_factor(rest));
    for (unsigned i = 1; i < touch->reads; i++)
        popularity = ppa_access(ppa, popularity, factors * (touch->reads - 1) / touch->weights);

    if (record->accessed / LEVEL_UNIT != touch->first_read / LEVEL_UNIT)
        record->previous = to_level(before);
    record->repeated = touch->reads > 1 || rest <= rules_defaults.grace ||
                       (record->accessed && before > ppa->lowest);
    record->accessed = touch->last_read;
    set_popularity(state, record, popularity);
    state->increase += (int64_t)to_level(popularity - before);
}

static int fold(struct txn *txn, const struct heat *heat, const struct touch *touch, uint64_t now)
{
    struct policy_state state;
    struct inode inode;
    struct popularity record;
    int rc = policy_state_get(txn, &state);
    state.clock = MAX(state.clock, now);
    if (rc == 0)
        rc = heat_load(txn, &state, touch->ino, &inode, &record);
    if (rc < 0)
        return rc == -ENOENT ? 0 : rc;
    if (touch->written)
        note_written(&record, touch->written);
    if (touch->reads)
        apply_reads(txn, &state, touch, div_up(inode.held_bytes, heat->settings->block_size),
                    &record);
    record.due = DUE_FIRST;
    rc = popularity_put(txn, &record);
    return rc < 0 ? rc : policy_state_put(txn, &state);
}

/* Needs flush_mutex. */
static int fold_touched(struct heat *heat)
{
    struct touch *list = take_touched(heat);
    uint64_t now = heat_clock(heat);
    int rc = 0;
    for (struct touch *touch = list, *next; touch; touch = next) {
        next = touch->hh.next;
        int folded = META_WRITE(heat->meta, fold, heat, touch, now);
        rc = rc < 0 ? rc : folded;
        free(touch);
    }
    return rc;
}

static int save_clock(struct txn *txn, uint64_t now, bool ends_period)
{
    struct policy_state state;
    int rc = policy_state_get(txn, &state);
    if (rc < 0)
        return rc;
    state.clock = now;
    if (ends_period) {
        state.last_drop = to_level(ppa_drop(ppa, (double)state.increase / LEVEL_UNIT,
                                            (uint64_t)txn_counter(txn, COUNTER_RATED_FILES)));
        state.offset += state.last_drop;
        state.increase = 0;
    }
    return policy_state_put(txn, &state);
}

static int flush(struct heat *heat, bool ends_period)
{
    pthread_mutex_lock(&heat->flush_mutex);
    int rc = fold_touched(heat);
    pthread_mutex_lock(&heat->mutex);
    if (ends_period) {
        heat->base_clock = heat->period_end;
        heat->base_us = clock_us();
        heat->period_end += LEVEL_UNIT;
    }
    uint64_t now = ends_period ? heat->base_clock : read_clock(heat);
    pthread_mutex_unlock(&heat->mutex);
    int saved = META_WRITE(heat->meta, save_clock, now, ends_period);
    pthread_mutex_unlock(&heat->flush_mutex);
    return rc < 0 ? rc : saved;
}

int heat_flush(struct heat *heat)
{
    return flush(heat, false);
}

int heat_end_period(struct heat *heat)
{
    return flush(heat, true);
}

/* The paper adds AVG(P) - P(f) to IP, so that the average stays where it was. */
int heat_forget(struct txn *txn, uint64_t ino)
{
    struct policy_state state;
    struct popularity record;
    if (popularity_get(txn, ino, &record) == 0 && policy_state_get(txn, &state) == 0) {
        state.increase +=
            llround((average(txn, &state) - heat_popularity(&state, &record)) * LEVEL_UNIT);
        policy_state_put(txn, &state);
    }
    return popularity_delete(txn, ino);
}

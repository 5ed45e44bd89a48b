#include "tier/heat.h"

#include "base/alloc.h"
#include "base/clock.h"
#include "base/numbers.h"
#include "tier/block_use.h"
#include "tier/rating.h"

#include <uthash.h>

/* At the first count the folder is woken; at the second, the thread that notes one more folds. */
#define TOUCHED_FILES_WAKE 16384U
#define TOUCHED_FILES_MAX 65536U

struct touch {
    uint64_t ino;
    struct ppa_reads reads;
    unsigned opens, peak_readers;
    uint64_t opened, written, first_used, last_used;
    UT_hash_handle hh;
};

struct heat {
    struct meta *meta;
    const struct settings *settings;
    struct block_use *blocks;
    struct worker *_Atomic folder;
    pthread_mutex_t flush_mutex;

    pthread_mutex_t mutex; /* guards the rest */
    struct touch *touched;
    uint64_t base_clock, base_us, period_ms;
    _Atomic uint64_t period_end;
};

static const struct ppa *const ppa = &ppa_defaults;

int heat_new(struct meta *meta, const struct settings *settings, struct heat **made)
{
    struct policy_state state;
    int rc = policy_state_get(meta_view(meta), &state);
    if (rc < 0)
        return rc;
    struct heat *heat = *made = alloc_bytes(sizeof *heat);
    *heat = (struct heat){meta,
                          settings,
                          .base_clock = state.clock,
                          .base_us = clock_us(),
                          .period_ms = settings->period_ms,
                          .period_end = (state.clock / LEVEL_UNIT + 1) * LEVEL_UNIT};
    heat->blocks = block_use_new(heat_period(heat));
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
    block_use_free(heat->blocks);
    free(heat);
}

/* Needs the mutex. The clock waits at the end of a period until that has been worked out. */
static uint64_t read_clock(const struct heat *heat)
{
    double periods = (double)(clock_us() - heat->base_us) / 1000 / (double)heat->period_ms;
    return MIN(heat->base_clock + to_level(periods), heat->period_end - 1);
}

uint64_t heat_clock(struct heat *heat)
{
    pthread_mutex_lock(&heat->mutex);
    uint64_t now = read_clock(heat);
    pthread_mutex_unlock(&heat->mutex);
    return now;
}

uint32_t heat_period(const struct heat *heat)
{
    return (uint32_t)(heat->period_end / LEVEL_UNIT - 1);
}

uint64_t heat_period_left_ms(struct heat *heat)
{
    pthread_mutex_lock(&heat->mutex);
    double left_ms = from_level(heat->period_end - 1 - read_clock(heat)) * (double)heat->period_ms;
    pthread_mutex_unlock(&heat->mutex);
    return (uint64_t)ceil(left_ms);
}

void heat_retime(struct heat *heat)
{
    pthread_mutex_lock(&heat->mutex);
    heat->base_clock = read_clock(heat);
    heat->base_us = clock_us();
    heat->period_ms = heat->settings->period_ms;
    pthread_mutex_unlock(&heat->mutex);
}

/* Takes the mutex, and notes that the file is used now. */
static struct touch *begin_note(struct heat *heat, uint64_t ino)
{
    struct touch *touch;
    pthread_mutex_lock(&heat->mutex);
    uint64_t now = read_clock(heat);
    HASH_FIND(hh, heat->touched, &ino, sizeof ino, touch);
    if (!touch) {
        touch = alloc_bytes(sizeof *touch);
        *touch = (struct touch){ino, .first_used = now};
        HASH_ADD(hh, heat->touched, ino, sizeof ino, touch);
    }
    touch->last_used = now;
    return touch;
}

static void end_note(struct heat *heat)
{
    unsigned count = HASH_COUNT(heat->touched);
    pthread_mutex_unlock(&heat->mutex);
    if (count > TOUCHED_FILES_MAX)
        heat_flush(heat);
    else if (count == TOUCHED_FILES_WAKE && heat->folder)
        worker_wake(heat->folder);
}

void heat_note_open(struct heat *heat, uint64_t ino, unsigned readers)
{
    struct touch *touch = begin_note(heat, ino);
    ppa_note_read(&touch->reads, from_level(touch->last_used));
    touch->opened = touch->last_used;
    touch->opens++;
    touch->peak_readers = MAX(touch->peak_readers, readers);
    end_note(heat);
}

void heat_note_read(struct heat *heat, uint64_t ino)
{
    struct touch *touch = begin_note(heat, ino);
    ppa_note_read(&touch->reads, from_level(touch->last_used));
    end_note(heat);
}

void heat_note_write(struct heat *heat, uint64_t ino)
{
    struct touch *touch = begin_note(heat, ino);
    touch->written = touch->last_used;
    end_note(heat);
}

bool heat_note_block(struct heat *heat, uint64_t ino, uint64_t index)
{
    bool is_first = block_use_note(heat->blocks, ino, index, heat_period(heat));
    if (is_first) {
        begin_note(heat, ino);
        end_note(heat);
    }
    return is_first;
}

unsigned heat_block_rest(struct heat *heat, uint64_t ino, uint64_t index)
{
    return (unsigned)excess(heat_period(heat), block_use_last(heat->blocks, ino, index) + 1ULL);
}

static void apply_use(const struct touch *touch, struct popularity *record)
{
    bool continues = record->used_until && excess(touch->first_used, record->used_until) <=
                                               (uint64_t)GRACE_PERIODS * LEVEL_UNIT;
    if (touch->opens || !continues) {
        record->used_from = touch->opens ? touch->opened : touch->first_used;
        record->reopened = touch->opens > 1 || continues;
    }
    record->used_until = touch->last_used;
}

static void apply_reads(struct txn *txn, const struct touch *touch, uint64_t blocks,
                        struct rating *rating)
{
    struct popularity *record = &rating->record;
    /* Descriptors that stay open are readers still. */
    if (touch->opens && record->accessed / LEVEL_UNIT != touch->opened / LEVEL_UNIT)
        record->peak_readers = 0;
    record->peak_readers =
        (uint16_t)MIN(MAX(record->peak_readers, touch->peak_readers), UINT16_MAX);
    struct ppa_history history = rating_history(rating);
    double increase =
        ppa_history_read(ppa, &history, &touch->reads, rating_average(txn, &rating->state), blocks);
    rating_set_history(rating, &history);
    rating->state.increase += (int64_t)to_level(increase);
}

static int fold(struct txn *txn, const struct heat *heat, const struct touch *touch, uint64_t now)
{
    struct rating rating;
    int rc = rating_load(txn, heat->settings, touch->ino, now, &rating);
    if (rc <= 0)
        return rc;
    apply_use(touch, &rating.record);
    if (touch->written)
        rating_note_write(&rating, heat->settings, touch->written);
    if (touch->reads.count)
        apply_reads(txn, touch, div_up(rating.inode.held_bytes, heat->settings->block_size),
                    &rating);
    rating_make_due(&rating);
    rc = rating_save(txn, &rating);
    return rc < 0 ? rc : policy_state_put(txn, &rating.state);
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

void heat_set_folder(struct heat *heat, struct worker *worker)
{
    heat->folder = worker;
}

void heat_flush_if_full(struct heat *heat)
{
    pthread_mutex_lock(&heat->mutex);
    bool is_full = HASH_COUNT(heat->touched) >= TOUCHED_FILES_WAKE;
    pthread_mutex_unlock(&heat->mutex);
    if (is_full)
        heat_flush(heat);
}

int heat_end_period(struct heat *heat)
{
    return flush(heat, true);
}

/* The paper adds AVG(P) - P(f) to IP, so that the average stays where it was. */
int heat_forget(struct txn *txn, uint64_t ino)
{
    struct rating rating;
    if (popularity_get(txn, ino, &rating.record) == 0 &&
        policy_state_get(txn, &rating.state) == 0) {
        rating.state.increase +=
            llround((rating_average(txn, &rating.state) - rating_popularity(&rating)) * LEVEL_UNIT);
        policy_state_put(txn, &rating.state);
    }
    return popularity_delete(txn, ino);
}

#include "tier/rating.h"

#include "base/numbers.h"
#include "tier/policy/decide.h"

#include <errno.h>

/* A single open that goes on for this share of a period is no longer a quick read of the file. */
#define LONG_USE (LEVEL_UNIT / 4)

static const struct ppa *const ppa = &ppa_defaults;

static double from_time(uint64_t time)
{
    return time ? from_level(time) : -HUGE_VAL;
}

static uint64_t to_time(double time)
{
    return time > 0 ? to_level(time) : 0;
}

double rating_popularity(const struct rating *rating)
{
    return ppa_clamp(ppa, from_level(excess(rating->record.level, rating->state.offset)));
}

struct ppa_history rating_history(const struct rating *rating)
{
    const struct popularity *record = &rating->record;
    return (struct ppa_history){
        .popularity = rating_popularity(rating),
        .previous = from_level(record->previous),
        .last_read = from_time(record->accessed),
        .last_written = from_time(record->written),
        .reads = from_level(record->reads),
        .period_reads = record->period_reads,
        .earlier_reads = record->earlier_reads,
        .repeated = record->repeated,
        .rewritten = record->rewritten,
    };
}

void rating_set_history(struct rating *rating, const struct ppa_history *history)
{
    struct popularity *record = &rating->record;
    record->level = rating->state.offset + to_level(history->popularity);
    record->previous = to_level(history->previous);
    record->accessed = to_time(history->last_read);
    record->written = to_time(history->last_written);
    record->reads = to_level(history->reads);
    record->period_reads = history->period_reads;
    record->earlier_reads = history->earlier_reads;
    record->repeated = history->repeated;
    record->rewritten = history->rewritten;
}

double rating_prediction(const struct rating *rating)
{
    struct ppa_history history = rating_history(rating);
    return ppa_history_predict(ppa, &history, from_level(rating->state.clock),
                               from_level(rating->state.last_drop));
}

/* Files at the lowest popularity are only counted, so they cost nothing as they cool. */
double rating_average(struct txn *txn, const struct policy_state *state)
{
    int64_t files = txn_counter(txn, COUNTER_RATED_FILES);
    uint64_t floors =
        (uint64_t)txn_counter(txn, COUNTER_WARM_FILES) * (state->offset + to_level(ppa->lowest));
    int64_t above = (int64_t)((uint64_t)txn_counter(txn, COUNTER_WARM_LEVELS) - floors);
    return ppa_clamp(ppa,
                     ppa->lowest + (files > 0 ? (double)above / LEVEL_UNIT / (double)files : 0));
}

void rating_note_write(struct rating *rating, const struct settings *settings, uint64_t time)
{
    struct popularity *record = &rating->record;
    struct ppa_history history = rating_history(rating);
    ppa_history_write(&history, from_level(MAX(time, record->written)));
    rating_set_history(rating, &history);
    record->has_new_blocks = true;
    record->has_cold_copy = false;
    if (record->wish == WISH_COLD || record->wish == WISH_BOTH) {
        record->granted |= record->wish == WISH_COLD;
        record->wish = WISH_STAY;
        record->reason = REASON_WRITTEN;
        record->wish_serial = MAX(record->wish_serial + 1, 1U);
        record->replicas = (uint8_t)MAX(record->replicas, settings->replicas);
    }
}

int rating_load(struct txn *txn, const struct settings *settings, uint64_t ino, uint64_t now,
                struct rating *rating)
{
    bool was_written = popularity_take_written(txn, ino);
    int rc = policy_state_get(txn, &rating->state);
    if (rc == 0)
        rc = inode_get(txn, ino, &rating->inode);
    if (rc < 0)
        return rc == -ENOENT ? 0 : rc;
    rating->state.clock = MAX(rating->state.clock, now);
    uint64_t just_now = rating->state.clock - 1; /* at the latest; a touch may know better */
    rc = popularity_get(txn, ino, &rating->record);
    if (rc == -ENOENT && rating->inode.held_bytes > 0) {
        rating->record = (struct popularity){ino,
                                             .wish_serial = 1,
                                             .wish = WISH_STAY,
                                             .replicas = (uint8_t)settings->replicas,
                                             .granted = true,
                                             .ranked = true};
        struct ppa_history history =
            ppa_history_new(rating_average(txn, &rating->state), from_level(just_now));
        rating_set_history(rating, &history);
        was_written = true;
    } else if (rc < 0) {
        return rc == -ENOENT ? 0 : rc;
    }
    if (was_written)
        rating_note_write(rating, settings, just_now);
    return 1;
}

int rating_save(struct txn *txn, struct rating *rating)
{
    struct popularity *record = &rating->record;
    bool is_all_cold = record->wish == WISH_COLD && record->granted && !record->has_kept_blocks;
    bool is_pinned_hot = record->wish == WISH_HOT && record->reason == REASON_PINNED;
    record->ranked = !is_all_cold && !is_pinned_hot;
    record->warm = rating_popularity(rating) > ppa->lowest;
    record->extra_bytes = record->extra_replicas * rating->inode.held_bytes;
    return popularity_put(txn, record);
}

bool rating_is_in_use(const struct rating *rating, unsigned periods)
{
    uint64_t used = rating->record.used_until;
    return used && excess(rating->state.clock, used) <= (uint64_t)periods * LEVEL_UNIT;
}

bool rating_stays_open(const struct rating *rating, const struct settings *settings)
{
    const struct popularity *record = &rating->record;
    return rating->inode.size > settings->block_size && rating_is_in_use(rating, GRACE_PERIODS) &&
           excess(record->used_until, record->used_from) >=
               (record->reopened ? GRACE_PERIODS * LEVEL_UNIT : LONG_USE);
}

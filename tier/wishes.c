#include "tier/wishes.h"

#include "base/numbers.h"
#include "meta/standing.h"
#include "tier/file.h"
#include "tier/heat.h"
#include "tier/keeper.h"
#include "tier/rating.h"
#include "tier/store/space.h"
#include "tier/tiering.h"

/* One file, in one transaction. */
struct subject {
    const struct volume *volume;
    struct rating rating;
    struct standing standing;
    struct outlook *outlook;
};

struct ruleset wishes_ruleset(const struct volume *volume)
{
    const struct stores *stores = &volume->stores;
    struct txn *view = meta_view(volume->meta);
    struct ruleset rules = ruleset_from(volume->settings, stores_count(stores, TIER_DAS),
                                        stores_count(stores, TIER_NAS) > 0);
    struct policy_state state;
    policy_state_get(view, &state); /* if it is damaged, each review says so */
    struct tier_space das = space_of_tier(stores, TIER_DAS);
    int64_t bytes =
        txn_counter(view, COUNTER_HOT_ONLY_BYTES) + txn_counter(view, COUNTER_COLD_BYTES);
    rules.now = from_level(state.clock);
    rules.last_drop = from_level(state.last_drop);
    rules.file_bytes = (uint64_t)bytes;
    rules.file_count = (uint64_t)txn_counter(view, COUNTER_RATED_FILES);
    rules.promotable_bytes =
        (uint64_t)((double)(das.used_bytes + das.free_bytes) * volume->settings->low_watermark);
    return rules;
}

/* As rating_load(). */
static int load(struct txn *txn, const struct volume *volume, uint64_t ino, uint64_t now,
                struct outlook *outlook, struct subject *subject)
{
    *outlook = (struct outlook){0};
    subject->volume = volume;
    subject->outlook = outlook;
    int rc = rating_load(txn, volume->settings, ino, now, &subject->rating);
    if (rc <= 0)
        return rc;
    outlook->size_bytes = subject->rating.inode.held_bytes;
    outlook->replicas = subject->rating.record.replicas;
    rc = standing_get(txn, &subject->rating.inode, &subject->standing);
    return rc < 0 ? rc : 1;
}

static enum pin pin_of(const struct standing *standing)
{
    if (standing_is_pinned(standing, TIER_DAS))
        return PIN_DAS;
    return standing->pin_ino && !standing->is_needed ? PIN_NAS : PIN_NONE;
}

/* 0: as the policy likes. */
static unsigned pinned_count(const struct subject *subject)
{
    return subject->standing.pin_ino ? subject->standing.pin.replicas : 0;
}

/* Fewer replicas than the volume's are safe only beside a cold copy. */
static bool needs_cold_copy(const struct subject *subject)
{
    unsigned pinned = pinned_count(subject);
    return subject->rating.record.wish == WISH_BOTH ||
           (pinned > 0 && pinned < subject->volume->settings->replicas &&
            stores_count(&subject->volume->stores, TIER_NAS) > 0);
}

static enum move_kind kind_of(const struct popularity *record)
{
    return record->wish == WISH_COLD  ? MOVE_DEMOTE
           : record->wish == WISH_HOT ? MOVE_PROMOTE
                                      : MOVE_ADJUST;
}

static struct move_order order_for(const struct subject *subject)
{
    const struct settings *settings = subject->volume->settings;
    const struct popularity *record = &subject->rating.record;
    /* A write leaves the cold copies of the other blocks, and those still need only one replica. */
    bool is_plain = record->replicas <= settings->replicas && record->extra_replicas == 0 &&
                    !pinned_count(subject) && policy_get(settings->policy)->leans_on_cold_copy;
    return (struct move_order){
        .kind = kind_of(record),
        .priority = record->wish == WISH_COLD || record->wish == WISH_BOTH ? PRIORITY_DEMOTION
                                                                           : PRIORITY_PROMOTION,
        .id = record->ino,
        .end_index = div_up(subject->rating.inode.size, settings->block_size),
        .wish_serial = record->wish_serial,
        .least_replicas = is_plain ? 0 : record->replicas,
        .adds_cold_copy = record->wish != WISH_COLD && needs_cold_copy(subject),
    };
}

static int save(struct txn *txn, struct subject *subject)
{
    subject->outlook->has_order = !subject->rating.record.granted;
    subject->outlook->may_be_cold = subject->rating.record.may_be_cold;
    subject->outlook->order = order_for(subject);
    return rating_save(txn, &subject->rating);
}

static void renew_wish(struct popularity *record)
{
    record->wish_serial = MAX(record->wish_serial + 1, 1U);
    record->granted = false;
}

/* A wish that the blocks meet already is granted at once, so most files never reach the mover. */
static void set_wish(struct subject *subject, enum wish wish, unsigned replicas, bool redo)
{
    struct popularity *record = &subject->rating.record;
    bool changes = wish != record->wish || replicas != record->replicas;
    bool is_met = record->granted && replicas == record->replicas && wish != WISH_COLD &&
                  !(wish == WISH_HOT && record->may_be_cold);
    record->wish = (uint8_t)wish;
    record->replicas = (uint8_t)replicas;
    redo |= needs_cold_copy(subject) && !record->has_cold_copy;
    redo |= record->has_new_blocks && replicas > subject->volume->settings->replicas;
    if (changes || redo) {
        renew_wish(record);
        record->granted = is_met && !redo;
        record->has_kept_blocks &= wish != WISH_COLD && wish != WISH_HOT;
    }
    record->has_new_blocks = false;
    record->has_cold_copy |= wish == WISH_COLD || needs_cold_copy(subject);
    record->may_be_cold |= wish == WISH_COLD;
}

static bool is_block_busy(void *context, uint64_t ino, uint64_t index)
{
    const struct volume *volume = context;
    uint64_t min_age = div_up(volume->settings->min_age_ms, volume->settings->period_ms);
    bool is_busy = heat_block_rest(volume->heat, ino, index) < MAX(min_age, GRACE_PERIODS);
    if (!is_busy)
        keeper_forget_block(volume->tiering->keeper, ino, index);
    return is_busy;
}

static struct verdict consult_engine(const struct ruleset *rules, const struct subject *subject)
{
    const struct popularity *record = &subject->rating.record;
    struct file_facts facts = {
        .history = rating_history(&subject->rating),
        .size_bytes = subject->rating.inode.held_bytes,
        .wish = record->wish,
        .replicas = record->replicas,
        .has_cold_copy = record->has_cold_copy,
        .peak_readers = record->peak_readers,
        .pin = pin_of(&subject->standing),
        .pin_replicas = subject->standing.pin.replicas,
        .is_scheduled = subject->standing.is_needed,
    };
    subject->outlook->load = decide_load(rules, &facts);
    return decide_file(rules, &facts);
}

static bool is_ruled(const struct verdict *verdict)
{
    return verdict->reason == REASON_PINNED || verdict->reason == REASON_SCHEDULED;
}

/* The engine knows whole files. One that stays open is left where it is, and its blocks go their
 * own ways. Returns whether the idle ones are to be demoted. */
static bool go_by_block(const struct ruleset *rules, const struct subject *subject,
                        struct verdict *verdict)
{
    const struct popularity *record = &subject->rating.record;
    if (is_ruled(verdict) || rules->cold_cost == 0)
        return false;
    bool stays_open = rules->policy->keeping == KEEPING_TRAP_COLD &&
                      rating_stays_open(&subject->rating, subject->volume->settings);
    bool stays_cold = verdict->wish == WISH_COLD && record->wish == WISH_COLD;
    if (stays_open && !stays_cold) {
        if (verdict->wish == WISH_COLD || (verdict->wish == WISH_BOTH && !record->has_cold_copy)) {
            verdict->replicas_min = record->has_cold_copy ? 1 : rules->replicas;
            verdict->replicas_max = MAX(verdict->replicas_max, verdict->replicas_min);
            verdict->reason = record->accessed > record->written ? REASON_READ : REASON_WRITTEN;
        }
        verdict->wish = WISH_STAY;
    }
    bool has_kept = stays_cold && record->has_kept_blocks;
    if (stays_open || has_kept)
        verdict->stands_for_drop = 0;
    return rules->demote_when == DEMOTE_WHEN_UNPOPULAR && (stays_cold ? has_kept : stays_open);
}

/* A command or pressure stays the reason for as long as the engine merely goes along with it. */
static enum reason reason_for(const struct popularity *record, const struct verdict *verdict)
{
    bool was_imposed = record->reason == REASON_COMMAND || record->reason == REASON_PRESSURE;
    bool goes_along = verdict->wish == WISH_COLD
                          ? record->wish == WISH_COLD
                          : record->wish != WISH_COLD && verdict->reason == REASON_READ &&
                                record->accessed > record->used_until;
    return was_imposed && goes_along && !is_ruled(verdict) ? record->reason : verdict->reason;
}

/* A warm file is also due when it has cooled, to leave the sum that the average is made of. */
static uint64_t next_due(const struct rating *rating, double stands_for_drop)
{
    double above_lowest = rating_popularity(rating) - ppa_defaults.lowest;
    double drop = !rating->record.granted ? 0
                  : above_lowest > 0      ? fmin(stands_for_drop, above_lowest)
                                          : stands_for_drop;
    if (drop > (double)UINT32_MAX)
        return 0;
    return rating->state.offset + 1 + (uint64_t)(fmax(drop, 0) * (LEVEL_UNIT - 1));
}

static int review(struct txn *txn, const struct volume *volume, const struct ruleset *rules,
                  uint64_t ino, int wanted, bool redo, struct outlook *outlook)
{
    struct subject subject;
    int rc = load(txn, volume, ino, 0, outlook, &subject);
    if (rc <= 0)
        return rc;
    struct popularity *record = &subject.rating.record;
    struct verdict verdict = consult_engine(rules, &subject);
    bool sweeps = go_by_block(rules, &subject, &verdict);
    outlook->verdict = verdict;
    outlook->predicted = rating_prediction(&subject.rating);
    if (record->accessed + LEVEL_UNIT >= subject.rating.state.clock)
        outlook->reads = record->period_reads;
    if (wanted == REPLICAS_LATER && verdict.replicas_max > verdict.replicas_min) {
        rating_make_due(&subject.rating); /* in case that never comes */
        return rating_save(txn, &subject.rating);
    }

    unsigned replicas =
        wanted >= 0 ? (unsigned)wanted : verdict.replicas_min + record->extra_replicas;
    replicas = MAX(MIN(replicas, verdict.replicas_max), verdict.replicas_min);
    bool is_cold = verdict.wish == WISH_COLD;
    bool lets_kept_go =
        is_cold && record->has_kept_blocks &&
        (is_ruled(&verdict) || (sweeps && !rating_is_in_use(&subject.rating, GRACE_PERIODS)));
    record->reason = (uint8_t)reason_for(record, &verdict);
    record->extra_replicas = (uint8_t)(replicas - verdict.replicas_min);
    set_wish(&subject, verdict.wish, replicas, (redo && !is_cold) || lets_kept_go);
    record->due = next_due(&subject.rating, verdict.stands_for_drop);
    record->may_be_cold |= sweeps;
    outlook->has_sweep = sweeps && (record->granted || !is_cold);
    outlook->sweep = (struct move_order){MOVE_DEMOTE,
                                         PRIORITY_DEMOTION,
                                         ino,
                                         .end_index = order_for(&subject).end_index,
                                         .wish_serial = record->wish_serial,
                                         .is_block_busy = is_block_busy};
    return save(txn, &subject);
}

/* Blocks that came back alone are no longer the keeper's once the whole file moves. */
static int conclude(struct volume *volume, struct outlook *outlook, int rc)
{
    if (rc < 0)
        *outlook = (struct outlook){0};
    if (outlook->has_order && outlook->order.kind != MOVE_ADJUST)
        keeper_forget_file(volume->tiering->keeper, outlook->order.id);
    return rc;
}

int wishes_review(struct volume *volume, const struct ruleset *rules, uint64_t ino, int replicas,
                  bool redo, struct outlook *outlook)
{
    return conclude(volume, outlook,
                    META_WRITE(volume->meta, review, volume, rules, ino, replicas, redo, outlook));
}

static void impose_hot(struct subject *subject, enum reason reason)
{
    const struct settings *settings = subject->volume->settings;
    struct popularity *record = &subject->rating.record;
    bool needs_one = record->has_cold_copy && policy_get(settings->policy)->leans_on_cold_copy;
    unsigned least = needs_one ? 1 : settings->replicas;
    bool is_pinned = pin_of(&subject->standing) == PIN_DAS;
    unsigned pinned = pinned_count(subject);
    set_wish(subject, WISH_HOT, pinned ? pinned : MAX(record->replicas, least), true);
    record->extra_replicas = pinned ? 0 : record->extra_replicas;
    record->reason = (uint8_t)(is_pinned ? REASON_PINNED : reason);
    /* It gets the grace of a file that was read. */
    record->accessed = record->used_from = subject->rating.state.clock;
    record->reopened = true;
}

static int impose(struct txn *txn, const struct volume *volume, uint64_t ino, enum wish wish,
                  enum reason reason, bool overrules_schedule, uint64_t now,
                  struct outlook *outlook)
{
    struct subject subject;
    int rc = load(txn, volume, ino, now, outlook, &subject);
    if (rc <= 0)
        return rc;
    struct popularity *record = &subject.rating.record;
    bool is_cold = wish == WISH_COLD;
    rating_make_due(&subject.rating);
    if (pin_of(&subject.standing) == (is_cold ? PIN_DAS : PIN_NAS)) {
        outlook->refusing_pin = subject.standing.pin_ino;
        if (is_cold) { /* takes it out of pressure's way */
            set_wish(&subject, WISH_HOT, MAX(record->replicas, 1U), false);
            record->reason = REASON_PINNED;
        }
        return rating_save(txn, &subject.rating);
    }
    if (is_cold && subject.standing.is_needed && !overrules_schedule)
        return rating_save(txn, &subject.rating);
    if (is_cold) {
        set_wish(&subject, wish, 0, true);
        record->reason = (uint8_t)reason;
        record->extra_replicas = 0;
        struct ppa_history history = rating_history(&subject.rating);
        ppa_history_dismiss(&history);
        rating_set_history(&subject.rating, &history);
    } else {
        impose_hot(&subject, reason);
    }
    return save(txn, &subject);
}

int wishes_impose(struct volume *volume, uint64_t ino, enum wish wish, enum reason reason,
                  bool overrules_schedule, struct outlook *outlook)
{
    uint64_t now = heat_clock(volume->heat);
    return conclude(volume, outlook,
                    META_WRITE(volume->meta, impose, volume, ino, wish, reason, overrules_schedule,
                               now, outlook));
}

static int drop_extras(struct txn *txn, const struct volume *volume, uint64_t ino,
                       struct outlook *outlook)
{
    struct subject subject;
    int rc = load(txn, volume, ino, 0, outlook, &subject);
    if (rc <= 0)
        return rc;
    struct popularity *record = &subject.rating.record;
    outlook->size_bytes *= record->extra_replicas;
    set_wish(&subject, record->wish, (unsigned)(record->replicas - record->extra_replicas), false);
    record->extra_replicas = 0;
    rating_make_due(&subject.rating);
    rc = save(txn, &subject);
    if (record->may_be_cold && outlook->order.kind == MOVE_PROMOTE)
        outlook->order.kind = MOVE_ADJUST; /* its promotion is for when there is room */
    return rc;
}

int wishes_drop_extras(struct volume *volume, uint64_t ino, struct outlook *outlook)
{
    return conclude(volume, outlook, META_WRITE(volume->meta, drop_extras, volume, ino, outlook));
}

static int keep_block(struct txn *txn, const struct volume *volume, uint64_t ino, uint64_t index,
                      struct outlook *outlook)
{
    struct subject subject;
    int rc = load(txn, volume, ino, 0, outlook, &subject);
    if (rc <= 0)
        return rc;
    struct popularity *record = &subject.rating.record;
    outlook->has_order = record->wish != WISH_HOT && pin_of(&subject.standing) != PIN_NAS;
    outlook->order =
        (struct move_order){MOVE_PROMOTE, PRIORITY_PROMOTION, ino,
                            index,        index + 1,          .wish_serial = record->wish_serial};
    record->has_kept_blocks |= outlook->has_order;
    rating_make_due(&subject.rating);
    return rating_save(txn, &subject.rating);
}

int wishes_keep_block(struct volume *volume, uint64_t ino, uint64_t index, struct outlook *outlook)
{
    int rc = META_WRITE(volume->meta, keep_block, volume, ino, index, outlook);
    outlook->has_order &= rc == 0;
    return rc;
}

/* Its file may have been promoted since, or the block written. */
static bool is_no_longer_kept(void *context, uint64_t ino, uint64_t index)
{
    struct volume *volume = context;
    struct popularity record;
    struct slot slot;
    return popularity_get(meta_view(volume->meta), ino, &record) < 0 || record.wish == WISH_HOT ||
           slot_get(volume, ino, index, &slot) < 0 || !slot.block.pack;
}

struct move_order wishes_eviction(struct volume *volume, uint64_t ino, uint64_t index)
{
    struct popularity record = {0};
    popularity_get(meta_view(volume->meta), ino, &record);
    return (struct move_order){MOVE_DEMOTE,
                               PRIORITY_PROMOTION,
                               ino,
                               index,
                               index + 1,
                               .wish_serial = record.wish_serial,
                               .is_block_busy = is_no_longer_kept};
}

static bool is_wish_current(void *context, uint64_t ino, uint32_t wish_serial)
{
    const struct volume *volume = context;
    struct popularity record;
    return popularity_get(meta_view(volume->meta), ino, &record) == 0 &&
           record.wish_serial == wish_serial;
}

static int end_wish(struct txn *txn, const struct volume *volume, const struct move_order *order,
                    int result)
{
    struct rating rating;
    int rc = rating_load(txn, volume->settings, order->id, 0, &rating);
    if (rc <= 0)
        return rc;
    struct popularity *record = &rating.record;
    rating_make_due(&rating);
    if (record->wish_serial != order->wish_serial) {
        /* A move for an older wish may have undone some of the present one. */
        record->granted = false;
        record->may_be_cold |= order->kind == MOVE_DEMOTE;
        if (order->kind == MOVE_DEMOTE && record->wish == WISH_HOT &&
            (record->reason == REASON_PINNED || record->reason == REASON_SCHEDULED))
            mark_set(txn, order->id, false); /* a rule does not wait for the period's end */
    } else if (result == 0 && order->kind == kind_of(record) && !order->is_block_busy) {
        /* So it was for the whole file, and not for single blocks. */
        record->granted = true;
        record->may_be_cold &= record->wish != WISH_HOT;
    }
    return rating_save(txn, &rating);
}

static void wish_ended(void *context, const struct move_order *order, int result)
{
    const struct volume *volume = context;
    META_WRITE(volume->meta, end_wish, volume, order, result);
}

struct mover_hooks wishes_mover_hooks(struct volume *volume)
{
    return (struct mover_hooks){is_wish_current, wish_ended, volume};
}

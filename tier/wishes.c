#include "tier/wishes.h"

#include "base/numbers.h"
#include "tier/heat.h"
#include "tier/policy/ppa.h"

#include <errno.h>

struct rules wishes_rules(const struct volume *volume)
{
    const struct settings *settings = volume->settings;
    struct rules rules = rules_defaults;
    rules.min_age = (double)settings->min_age_ms / (double)settings->period_ms;
    rules.may_demote = settings->demote_when == DEMOTE_WHEN_UNPOPULAR &&
                       stores_count(&volume->stores, TIER_NAS) > 0;
    /* A block with a cold copy starts from one replica. */
    rules.extra_replicas_max =
        MIN(settings->max_replicas, stores_count(&volume->stores, TIER_DAS)) - 1;
    return rules;
}

static struct move_order order_for(const struct volume *volume, const struct inode *inode,
                                   const struct popularity *record)
{
    bool is_cold = record->wish == WISH_COLD;
    return (struct move_order){
        .kind = is_cold                    ? MOVE_DEMOTE
                : record->wish == WISH_HOT ? MOVE_PROMOTE
                                           : MOVE_ADJUST,
        .priority = is_cold ? PRIORITY_DEMOTION : PRIORITY_PROMOTION,
        .id = inode->ino,
        .end_index = div_up(inode->size, volume->settings->block_size),
        .extra_replicas = record->extra_replicas,
        .wish_serial = record->wish_serial,
    };
}

static void set_wish(struct popularity *record, enum wish wish, unsigned extra_replicas)
{
    record->wish = (uint8_t)wish;
    record->extra_replicas = (uint8_t)extra_replicas;
    record->wish_serial = MAX(record->wish_serial + 1, 1U);
    record->granted = false;
    record->ranked |= wish != WISH_COLD;
}

/* The offset at which the decision could next change with no access. Each period adds at least
 * idle_drop to it, so a wait in periods can be put as an offset that comes no later. */
static uint64_t next_due(const struct policy_state *state, const struct rules *rules,
                         const struct popularity *record, double held_for)
{
    const struct ppa *ppa = &ppa_defaults;
    double popularity = heat_popularity(state, record), cooling;
    if (!record->granted || record->extra_replicas > 0)
        cooling = 0;
    else if (held_for > 0)
        cooling = record->warm ? 0 : held_for * ppa->idle_drop;
    else if (record->wish != WISH_COLD && rules->may_demote)
        cooling = popularity - rules->demote_below - ppa->idle_drop;
    else if (record->warm)
        cooling = popularity - ppa->lowest;
    else
        return record->wish == WISH_COLD ? 0 : DUE_PARKED;
    return state->offset + 1 + (uint64_t)(MAX(cooling, 0) * (LEVEL_UNIT - 1));
}

static int review(struct txn *txn, const struct volume *volume, const struct period_view *view,
                  uint64_t ino, struct move_order *order)
{
    struct policy_state state;
    struct inode inode;
    struct popularity record;
    int rc = policy_state_get(txn, &state);
    if (rc == 0)
        rc = heat_load(txn, &state, ino, &inode, &record);
    if (rc < 0)
        return rc == -ENOENT ? 0 : rc;

    uint64_t others_bytes = (uint64_t)txn_counter(txn, COUNTER_EXTRA_BYTES) - record.extra_bytes;
    struct file_view file = {
        .wish = record.wish,
        .extra_replicas = record.extra_replicas,
        .predicted = heat_prediction(&state, &record),
        .since_read = heat_periods_since(&state, record.accessed),
        .since_written = heat_periods_since(&state, record.written),
        .repeated = record.repeated,
        .size_bytes = inode.held_bytes,
        .budget_bytes = excess(view->budget_bytes, others_bytes),
    };
    struct decision decision = decide(&view->rules, &file);
    if (decision.wish == WISH_HOT && record.wish != WISH_HOT &&
        inode.held_bytes > view->promotable_bytes)
        decision = (struct decision){.wish = record.wish};
    if (decision.wish != record.wish || decision.extra_replicas != record.extra_replicas)
        set_wish(&record, decision.wish, decision.extra_replicas);
    record.extra_bytes = decision.extra_replicas * inode.held_bytes;
    record.warm = heat_popularity(&state, &record) > ppa_defaults.lowest;
    record.due = next_due(&state, &view->rules, &record, decision.held_for);
    *order = order_for(volume, &inode, &record);
    rc = popularity_put(txn, &record);
    return rc < 0 ? rc : !record.granted;
}

int wishes_review(struct volume *volume, const struct period_view *view, uint64_t ino,
                  struct move_order *order)
{
    return META_WRITE(volume->meta, review, volume, view, ino, order);
}

static int impose(struct txn *txn, const struct volume *volume, uint64_t ino, enum wish wish,
                  uint64_t now, struct move_order *order, uint64_t *size_bytes)
{
    struct policy_state state;
    struct inode inode;
    struct popularity record;
    int rc = policy_state_get(txn, &state);
    state.clock = MAX(state.clock, now);
    if (rc == 0)
        rc = heat_load(txn, &state, ino, &inode, &record);
    if (rc < 0)
        return rc == -ENOENT ? 0 : rc;
    if (wish == WISH_COLD) {
        set_wish(&record, wish, 0);
        record.extra_bytes = 0;
        record.repeated = false; /* it takes new reads to bring it back */
    } else {
        set_wish(&record, wish, record.extra_replicas);
        record.accessed = now; /* it gets the grace of a file that was read */
    }
    record.due = state.offset + 1;
    *order = order_for(volume, &inode, &record);
    *size_bytes = inode.held_bytes;
    rc = popularity_put(txn, &record);
    return rc < 0 ? rc : 1;
}

int wishes_impose(struct volume *volume, uint64_t ino, enum wish wish, struct move_order *order,
                  uint64_t *size_bytes)
{
    return META_WRITE(volume->meta, impose, volume, ino, wish, heat_clock(volume->heat), order,
                      size_bytes);
}

static bool is_wish_current(void *context, uint64_t ino, uint32_t wish_serial)
{
    const struct volume *volume = context;
    struct popularity record;
    return popularity_get(meta_view(volume->meta), ino, &record) == 0 &&
           record.wish_serial == wish_serial;
}

static int end_wish(struct txn *txn, const struct move_order *order)
{
    struct popularity record;
    int rc = popularity_get(txn, order->id, &record);
    if (rc < 0)
        return rc;
    /* A move for an older wish may have undone some of the present one. */
    record.granted = record.wish_serial == order->wish_serial;
    if (record.granted && record.wish == WISH_COLD)
        record.ranked = false;
    record.due = DUE_FIRST;
    return popularity_put(txn, &record);
}

static void wish_ended(void *context, const struct move_order *order, int result)
{
    const struct volume *volume = context;
    if (result == 0)
        META_WRITE(volume->meta, end_wish, order);
}

struct mover_hooks wishes_mover_hooks(struct volume *volume)
{
    return (struct mover_hooks){is_wish_current, wish_ended, volume};
}

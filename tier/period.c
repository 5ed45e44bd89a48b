#include "tier/period.h"

#include "base/alloc.h"
#include "base/numbers.h"
#include "tier/rating.h"
#include "tier/store/space.h"
#include "tier/wishes.h"

#include <stdlib.h>

#define IDLE_FILES_MAX 4096U /* that one period looks at for room */

/* Each list grows to twice its limit, and is then sorted and cut back. */
struct round {
    struct volume *volume;
    struct ruleset rules;
    uint64_t headroom_bytes;
    bool counts_idle; /* in the headroom */
    int rc;
    size_t candidate_count, popular_count;
    struct candidate candidates[2 * CANDIDATES_MAX];
    struct popular_file popular[2 * POPULAR_FILES_MAX];
};

static uint64_t share_bytes(struct tier_space space, double share)
{
    return (uint64_t)((double)(space.used_bytes + space.free_bytes) * share);
}

uint64_t period_headroom_bytes(const struct volume *volume)
{
    struct tier_space das = space_of_tier(&volume->stores, TIER_DAS);
    return excess(share_bytes(das, volume->settings->high_watermark), das.used_bytes);
}

/* Extra replicas stop halfway between the watermarks, so that they set off no pressure. */
static uint64_t budget_bytes(const struct volume *volume)
{
    const struct settings *settings = volume->settings;
    struct tier_space das = space_of_tier(&volume->stores, TIER_DAS);
    uint64_t spent = (uint64_t)txn_counter(meta_view(volume->meta), COUNTER_EXTRA_BYTES);
    uint64_t limit = share_bytes(das, (settings->low_watermark + settings->high_watermark) / 2);
    return MIN(share_bytes(das, settings->replica_budget), excess(limit + spent, das.used_bytes));
}

/* What pressure could take from files that nobody reads. */
static uint64_t idle_bytes(const struct volume *volume)
{
    struct txn *view = meta_view(volume->meta);
    struct rating rating;
    struct cursor cursor;
    uint64_t ino, total_bytes = 0;
    policy_state_get(view, &rating.state);
    popularity_list_ranked(&cursor, view);
    for (unsigned count = 0; count < IDLE_FILES_MAX && popularity_next(&cursor, &ino); count++) {
        if (popularity_get(view, ino, &rating.record) < 0 ||
            inode_get(view, ino, &rating.inode) < 0)
            continue;
        if (rating_is_in_use(&rating, GRACE_PERIODS))
            continue;
        total_bytes += rating.inode.held_bytes * rating.record.replicas;
    }
    cursor_close(&cursor, 0);
    return total_bytes;
}

/* A promotion that could only push out other files in use would be undone by theirs. It stays due
 * until there is room. */
static bool may_submit(struct round *round, const struct outlook *outlook)
{
    enum reason reason = outlook->verdict.reason;
    if (!outlook->may_be_cold || outlook->order.kind != MOVE_PROMOTE || reason == REASON_PINNED ||
        reason == REASON_SCHEDULED)
        return true;
    uint64_t need_bytes = outlook->size_bytes * outlook->verdict.replicas_min;
    if (need_bytes > round->headroom_bytes && !round->counts_idle) {
        round->headroom_bytes += idle_bytes(round->volume);
        round->counts_idle = true;
    }
    bool has_room = need_bytes <= round->headroom_bytes;
    round->headroom_bytes -= has_room ? need_bytes : 0;
    return has_room;
}

static void review(struct round *round, uint64_t ino, int replicas, struct outlook *outlook)
{
    int rc = wishes_review(round->volume, &round->rules, ino, replicas, false, outlook);
    round->rc = MIN(round->rc, rc);
    if (outlook->has_order && may_submit(round, outlook))
        mover_submit(round->volume->mover, &outlook->order, NULL);
    if (outlook->has_sweep)
        mover_submit(round->volume->mover, &outlook->sweep, NULL);
}

static int by_demand(const void *a, const void *b)
{
    double left = ((const struct candidate *)a)->verdict.demand;
    double right = ((const struct candidate *)b)->verdict.demand;
    return (left < right) - (left > right);
}

static void cut_candidates(struct round *round)
{
    if (round->candidate_count <= CANDIDATES_MAX)
        return;
    qsort(round->candidates, round->candidate_count, sizeof *round->candidates, by_demand);
    for (struct outlook outlook; round->candidate_count > CANDIDATES_MAX;)
        review(round, round->candidates[--round->candidate_count].id, 0, &outlook);
}

static int by_popularity(const void *a, const void *b)
{
    const struct popular_file *left = a, *right = b;
    if (left->predicted != right->predicted)
        return left->predicted < right->predicted ? 1 : -1;
    return (left->reads < right->reads) - (left->reads > right->reads);
}

static void cut_popular(struct round *round)
{
    qsort(round->popular, round->popular_count, sizeof *round->popular, by_popularity);
    round->popular_count = MIN(round->popular_count, POPULAR_FILES_MAX);
}

static void take_in(struct round *round, uint64_t ino)
{
    struct outlook outlook;
    review(round, ino, REPLICAS_LATER, &outlook);
    if (outlook.verdict.replicas_max > outlook.verdict.replicas_min)
        round->candidates[round->candidate_count++] =
            (struct candidate){ino, outlook.size_bytes, outlook.verdict, outlook.replicas};
    if (outlook.reads > 0 && outlook.verdict.wish != WISH_COLD)
        round->popular[round->popular_count++] = (struct popular_file){
            ino, outlook.size_bytes, outlook.predicted, outlook.load, outlook.reads};
    if (round->candidate_count == ARRAY_COUNT(round->candidates))
        cut_candidates(round);
    if (round->popular_count == ARRAY_COUNT(round->popular))
        cut_popular(round);
}

static void share_budget(struct round *round, uint64_t budget)
{
    struct outlook outlook;
    cut_candidates(round);
    decide_replicas(&round->rules, round->candidates, round->candidate_count, budget);
    for (size_t i = 0; i < round->candidate_count; i++)
        review(round, round->candidates[i].id, (int)round->candidates[i].replicas, &outlook);
}

int period_decide(struct volume *volume, uint64_t from, const atomic_bool *stopping,
                  struct period_result *result)
{
    struct policy_state state;
    *result = (struct period_result){0};
    int rc = policy_state_get(meta_view(volume->meta), &state);
    if (rc < 0)
        return rc;
    struct round *round = alloc_zeroed(1, sizeof *round);
    round->volume = volume;
    round->rules = wishes_ruleset(volume);
    round->headroom_bytes = period_headroom_bytes(volume);
    uint64_t budget = budget_bytes(volume);

    /* Before `from` the index holds only deleted keys, and the engine would step over each. */
    struct cursor cursor;
    popularity_list_due(&cursor, meta_view(volume->meta), from, state.offset);
    for (uint64_t ino; !*stopping && popularity_next(&cursor, &ino); result->reviewed++)
        take_in(round, ino);
    rc = cursor_close(&cursor, 0);
    if (rc == 0 && !*stopping)
        share_budget(round, budget);
    cut_popular(round);
    result->popular_count = round->popular_count;
    memcpy(result->popular, round->popular, round->popular_count * sizeof *round->popular);
    rc = MIN(rc, round->rc);
    result->next_from = rc == 0 && !*stopping ? state.offset : 0;
    free(round);
    return rc;
}

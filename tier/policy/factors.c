#include "tier/policy/factors.h"

#include "base/alloc.h"
#include "tier/policy/ranking.h"

#include <math.h>
#include <stdlib.h>

/* Queues an item for its next replica, by the popularity that each of its replicas has without it.
 * Between equals, the replica that exists already comes first. */
static void queue_next(struct ranking *queue, const struct factor_rules *rules, unsigned index,
                       const struct factor_item *item, unsigned had)
{
    bool exists = item->count < had;
    double need = item->popularity / item->count / (exists ? 1 - rules->epsilon : 1);
    if (item->count < item->most && need > rules->enough)
        ranking_set(queue, index, (struct rank){-need, !exists});
    else
        ranking_remove(queue, index);
}

/* The paper starts from the present counts and trades replicas one for one, which has no meaning
 * for items of unequal size. Handing them all out afresh, the most needed first, ends at the same
 * optimum: a lower maximum would need every replica given so far and the one that did not fit. */
uint64_t factors_aurora(const struct factor_rules *rules, struct factor_item *items, size_t count)
{
    uint64_t left_bytes = rules->budget_bytes;
    uint64_t copy_bytes = rules->copy_bytes_max ? rules->copy_bytes_max : UINT64_MAX;
    unsigned *had = alloc_zeroed(count, sizeof *had);
    struct ranking queue;
    ranking_init(&queue, count);
    for (unsigned i = 0; i < count; i++) {
        had[i] = items[i].count;
        items[i].count = items[i].least;
        queue_next(&queue, rules, i, &items[i], had[i]);
    }
    for (unsigned i; (i = ranking_first(&queue)) != RANKING_NONE;) {
        struct factor_item *item = &items[i];
        uint64_t new_bytes = item->count < had[i] ? 0 : item->size_bytes;
        if (item->size_bytes > left_bytes || new_bytes > copy_bytes) {
            ranking_remove(&queue, i);
            continue;
        }
        left_bytes -= item->size_bytes;
        copy_bytes -= new_bytes;
        item->count++;
        queue_next(&queue, rules, i, item, had[i]);
    }
    ranking_free(&queue);
    free(had);
    return rules->budget_bytes - left_bytes;
}

uint64_t factors_scarlett(uint64_t budget_bytes, struct factor_item *items, size_t count)
{
    uint64_t left_bytes = budget_bytes;
    struct ranking queue;
    ranking_init(&queue, count);
    for (size_t i = 0; i < count; i++)
        queue.ranks[i] = (struct rank){-(double)items[i].size_bytes, -items[i].popularity};
    ranking_set_all(&queue);
    for (unsigned i; (i = ranking_first(&queue)) != RANKING_NONE; ranking_remove(&queue, i)) {
        struct factor_item *item = &items[i];
        double wanted = fmin(ceil(item->popularity) + 1, item->most);
        for (item->count = item->least; item->count < wanted && item->size_bytes <= left_bytes;
             item->count++)
            left_bytes -= item->size_bytes;
    }
    ranking_free(&queue);
    return budget_bytes - left_bytes;
}

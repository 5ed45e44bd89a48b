/* Promotion, more replicas, fewer, relocation and repair are one step: bring a block to its target
 * number of good replicas. None is given up unless those that stay have just been read and found
 * right. */
#include "tier/mover/steps.h"

#include "base/crc32c.h"
#include "base/numbers.h"
#include "tier/locks.h"
#include "tier/store/space.h"

#include <errno.h>

struct plan {
    struct block block;
    struct map_entry entry;
    unsigned target;
    bool from_cold;
    unsigned kept_count; /* the replicas that stay come first, then the new ones */
    unsigned count;
    struct object replicas[REPLICAS_MAX];
};

/* A replica on a store that is away still counts, until the store is written off. */
static unsigned count_staying(const struct bench *bench, const struct block *block)
{
    unsigned staying = 0;
    for (unsigned i = 0; i < block->replica_count; i++)
        staying += stores_keeps_data(bench->stores, block->replicas[i].store);
    return staying;
}

static unsigned target_of(const struct bench *bench, const struct move_order *order,
                          const struct block *block)
{
    const struct settings *settings = bench->settings;
    if (block->replica_count == 0 && order->kind != MOVE_PROMOTE)
        return 0;
    unsigned base = block->pack ? 1 : settings->replicas;
    if (order->kind == MOVE_REPAIR_BLOCK || order->kind == MOVE_REBUILD_BLOCK)
        return MAX(base, count_staying(bench, block));
    unsigned das_count = stores_count(bench->stores, TIER_DAS);
    unsigned wanted = MIN(base + order->extra_replicas, settings->max_replicas);
    return MAX(base, MIN(MAX(wanted, MIN(order->least_replicas, REPLICAS_MAX)), das_count));
}

static unsigned count_reachable(const struct bench *bench, const struct object *replicas,
                                unsigned count)
{
    unsigned reachable = 0;
    for (unsigned i = 0; i < count; i++)
        reachable += stores_usable(bench->stores, replicas[i].store) != NULL;
    return reachable;
}

static int no_room(struct bench *bench)
{
    return error_set(&bench->error, -ENOSPC,
                     "no other DAS store has room for a replica: bring missing stores back, "
                     "delete files, or demote some");
}

static bool has_replica_on(const struct block *block, unsigned store)
{
    for (unsigned i = 0; i < block->replica_count; i++)
        if (block->replicas[i].store == store)
            return true;
    return false;
}

static bool can_relocate(struct bench *bench, const struct move_order *order,
                         const struct block *block)
{
    struct store *to = stores_usable(bench->stores, order->to_store);
    return has_replica_on(block, order->from_store) && !has_replica_on(block, order->to_store) &&
           store_is_writable(to) && to->spec.tier == TIER_DAS &&
           space_allows_move(bench->stores, block->replicas, block->replica_count,
                             order->from_store, order->to_store) &&
           space_has_room(bench->stores, to, block_replica_bytes(block));
}

/* Returns 1 if there is work to do. */
static int survey(struct bench *bench, const struct move_order *order, struct plan *plan)
{
    const struct block *block = &plan->block;
    if (order->kind == MOVE_RELOCATE)
        return can_relocate(bench, order, block);
    plan->target = target_of(bench, order, block);
    if (order->kind == MOVE_REPAIR_BLOCK || plan->target == 0)
        return plan->target > 0;
    unsigned staying = count_staying(bench, block);
    if (staying >= plan->target && block->replica_count > plan->target)
        return 1;
    bool is_out_of_reach =
        block->pack && !count_reachable(bench, block->replicas, block->replica_count);
    if (staying == plan->target && !(is_out_of_reach && order->kind == MOVE_PROMOTE))
        return 0;
    struct placement trial = {TIER_DAS, block->length, block->replicas, block->replica_count,
                              .is_trial = true};
    return space_place(bench->stores, &trial) ? 1 : no_room(bench);
}

/* Replicas in reach first, so that those are the ones to stay. */
static void choose_kept(struct bench *bench, struct plan *plan, bool verify)
{
    const struct block *block = &plan->block;
    struct object sorted[REPLICAS_MAX];
    memcpy(sorted, block->replicas, sizeof sorted);
    if (block->replica_count > plan->target)
        space_sort_replicas(bench->stores, sorted, block->replica_count);
    bool is_reachable[REPLICAS_MAX]; /* asked once, or a replica could be taken in both passes */
    for (unsigned i = 0; i < block->replica_count; i++)
        is_reachable[i] = stores_usable(bench->stores, sorted[i].store) != NULL;
    for (int want_reachable = 1; want_reachable >= 0; want_reachable--) {
        for (unsigned i = 0; i < block->replica_count && plan->count < plan->target; i++) {
            struct object replica = sorted[i];
            if (is_reachable[i] != want_reachable ||
                !stores_keeps_data(bench->stores, replica.store))
                continue;
            if (!verify || !want_reachable ||
                image_check_replica(bench->hot, &bench->image, block, replica) == 0)
                plan->replicas[plan->count++] = replica;
        }
    }
    plan->kept_count = plan->count;
}

static int read_cold(struct bench *bench, struct plan *plan)
{
    const struct block *block = &plan->block;
    int rc = cold_copy(bench->cold, block, bench->image.data);
    if (rc == 0)
        image_make_table(&bench->image, block->length, plan->entry.held_bytes < plan->entry.length);
    return rc;
}

static void make_replicas(struct bench *bench, struct plan *plan)
{
    struct object failed[STORES_MAX];
    struct placement placement = {TIER_DAS, plan->block.length, plan->replicas, .shunned = failed,
                                  .is_first_block = plan->block.index == 0};
    while (plan->count < plan->target) {
        for (placement.sibling_count = plan->count; placement.sibling_count < plan->target;) {
            struct store *store = space_place(bench->stores, &placement);
            if (!store)
                break;
            plan->replicas[placement.sibling_count++] = stores_name_object(bench->stores, store);
        }
        unsigned named = placement.sibling_count - plan->count;
        if (named == 0)
            break;
        plan->count += image_write_replicas(bench->hot, &bench->image, &plan->block,
                                            plan->replicas + plan->count, named);
        for (unsigned i = plan->count; i < placement.sibling_count; i++)
            failed[placement.shunned_count++] = plan->replicas[i];
    }
    stores_discard_objects(bench->stores, failed, placement.shunned_count);
}

/* The replica that leaves is replaced by one that is known to be right, so the others need no
 * check. */
static int relocate(struct bench *bench, const struct move_order *order, struct plan *plan)
{
    const struct block *block = &plan->block;
    for (unsigned i = 0; i < block->replica_count; i++)
        if (block->replicas[i].store != order->from_store)
            plan->replicas[plan->count++] = block->replicas[i];
    plan->kept_count = plan->count;
    /* Sealing may have dropped the replica, and the other store may have begun to leave. */
    struct store *to = stores_usable(bench->stores, order->to_store);
    if (plan->count == block->replica_count || !store_is_writable(to))
        return -ESTALE;
    struct object *made = &plan->replicas[plan->count++];
    *made = stores_name_object(bench->stores, to);
    return image_write_replicas(bench->hot, &bench->image, block, made, 1) == 1 ? 0 : -ESTALE;
}

/* A replica on a store that is written off is better than none: the store may yet come back. */
static unsigned list_replicas(const struct stores *stores, const struct plan *plan,
                              struct object *replicas)
{
    unsigned count = plan->count;
    memcpy(replicas, plan->replicas, count * sizeof *replicas);
    for (unsigned i = 0; !plan->from_cold && i < plan->block.replica_count; i++) {
        struct object old = plan->block.replicas[i];
        bool is_free = count < plan->target && !stores_keeps_data(stores, old.store);
        for (unsigned j = 0; j < count; j++)
            is_free &= replicas[j].store != old.store;
        if (is_free)
            replicas[count++] = old;
    }
    return count;
}

static int switch_replicas(struct txn *txn, const struct bench *bench, const struct plan *plan)
{
    const struct image *image = &bench->image;
    struct block block;
    int rc = step_get_unchanged(txn, &plan->block, &block);
    if (rc < 0)
        return rc;
    block.replica_count = list_replicas(bench->stores, plan, block.replicas);
    block.table_crc = crc32c(image->table, image->layout.table_bytes);
    block.replica_pages = replica_count_pages(&image->layout, image->table);
    return block_put(txn, &block);
}

/* Needs the exclusive locks. */
static int commit_plan(struct bench *bench, const struct plan *plan)
{
    unsigned made = plan->count - plan->kept_count;
    if (made == 0 && plan->kept_count == plan->block.replica_count)
        return 0;
    /* Bad replicas may each hold pages that are good nowhere else. */
    if (count_reachable(bench, plan->replicas, plan->count) == 0)
        return no_room(bench);
    int rc = META_WRITE(bench->stores->meta, switch_replicas, bench, plan);
    if (rc < 0)
        return rc;
    hot_reload(bench->hot, plan->block.id);
    bench->moved_bytes += (uint64_t)made * plan->block.length;
    if (plan->block.replica_count == 0)
        bench->promoted_bytes += plan->block.length;
    else
        bench->copied_bytes += (uint64_t)made * plan->block.length;
    return 0;
}

/* Enters and leaves with the exclusive locks. They are let go for the slow part, unless the block
 * was being written: then its writers wait, or it might never be copied at all. */
static int carry_out(struct bench *bench, const struct move_order *order, struct plan *plan,
                     struct block_lock *lock)
{
    struct block *block = &plan->block;
    bool was_open = block->open;
    int rc = hot_seal(bench->hot, block);
    if (rc < 0)
        return rc;
    plan->from_cold = block->replica_count == 0 || image_read(bench->hot, block, &bench->image) < 0;
    if (plan->from_cold && !block->pack)
        return -EIO;
    bool is_relocation = order->kind == MOVE_RELOCATE;
    if (plan->from_cold && is_relocation) /* its repair has been asked for, and comes first */
        return -ESTALE;
    if (!plan->from_cold && !is_relocation)
        choose_kept(bench, plan,
                    order->kind == MOVE_REPAIR_BLOCK || block->replica_count > plan->target ||
                        count_staying(bench, block) < block->replica_count);

    if (!was_open)
        block_unlock(*lock);
    unsigned phase = stores_begin_objects(bench->stores);
    rc = plan->from_cold ? read_cold(bench, plan) : 0;
    if (is_relocation)
        rc = relocate(bench, order, plan);
    else if (rc == 0)
        make_replicas(bench, plan);
    if (!was_open)
        *lock = block_lock(bench->locks, block->ino, block->index, LOCK_EXCLUSIVE);

    if (rc == 0)
        rc = commit_plan(bench, plan);
    unsigned made = plan->count - plan->kept_count;
    if (rc < 0)
        stores_discard_objects(bench->stores, plan->replicas + plan->kept_count, made);
    stores_end_objects(bench->stores, phase);
    bench->repairs +=
        rc == 0 && (order->kind == MOVE_REPAIR_BLOCK || order->kind == MOVE_REBUILD_BLOCK) ? made
                                                                                           : 0;
    return rc == 0 && plan->count < plan->target ? no_room(bench) : rc;
}

/* A block is damaged when a move has found that it cannot be read, and until one finds that it can.
 */
static void note_damage(struct bench *bench, const struct move_order *order,
                        const struct plan *plan, int rc)
{
    struct meta *meta = bench->stores->meta;
    const struct block *block = &plan->block;
    bool is_marked = block_is_damaged(meta_view(meta), block->id);
    bool may_clear = is_marked && order->kind == MOVE_REPAIR_BLOCK && rc != -ESTALE &&
                     plan->entry.length <= block->length;
    if (may_clear && block->replica_count == 0)
        rc = cold_verify(bench->cold, block, bench->image.data);
    if (rc == -EIO ? !is_marked : may_clear)
        META_WRITE(meta, block_mark_damaged, block->id, rc == -EIO);
}

/* Fewer than `replicas` are enough only beside a sound cold copy. Without one, the block keeps that
 * many, and `*falls_short` is set. Returns 1 if there is still work to do. */
static int check_cut(struct bench *bench, struct plan *plan, struct block_lock *lock,
                     bool *falls_short)
{
    struct block *block = &plan->block;
    unsigned safe_count = MIN(bench->settings->replicas, count_staying(bench, block));
    if (!block->pack || plan->target == 0 || plan->target >= safe_count)
        return 1;
    bool is_sound;
    int rc = step_check_cold_copy(bench, block, lock, &is_sound);
    if (rc < 0 || is_sound)
        return rc < 0 ? rc : 1;
    *falls_short = true;
    plan->target = safe_count;
    return block->replica_count > safe_count;
}

int step_replicas(struct bench *bench, const struct move_order *order, uint64_t index)
{
    struct plan plan = {0};
    struct block_lock lock = block_lock(bench->locks, order->id, index, LOCK_EXCLUSIVE);
    int rc = step_get_block(bench, order->id, index, &plan.entry, &plan.block);
    bool exists = rc == 0;
    if (rc == 0)
        rc = survey(bench, order, &plan);
    bool falls_short = false;
    if (rc > 0)
        rc = check_cut(bench, &plan, &lock, &falls_short);
    if (rc > 0)
        rc = carry_out(bench, order, &plan, &lock);
    block_unlock(lock);
    if (exists)
        note_damage(bench, order, &plan, rc);
    return rc == -ENOENT ? 0 : rc == 0 && falls_short ? -ESTALE : rc;
}

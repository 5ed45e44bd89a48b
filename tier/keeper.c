#include "tier/keeper.h"

#include "base/alloc.h"
#include "base/clock.h"
#include "base/numbers.h"
#include "base/random.h"
#include "tier/heat.h"
#include "tier/period.h"
#include "tier/policy/dare.h"
#include "tier/rereads.h"
#include "tier/store/space.h"
#include "tier/wishes.h"

#define BUDGET_SHARE 0.2 /* the paper's */

/* Bounds the list's memory, since a block counts as a whole one however short it is. */
#define KEPT_BLOCKS_MAX (1ULL << 18)

struct keeper {
    struct volume *volume;

    pthread_mutex_t mutex; /* guards the rest; comes before the mover's */
    enum policy_keeping keeping;
    struct dare *list; /* NULL if nothing is kept */
    struct rereads rereads;
    uint64_t seed;
};

struct keeper *keeper_new(struct volume *volume)
{
    struct keeper *keeper = alloc_bytes(sizeof *keeper);
    *keeper = (struct keeper){volume, .seed = random_u32()};
    pthread_mutex_init(&keeper->mutex, NULL);
    return keeper;
}

void keeper_free(struct keeper *keeper)
{
    if (keeper->list)
        dare_free(keeper->list);
    rereads_clear(&keeper->rereads);
    free(keeper);
}

/* If the mover's queue is full, the replica stays until it is idle. */
static void evict(void *context, struct dare_key key, uint64_t size_bytes)
{
    (void)size_bytes;
    const struct keeper *keeper = context;
    struct move_order order = wishes_eviction(keeper->volume, key.file, key.index);
    mover_suggest(keeper->volume->mover, &order);
}

void keeper_adapt(struct keeper *keeper)
{
    const struct settings *settings = keeper->volume->settings;
    enum policy_keeping keeping = policy_get(settings->policy)->keeping;
    struct tier_space das = space_of_tier(&keeper->volume->stores, TIER_DAS);
    struct dare_rules rules = dare_defaults;
    rules.kind = keeping == KEEPING_LRU ? DARE_GREEDY_LRU : DARE_ELEPHANT_TRAP;
    rules.evicts_own_file = keeping == KEEPING_TRAP_COLD; /* one image may be all there is */
    rules.budget_bytes = MIN((uint64_t)((double)(das.used_bytes + das.free_bytes) * BUDGET_SHARE),
                             KEPT_BLOCKS_MAX * settings->block_size);
    pthread_mutex_lock(&keeper->mutex);
    if (keeper->list)
        dare_set_budget(keeper->list, keeping == keeper->keeping ? rules.budget_bytes : 0);
    if (keeping != keeper->keeping) {
        if (keeper->list)
            dare_free(keeper->list);
        keeper->list = keeping == KEEPING_NONE ? NULL : dare_new(&rules, evict, keeper);
        keeper->keeping = keeping;
    }
    pthread_mutex_unlock(&keeper->mutex);
}

/* The paper's own schemes draw on a block's first read too. */
static bool draws_replica(struct keeper *keeper, const struct cold_access *access, bool is_first)
{
    struct dare_key key = {access->ino, access->index};
    pthread_mutex_lock(&keeper->mutex);
    bool counts = keeper->list && (rereads_note(&keeper->rereads, access) ||
                                   (is_first && keeper->keeping != KEEPING_TRAP_COLD));
    bool draws =
        counts && period_headroom_bytes(keeper->volume) > 0 &&
        dare_remote_read(keeper->list, key, keeper->volume->settings->block_size, &keeper->seed);
    pthread_mutex_unlock(&keeper->mutex);
    return draws;
}

/* Only a read from a block's start, or its first in a period, counts as a new one. */
static void note_hot_read(struct keeper *keeper, const struct block *block)
{
    pthread_mutex_lock(&keeper->mutex);
    if (keeper->list)
        dare_local_read(keeper->list, (struct dare_key){block->ino, block->index}, &keeper->seed);
    pthread_mutex_unlock(&keeper->mutex);
}

void keeper_note_read(struct keeper *keeper, const struct block *block, uint32_t offset,
                      uint32_t size)
{
    struct volume *volume = keeper->volume;
    if (volume_is_read_only(volume))
        return;
    bool is_first = heat_note_block(volume->heat, block->ino, block->index);
    if (block->replica_count > 0) {
        if (block->pack && (is_first || offset == 0))
            note_hot_read(keeper, block);
        return;
    }
    struct cold_access access = {block->ino, block->index, offset, size, heat_period(volume->heat),
                                 clock_ms()};
    if (!draws_replica(keeper, &access, is_first))
        return;
    struct outlook outlook;
    wishes_keep_block(volume, block->ino, block->index, &outlook);
    if (outlook.has_order)
        mover_suggest(volume->mover, &outlook.order);
    else
        keeper_forget_block(keeper, block->ino, block->index);
}

void keeper_forget_block(struct keeper *keeper, uint64_t ino, uint64_t index)
{
    pthread_mutex_lock(&keeper->mutex);
    if (keeper->list)
        dare_remove(keeper->list, (struct dare_key){ino, index});
    pthread_mutex_unlock(&keeper->mutex);
}

void keeper_forget_file(struct keeper *keeper, uint64_t ino)
{
    pthread_mutex_lock(&keeper->mutex);
    if (keeper->list)
        dare_remove_file(keeper->list, ino);
    pthread_mutex_unlock(&keeper->mutex);
}

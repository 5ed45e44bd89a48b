/* Demotion and repacking. A block is read under its lock and compressed into the pack being
 * gathered. Once the pack is durable, each block is switched to it in a transaction of its own; the
 * first of those also enters the pack, so at no commit is there a pack without a block. */
#include "tier/mover/steps.h"

#include "base/alloc.h"
#include "base/clock.h"
#include "tier/cold/frames.h"
#include "tier/locks.h"

#include <errno.h>
#include <stdlib.h>

#define PACK_TARGET_BYTES (64U << 20)
#define PACK_MEMBERS_MAX 8192U
#define MEMBERS_STEP 256U

static int drop_replicas(struct txn *txn, const struct block *sealed)
{
    struct block block;
    int rc = step_get_unchanged(txn, sealed, &block);
    block.replica_count = 0;
    return rc < 0 ? rc : block_put(txn, &block);
}

/* Returns 1 if the block has to be copied. */
static int prepare(struct bench *bench, const struct move_order *order, uint64_t index,
                   struct block *block)
{
    uint64_t ino = order->id;
    struct map_entry entry;
    struct block_lock lock = block_lock(bench->locks, ino, index, LOCK_EXCLUSIVE);
    int rc = step_get_block(bench, ino, index, &entry, block);
    if (rc == 0 && block->open && order->is_block_busy)
        rc = -EBUSY;
    else if (rc == 0 && block->pack && order->kind != MOVE_DEMOTE)
        rc = -ENOENT;
    bool is_sound = false;
    if (rc == 0 && block->replica_count > 0 && block->pack)
        rc = step_check_cold_copy(bench, block, &lock, &is_sound);
    if (rc == 0 && is_sound) {
        rc = META_WRITE(bench->stores->meta, drop_replicas, block);
        hot_reload(bench->hot, block->id);
    } else if (rc == 0 && block->replica_count > 0) {
        rc = pack_check_room(bench->cold, block->length, false, &bench->error);
        if (rc == 0)
            rc = hot_seal(bench->hot, block);
        rc = rc < 0 ? rc : 1;
    }
    block_unlock(lock);
    return rc == -ENOENT ? 0 : rc;
}

/* Returns where its extent goes. */
static uint8_t *add_member(struct bench *bench, struct packer *packer, const struct block *block,
                           void *owner, bool stays_hot)
{
    if (packer->count == 0)
        packer->started_ms = clock_ms();
    if (packer->count % MEMBERS_STEP == 0)
        packer->members =
            alloc_resize(packer->members, packer->count + MEMBERS_STEP, sizeof *packer->members);
    encoder_reserve(&packer->stream, frames_bound(block->length));
    packer->members[packer->count++] = (struct packer_member){owner,
                                                              block->id,
                                                              block->ino,
                                                              block->index,
                                                              block->generation,
                                                              (uint32_t)packer->stream.used,
                                                              stays_hot,
                                                              0};
    bench->moved_bytes += block->length;
    return packer->stream.start + packer->stream.used;
}

/* Returns 1. */
static int add_from_replicas(struct bench *bench, struct packer *packer, const struct block *sealed,
                             void *owner, bool stays_hot)
{
    struct block block;
    struct block_lock lock = block_lock(bench->locks, sealed->ino, sealed->index, LOCK_SHARED);
    int rc = step_get_unchanged(meta_view(bench->stores->meta), sealed, &block);
    if (rc == 0)
        rc = image_read(bench->hot, &block, &bench->image);
    block_unlock(lock);
    if (rc < 0)
        return rc;
    struct extent extent = {block.id, block.ino, block.index, .length = block.length};
    uint8_t *out = add_member(bench, packer, &block, owner, stays_hot);
    packer->stream.used +=
        frames_encode(&extent, bench->image.data, bench->settings->zstd_level, out);
    return 1;
}

int step_demote(struct bench *bench, struct packer *packer, const struct move_order *order,
                uint64_t index, void *owner)
{
    struct block block;
    int rc = prepare(bench, order, index, &block);
    if (rc > 0)
        rc = add_from_replicas(bench, packer, &block, owner, order->kind != MOVE_DEMOTE);
    packer->has_new_data |= rc > 0;
    return rc;
}

/* The frames are taken as they are, not compressed again. */
static int add_from_pack(struct bench *bench, struct packer *packer, const struct block *block,
                         const struct extent *extent, void *owner)
{
    struct pack pack;
    uint32_t size = extent_bytes(extent), header_size = extent_header_bytes(extent->length);
    uint8_t *frames = bench->image.data;
    int rc = pack_get(meta_view(bench->stores->meta), block->pack, &pack);
    if (rc == 0)
        rc = pack_read(bench->cold, &pack, frames, block->pack_offset + header_size,
                       size - header_size, false);
    if (rc < 0 || !frames_are_right(extent, frames))
        return -EIO;
    struct encoder out = encoder_on(add_member(bench, packer, block, owner, true), size);
    extent_encode(&out, extent);
    put_bytes(&out, frames, size - header_size);
    packer->stream.used += size;
    return 1;
}

int step_repack(struct bench *bench, struct packer *packer, uint64_t pack_id, uint64_t *offset,
                void *owner)
{
    struct meta *meta = bench->stores->meta;
    struct extent extent;
    struct block block;
    uint32_t found = (uint32_t)*offset;
    int rc = extent_seek(meta_view(meta), pack_id, &found, &extent);
    if (rc < 0)
        return rc == -ENOENT ? rc : error_set(&bench->error, rc, "a pack's records are damaged");
    *offset = found + 1ULL;
    if (block_get(meta_view(meta), extent.block, &block) < 0 || block.pack != pack_id ||
        extent.length != block.length || extent.length > bench->settings->block_size)
        return 0;
    rc = add_from_pack(bench, packer, &block, &extent, owner);
    if (rc < 0 && block.replica_count > 0)
        rc = add_from_replicas(bench, packer, &block, owner, true);
    if (rc == -EIO)
        META_WRITE(meta, block_mark_damaged, block.id, true);
    return rc;
}

bool packer_is_full(const struct packer *packer)
{
    return packer->stream.used >= PACK_TARGET_BYTES || packer->count == PACK_MEMBERS_MAX;
}

/* `new_pack` is NULL once the pack has been entered. */
static int switch_block(struct txn *txn, const struct packer_member *member,
                        const struct extent *extent, uint64_t pack_id, const struct pack *new_pack)
{
    struct block copied = {.id = member->block, .generation = member->generation}, block;
    int rc = step_get_unchanged(txn, &copied, &block);
    if (rc < 0)
        return rc;
    if (new_pack)
        pack_add(txn, new_pack);
    rc = extent_add(txn, pack_id, member->offset, extent);
    if (rc < 0) /* ENOENT: its first blocks were deleted already, and the pack with them */
        return rc == -ENOENT ? -ESTALE : rc;
    block.pack = pack_id;
    block.pack_offset = member->offset;
    block.replica_count = member->stays_hot ? block.replica_count : 0;
    return block_put(txn, &block);
}

static void switch_blocks(struct bench *bench, struct packer *packer, const struct pack *pack)
{
    bool entered = false;
    for (unsigned i = 0; i < packer->count; i++) {
        struct packer_member *member = &packer->members[i];
        struct extent extent;
        struct decoder in =
            decoder_on(packer->stream.start + member->offset, packer->stream.used - member->offset);
        extent_decode(&in, &extent);
        struct block_lock lock =
            block_lock(bench->locks, member->ino, member->index, LOCK_EXCLUSIVE);
        member->result = META_WRITE(bench->stores->meta, switch_block, member, &extent, pack->id,
                                    entered ? NULL : pack);
        if (member->result == 0) {
            hot_reload(bench->hot, member->block);
            bench->demoted_bytes += member->stays_hot ? 0 : extent.length;
            entered = true;
        }
        block_unlock(lock);
    }
    if (!entered)
        stores_discard_objects(bench->stores, pack->shards, pack_shard_count(pack));
}

void packer_flush(struct bench *bench, struct packer *packer)
{
    struct pack pack;
    unsigned phase = stores_begin_objects(bench->stores);
    int rc = pack_write(bench->cold, packer->stream.start, (uint32_t)packer->stream.used,
                        !packer->has_new_data, &pack, &bench->error);
    if (rc == 0)
        switch_blocks(bench, packer, &pack);
    stores_end_objects(bench->stores, phase);
    for (unsigned i = 0; rc < 0 && i < packer->count; i++)
        packer->members[i].result = rc;
}

void packer_clear(struct packer *packer)
{
    free(packer->stream.start);
    free(packer->members);
    *packer = (struct packer){0};
}

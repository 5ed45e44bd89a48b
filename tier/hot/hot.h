/* The hot tier: blocks as replicas on DAS stores, checked on every read and written in place.
 *
 * H1 A sealed block's replicas are durable and equal, and its record has their table's checksum.
 * H2 No replica changes until the record that says `open` is durable.
 * H3 A replica that misses a write or a sync leaves the record in the commit that names the write.
 * H4 In a replica, the bytes after the block's length are zeros or holes.
 *
 * Callers hold the block's locks (tier/locks.h): shared to read, exclusive otherwise. */
#pragma once

#include "base/keylock.h"
#include "tier/hot/replica.h"
#include "tier/store/stores.h"

struct hot;
struct handle;

/* Told of a block that has a bad replica. Must not block. */
typedef void hot_damage_fn(void *context, uint64_t ino, uint64_t index);

struct hot *hot_new(struct stores *stores, struct keylock_table *locks,
                    const struct settings *settings, hot_damage_fn *on_damage, void *context);

/* Works out again how many blocks may have their files open. */
void hot_follow_settings(struct hot *hot);
void hot_free(struct hot *hot);

/* Reads within the block's length; -EIO if some page is good in no replica. */
int hot_read(struct hot *hot, const struct block *block, void *buffer, uint32_t offset,
             uint32_t size);

/* Has one replica's store begin to read it, without waiting. `turns` counts, by store id, the
 * blocks that each has been given for this reader. Needs no lock. */
void hot_warm(struct hot *hot, const struct block *block, uint32_t *turns);

/* Advances `*offset` to the next page that is data (or a hole); to the block's end if none is. */
int hot_seek(struct hot *hot, const struct block *block, bool want_data, uint32_t *offset);

/* One change to one block: begin, write or punch, record it in a transaction if
 * hot_change_needs_record(), end. */
struct hot_change {
    struct hot *hot;
    struct handle *handle;
    struct block block; /* its length and pages follow the change */
    uint32_t recorded_length, recorded_pages;
    bool is_new;
    bool recorded;
    bool lost_replica;
    unsigned phase;
};

/* Makes the replicas of a new, empty block that is about to take `size` bytes. */
int hot_begin_new(struct hot *hot, uint64_t ino, uint64_t index, uint32_t size,
                  struct hot_change *change);

/* For a change to that range. -EAGAIN: not in place; make a new block instead. */
int hot_begin_in_place(struct hot *hot, const struct block *block, uint32_t offset, uint32_t size,
                       struct hot_change *change);

/* Succeeds while one replica does. `data` NULL makes the range zeros, and its whole pages holes. */
int hot_write(struct hot_change *change, const void *data, uint32_t offset, uint32_t size);
/* Makes a new block durable before it is recorded. */
int hot_sync_new(struct hot_change *change);
bool hot_change_needs_record(const struct hot_change *change);
int hot_record(struct txn *txn, struct hot_change *change);

/* `result` is that of the change as a whole. */
void hot_end(struct hot_change *change, int result);

/* Waits for a commit if too many blocks need one. */
int hot_throttle(struct hot *hot);

/* The block's map entry is about to shrink: sealing it will then cut its replicas. */
int hot_prepare_trim(struct hot *hot, const struct block *block);

/* The block's record has been deleted. Needs no lock. */
void hot_forget(struct hot *hot, uint64_t block_id);

/* Closes the files that idle blocks have open on a store. */
void hot_close_idle_files(struct hot *hot, const struct store *store);

/* The mover has changed a sealed block's replicas: closes the files and forgets the table. */
void hot_reload(struct hot *hot, uint64_t block_id);

/* These take no file or slot lock. The first also fails for an earlier loss in the file. */
int hot_sync_file(struct hot *hot, uint64_t ino);
void hot_prepare_commit(struct hot *hot, uint64_t ticket);

/* Whether the file (any file, if `ino` is 0) has lost bytes that could not be synced. That stands
 * until it is forgotten: when every writer has been told, or the file has no bytes left. */
bool hot_has_loss(struct hot *hot, uint64_t ino);
void hot_forget_loss(struct hot *hot, uint64_t ino);

/* Seals the block, recovering it first if a crash left it open, and updates `block`. */
int hot_seal(struct hot *hot, struct block *block);

/* These take the locks themselves. */
void hot_seal_idle(struct hot *hot, bool all);
int hot_recover(struct hot *hot, uint64_t block_id);

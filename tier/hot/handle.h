/* What the files of the hot tier share: a block in memory, with its CRC table and open replicas.
 *
 * A block opened by this mount keeps its handle until it is sealed. So a record that says `open`
 * and has no such handle was left by a crash. */
#pragma once

#include "tier/hot/hot.h"

#include <uthash.h>

struct replica_file {
    struct object object;
    struct store_file *file;
};

/* A handle's replicas at one moment, each held open. */
struct replica_files {
    unsigned count;
    struct replica_file at[REPLICAS_MAX];
};

/* A block's length at one moment, and the CRC of the page that it then ended in. That is 0 if it
 * ended with a page, or if those bytes have changed since. */
struct tail {
    uint32_t length;
    page_crc crc;
};

struct handle {
    uint64_t id, ino, index;

    /* Under hot->mutex. */
    UT_hash_handle hh;
    struct handle *idle_prev, *idle_next;
    struct handle *dirty_prev, *dirty_next;
    struct handle *open_prev, *open_next;
    unsigned users;
    bool open;
    bool dirty;
    bool syncing;
    bool reopened;
    uint64_t written_ms;
    uint64_t deleted_ticket; /* 0 while the block lives */

    /* Under the exclusive slot lock. */
    uint64_t intent_ticket;

    pthread_mutex_t load_mutex;
    uint32_t table_crc; /* what an open block's table must sum to while it is not loaded */

    /* Changed under `mutex` and the exclusive slot lock, so either is enough to read them. */
    pthread_mutex_t mutex;
    page_crc *table; /* NULL while not loaded */
    uint32_t length;

    /* Under `mutex`. */
    struct replica_files files;
    uint32_t unsaved_from, unsaved_to; /* table entries that the replicas do not have yet */
    struct tail durable, claimed;      /* as of the last sync that succeeded, and that began */
    bool has_new_names;

    /* A write or sync failed on every replica. Until it is sealed, the block is not written in
     * place, and its table stays in memory as the only record of what is right. */
    atomic_bool failed;

    /* It was a sync. No later one proves anything until the pages have been written again. */
    atomic_bool needs_rewrite;
};

struct loss;

#define WARM_BLOCKS 4096U

struct hot {
    struct stores *stores;
    struct keylock_table *locks;
    const struct settings *settings;
    struct replica_layout layout;
    hot_damage_fn *on_damage;
    void *damage_context;
    atomic_uint idle_max, dirty_max;
    _Atomic uint64_t filled_blocks;
    _Atomic uint64_t warm[WARM_BLOCKS]; /* a block that was read ahead, and on which store */

    pthread_mutex_t mutex;
    pthread_cond_t synced;
    struct handle *by_id;
    struct handle *idle;  /* loaded, but neither in use nor dirty; oldest first */
    struct handle *dirty; /* or being synced */
    struct handle *open;  /* written longest ago first */
    unsigned idle_count, open_count;
    atomic_uint dirty_count;
    struct loss *losses;
};

static inline struct meta *hot_meta(const struct hot *hot)
{
    return hot->stores->meta;
}

static inline uint64_t hot_page_offset(const struct hot *hot, uint32_t page)
{
    return hot->layout.data_offset + (uint64_t)page * PAGE_BYTES;
}

/* Needs the handle's mutex. */
static inline struct tail handle_tail(const struct handle *handle)
{
    uint32_t length = handle->length;
    return (struct tail){length, length % PAGE_BYTES ? handle->table[length / PAGE_BYTES] : 0};
}

/* handle.c */
struct handle *handle_get(struct hot *hot, const struct block *block);
void handle_put(struct hot *hot, struct handle *handle);
void handle_mark_open(struct hot *hot, struct handle *handle, bool open);
void handle_mark_dirty(struct hot *hot, struct handle *handle);
bool handle_is_open(struct hot *hot, const struct handle *handle);

/* These two need hot->mutex. The second puts the handle on the lists that its state calls for,
 * and may free it. */
void handle_hold_locked(struct hot *hot, struct handle *handle);
void handle_settle_locked(struct hot *hot, struct handle *handle);

/* files.c */

/* Gets the handle with its table loaded. May recover the block, and then updates `block`. */
int handle_get_loaded(struct hot *hot, struct block *block, struct handle **handle);

/* A held file for the replica, or NULL if it cannot be opened. */
struct store_file *handle_file(struct hot *hot, struct handle *handle, const struct block *block,
                               struct object replica);
void handle_add_file(struct handle *handle, struct object replica, struct store_file *file);
void handle_close_file(struct handle *handle, struct object replica);
void handle_close_files(struct handle *handle);
struct replica_files handle_hold_files(struct handle *handle);
void replica_files_release(struct replica_files *files);

/* Opens every replica for a write, and drops those that will not open. */
int handle_open_all(struct hot *hot, struct handle *handle, const struct block *block);

/* Gives the right table to each replica of a sealed block that has another. Its stale pages then
 * look like rot, and its good ones still serve. Returns whether all have it now. */
bool hot_level_tables(struct hot *hot, const struct block *block);

/* Takes replicas out of the record. If that would leave none: -EIO, and all stay. */
int handle_drop_replicas(struct hot *hot, struct handle *handle, const struct object *replicas,
                         unsigned count);
void hot_report_damage(struct hot *hot, const struct block *block, struct object replica,
                       const char *what);

/* choice.c: an index into the block's replicas. */
unsigned hot_choose_replica(const struct hot *hot, const struct block *block);

/* read.c: whole pages, verified. */
int handle_read_pages(struct hot *hot, struct handle *handle, const struct block *block,
                      uint8_t *pages, uint32_t first, uint32_t count, bool for_user);

/* write.c: writes the first `length` bytes to all replicas again, as far as one still has them. */
int handle_rewrite(struct hot_change *change, uint32_t length);

/* sync.c */
int handle_sync(struct hot *hot, struct handle *handle);

/* losses.c */
void hot_note_loss(struct hot *hot, uint64_t ino);
void hot_free_losses(struct hot *hot);

/* seal.c */
int handle_reopen(struct hot *hot, struct handle *handle, struct block *block,
                  bool with_neighbours);

/* The part of the block that its file still uses. */
int hot_valid_length(struct hot *hot, const struct block *block, uint32_t *length);

/* Records a block as sealed, with the length, pages and checksum of `sealed`. */
int hot_record_seal(struct txn *txn, struct block *sealed);

/* recover.c: levels the replicas of a block that a crash left open, and fills `table`. */
int recover_block(struct hot *hot, struct handle *handle, struct block *block, page_crc *table);

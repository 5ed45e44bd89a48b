/* Transactions on the ordered key-value store under the metadata.
 *
 * Every record function takes a `struct txn`: meta_view() to read the newest state, or the one
 * that META_WRITE() passes in, to change it. */
#pragma once

#include "base/codec.h"
#include "meta/meta.h"

struct txn;

/* Totals that change with the records they describe, modulo 2^64. The numbers are on disk. */
enum counter {
    COUNTER_NEXT_INODE = 0,
    COUNTER_NEXT_BLOCK = 1,
    COUNTER_NEXT_PACK = 2,
    COUNTER_INODES = 3,
    COUNTER_INLINE_BYTES = 4,
    COUNTER_HOT_BYTES = 5,  /* of blocks that have a replica, counted once */
    COUNTER_COLD_BYTES = 6, /* of blocks that have a cold copy, before compression */
    COUNTER_HOT_ONLY_BYTES = 7,
    COUNTER_RATED_FILES = 8,
    COUNTER_WARM_FILES = 9,
    COUNTER_WARM_LEVELS = 10,
    COUNTER_EXTRA_BYTES = 11,
    COUNTER_DAMAGED_BLOCKS = 12,
    COUNTER_DEAD_BYTES = 13,          /* in packs that live */
    COUNTER_FILE_CHANGES = 14,        /* grows with every change that a checkpoint should have */
    COUNTER_GENERATION = 15,          /* of the last checkpoint begun */
    COUNTER_UNPINNED_GENERATION = 16, /* garbage pinned for this checkpoint or before may go */
    COUNTER_PINNED_FOR = 17,          /* the last generation that any garbage waits for */
    /* 28 to 30 count pins, schedules and marks: see rules.h */
    COUNTER_BLOCK_SIZE = 31,         /* set once, at format */
    COUNTER_BLOCKS_BY_REPLICAS = 32, /* plus the count; blocks with no cold copy only */
    COUNTER_PACKS_BY_TOLERANCE = 64, /* plus the number of lost stores that a pack survives */
    COUNTER_STORE_BYTES = 256,       /* plus the store's id */
    COUNTER_STORE_GARBAGE = 512,     /* likewise */
    COUNTER_COUNT = 768,
};

/* Runs `body(txn, ...)` as one transaction, and yields its result. A negative result undoes it.
 * The body may wait for nothing but metadata, and must be fit to run again, as an engine that
 * several hosts share would ask. */
#define META_WRITE(meta, body, ...)                                                                \
    ({                                                                                             \
        struct txn *txn_ = meta_begin(meta);                                                       \
        meta_end(txn_, body(txn_, ##__VA_ARGS__));                                                 \
    })

struct txn *meta_begin(struct meta *meta);
int meta_end(struct txn *txn, int result);
struct txn *meta_view(struct meta *meta);

/* Returns the value's size, -ENOENT, or -EOVERFLOW if it is above `capacity`. */
int txn_get(struct txn *txn, const struct key *key, void *value, size_t capacity);
void txn_put(struct txn *txn, const struct key *key, const void *value, size_t size);
void txn_delete(struct txn *txn, const struct key *key);

/* For keys that have no value, and say all by being there. */
bool txn_has(struct txn *txn, const struct key *key);
void txn_set(struct txn *txn, const struct key *key, bool present);

/* Whether the key's present state is durable on every copy. */
bool txn_is_settled(struct txn *txn, const struct key *key);

int64_t txn_counter(const struct txn *txn, unsigned counter);
void txn_count(struct txn *txn, unsigned counter, int64_t change);

/* A number that this counter has never given before, and never 0. Needs no transaction. */
uint64_t meta_next_id(struct meta *meta, enum counter counter);
uint64_t txn_next_id(struct txn *txn, enum counter counter);

/* The inode's contents depend on this transaction, so its next fsync has to commit. */
void meta_mark_urgent(struct txn *txn, uint64_t ino);

/* This transaction corrects what earlier ones claim, so a commit that has begun must take it too.
 * It also never waits for a commit, which makes it safe in the prepare hook. */
void meta_join_commit(struct txn *txn);

/* Records begin with a version byte. */
#define RECORD_VERSION 1

static inline struct encoder record_begin(void *buffer, size_t size)
{
    struct encoder out = encoder_on(buffer, size);
    put_u8(&out, RECORD_VERSION);
    return out;
}

static inline void record_put(struct txn *txn, const struct key *key, const struct encoder *out)
{
    txn_put(txn, key, out->start, out->used);
}

struct decoder record_decoder(struct span value);

/* Fetches a record into `buffer` and points `in` at its first field. */
int record_get(struct txn *txn, const struct key *key, void *buffer, size_t size,
               struct decoder *in);

/* 0 if the record was read to its end and is `valid`; otherwise logs it and returns -EIO. */
int record_end(const struct decoder *in, bool valid, struct span key);

/* Walks keys in order, a page at a time, holding no lock between calls:
 *     for (cursor_open(&c, txn, &prefix); cursor_next(&c);) use(c.key, c.value);
 *     rc = cursor_close(&c, 0);
 * Outside a transaction, each key is seen as it was at some moment of the walk. */
struct cursor {
    struct span key;
    struct span value;

    struct txn *txn;
    struct key from; /* where the next page begins */
    struct key end;
    struct changes page;
    const struct change *at;
    unsigned page_keys;
    int rc;
};

void cursor_open(struct cursor *cursor, struct txn *txn, const struct key *prefix);
void cursor_open_range(struct cursor *cursor, struct txn *txn, const struct key *from,
                       const struct key *end);

/* The keys with `prefix`, starting at `from`. */
void cursor_open_at(struct cursor *cursor, struct txn *txn, const struct key *prefix,
                    const struct key *from);
bool cursor_next(struct cursor *cursor);

/* The error that ended the walk early, or else `result`. */
int cursor_close(struct cursor *cursor, int result);

/* Advances `*id` to the next key made by key_of_id(kind, ...); -ENOENT after the last. */
int cursor_next_id(struct txn *txn, enum key_kind kind, uint64_t *id);

/* Deletes every key with the prefix. */
int txn_delete_all(struct txn *txn, const struct key *prefix);

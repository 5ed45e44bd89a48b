/* The small files at a store's root that say what it is. `identity` is written once. `state-a` and
 * `state-b` are equal and rewritten in turn, so that one is always whole; they hold the newest
 * epoch and a copy of the volume file. */
#pragma once

#include "meta/meta.h"
#include "tier/store/store.h"

#define STORE_FORMAT 1U
#define LABEL_IDENTITY_NAME "identity"
#define STORE_LOCK_NAME "lock"
#define MANIFEST_NAMES "checkpoint-a", "checkpoint-b"
#define STORE_DATA_NAME "data"
#define STORE_META_NAME "meta"

/* All that tierfs puts at the root of a new store. Ends with NULL. */
extern const char *const label_root_names[];

struct identity {
    uint8_t volume_id[VOLUME_ID_SIZE];
    unsigned store_id;
    enum store_tier tier;
};

/* -EBADMSG for damage, and -ENOTSUP for a newer format. */
int label_decode_identity(struct span bytes, struct identity *identity);
int label_decode_state(struct span bytes, const uint8_t *volume_id, struct meta_stamp *stamp,
                       struct span *description);

int label_read_identity(struct store *store, struct identity *identity);

/* The newer of the two, or -ENOTSUP if either has a newer format. `description` may be NULL;
 * otherwise the caller frees it after a success. */
int label_read_state(struct store *store, struct meta_stamp *stamp, char **description);
int label_write_state(struct store *store, struct meta_stamp stamp, const char *description);

/* Turns an empty directory into the store. The identity comes last. */
int label_create(struct store *store, const char *description);

/* Whether it holds metadata that was set aside, or that cannot be told. */
bool label_has_set_aside(struct store *store);

/* For any small file at the root. Writing is durable, and in place. It creates the file if it
 * must, so the store's identity has to have been checked just before. Free `*bytes` even
 * when reading fails. */
ssize_t label_read_file(struct store *store, const char *name, uint8_t **bytes);
int label_write_file(struct store *store, const char *name, struct span content);

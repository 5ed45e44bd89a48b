/* One store's description, built up key by key from the command line or from the volume file.
 * For volfile*.c only. */
#pragma once

#include "base/volfile.h"

enum store_key {
    STORE_KEY_NAME,
    STORE_KEY_WEIGHT,
    STORE_KEY_RACK,
    STORE_KEY_CAPACITY,
    STORE_KEY_TIER, /* this one and the next have their own syntax on the command line */
    STORE_KEY_PATH,
    STORE_KEY_COUNT
};

extern const char *const store_spec_keys[STORE_KEY_COUNT];

void store_spec_init(struct store_spec *store, unsigned id);
void store_spec_free(struct store_spec *store);

/* Sets a key that is not set yet. A relative path is taken from the absolute `directory`. */
int store_spec_set(struct store_spec *store, enum store_key key, const char *value,
                   const char *directory, struct error *error);

/* Sets the keys in DIR[,KEY=VALUE]... The store needs freeing even after a failure. */
int store_spec_parse(struct store_spec *store, const char *spec, struct error *error);

/* Names a store after its directory, avoiding the names in use. */
void store_spec_derive_name(struct store_spec *store, const struct volfile *volfile);

/* Checks that the volume's store at `index` clashes with none before it. */
int store_spec_check(const struct volfile *volfile, unsigned index, struct error *error);

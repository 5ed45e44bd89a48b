/* The volume file: an INI file that lists a volume's stores and settings. */
#pragma once

#include "base/error.h"
#include "base/settings.h"

#include <stdint.h>

#define VOLUME_ID_SIZE 16
#define VOLFILE_FORMAT 1U
#define STORE_LABEL_MAX 255U /* bytes in a name or a rack */
#define STORES_MAX 255U      /* store ids run from 1 to this */

enum store_tier {
    TIER_DAS,
    TIER_NAS,
};

struct store_spec {
    unsigned id;
    enum store_tier tier;
    char *name;
    char *path; /* absolute */
    char *rack; /* NULL: the store is a failure domain of its own */
    double weight;
    uint64_t capacity; /* bytes; 0: whatever the device holds */
    bool name_derived; /* taken from the path, so it yields to a name that the owner chose */
};

struct volfile {
    uint8_t id[VOLUME_ID_SIZE];
    struct settings settings;
    unsigned store_count;
    struct store_spec stores[STORES_MAX];
};

/* An empty description with default settings and a random id. */
void volfile_init(struct volfile *volfile);
void volfile_free(struct volfile *volfile);

/* Adds a store from DIR[,name=N][,weight=W][,rack=R][,capacity=SIZE]. Touches no directory.
 * A comma inside DIR or a value is written twice. */
int volfile_add_store(struct volfile *volfile, enum store_tier tier, const char *spec,
                      struct error *error);

void volfile_remove_store(struct volfile *volfile, unsigned index);

/* Resolves the settings and checks the stores against each other (names, ids, nesting as far as
 * the paths' text shows it). Touches no directory, since any of them may hang. */
int volfile_check(struct volfile *volfile, struct error *error);

/* Reads and checks a file. Needs no volfile_init(); on failure there is nothing to free. */
int volfile_load(struct volfile *volfile, const char *path, struct error *error);

/* The same for a text whose paths are absolute. */
int volfile_parse(struct volfile *volfile, const char *text, struct error *error);

/* The same for a text whose relative paths start from `directory`. */
int volfile_parse_in(struct volfile *volfile, const char *text, const char *directory,
                     struct error *error);

/* `old_text`, from a file in `directory`, with the fewest changes that make it describe `volfile`.
 * NULL if it is not a valid description of the same volume. The caller frees the result. */
char *volfile_edit(const struct volfile *volfile, const char *old_text, const char *directory);

/* The file's text, which the caller frees. */
char *volfile_text(const struct volfile *volfile);

/* Writes a new file durably, whole or not at all; -EEXIST if `path` is taken. */
int volfile_create(const struct volfile *volfile, const char *path, struct error *error);

/* The same, but takes the place of a file that is there, and keeps its owner and mode. If it
 * describes this volume, its comments, order and spellings stay too. */
int volfile_replace(const struct volfile *volfile, const char *path, struct error *error);

const char *store_tier_name(enum store_tier tier);

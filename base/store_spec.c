#include "base/store_spec.h"

#include "base/alloc.h"
#include "base/path.h"
#include "base/spelling.h"
#include "base/text.h"
#include "base/units.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#define WEIGHT_MIN 0.001
#define WEIGHT_MAX 1e6

const char *const store_spec_keys[STORE_KEY_COUNT] = {
    [STORE_KEY_NAME] = "name",         [STORE_KEY_WEIGHT] = "weight", [STORE_KEY_RACK] = "rack",
    [STORE_KEY_CAPACITY] = "capacity", [STORE_KEY_TIER] = "tier",     [STORE_KEY_PATH] = "path",
};

const char *store_tier_name(enum store_tier tier)
{
    return tier == TIER_DAS ? "das" : "nas";
}

void store_spec_init(struct store_spec *store, unsigned id)
{
    *store = (struct store_spec){.id = id, .weight = 1};
}

void store_spec_free(struct store_spec *store)
{
    free(store->name);
    free(store->path);
    free(store->rack);
    *store = (struct store_spec){0};
}

int store_spec_set(struct store_spec *store, enum store_key key, const char *value,
                   const char *directory, struct error *error)
{
    const char *expected = NULL;
    switch (key) {
    case STORE_KEY_NAME:
    case STORE_KEY_RACK:
        *(key == STORE_KEY_NAME ? &store->name : &store->rack) = alloc_string(value);
        if (!*value || strlen(value) > STORE_LABEL_MAX)
            expected = "1 to 255 bytes, or leave it out";
        break;
    case STORE_KEY_WEIGHT:
        if (units_parse_decimal(value, &store->weight) < 0 || store->weight < WEIGHT_MIN ||
            store->weight > WEIGHT_MAX)
            expected = "a number from 0.001 to 1000000, such as 2 or 0.5";
        break;
    case STORE_KEY_CAPACITY:
        if (units_parse_size(value, &store->capacity) < 0 || store->capacity == 0)
            expected = "a size above zero, such as 500G, or leave it out to use the whole device";
        break;
    case STORE_KEY_TIER:
        store->tier = strcasecmp(value, "das") == 0 ? TIER_DAS : TIER_NAS;
        if (strcasecmp(value, store_tier_name(store->tier)) != 0)
            expected = "das or nas";
        break;
    default:
        store->path = path_from(directory, value);
        if (!*value || strlen(store->path) >= PATH_MAX)
            expected = "the path of a directory, at most 4095 bytes long";
    }
    if (!expected)
        return 0;
    return error_set(error, -EINVAL, "%s cannot be '%s'; use %s", store_spec_keys[key],
                     text_show(value).text, expected);
}

/* Like strsep() on commas, but two commas stand for one that belongs to the field. */
static char *next_field(char **rest)
{
    char *field = *rest, *in = field, *out = field;
    while (*in && (*in != ',' || in[1] == ',')) {
        in += *in == ',';
        *out++ = *in++;
    }
    *rest = *in ? in + 1 : NULL;
    *out = '\0';
    return field;
}

static int parse_option(struct store_spec *store, const char *option, unsigned *seen,
                        struct error *error)
{
    const char *equals = strchr(option, '=');
    if (!equals)
        return error_set(error, -EINVAL,
                         "'%s' after the comma is not KEY=VALUE; give each directory its own --das "
                         "or --nas, and write a comma that is part of a name twice",
                         text_show(option).text);
    char *word = text_trimmed(option, (size_t)(equals - option));
    int key = spelling_find("store option", word, store_spec_keys, STORE_KEY_TIER, error);
    free(word);
    if (key < 0)
        return key;
    if (*seen & 1U << key)
        return error_set(error, -EINVAL, "%s is given twice; keep one", store_spec_keys[key]);
    *seen |= 1U << key;
    return store_spec_set(store, (enum store_key)key, equals + 1, "/", error);
}

int store_spec_parse(struct store_spec *store, const char *spec, struct error *error)
{
    char *fields = alloc_string(spec), *rest = fields;
    char *working = path_absolute(".");
    int rc = store_spec_set(store, STORE_KEY_PATH, next_field(&rest), working, error);
    for (unsigned seen = 0; rc == 0 && rest;)
        rc = parse_option(store, next_field(&rest), &seen, error);
    free(working);
    free(fields);
    return rc;
}

static bool is_name_taken(const struct volfile *volfile, const char *name)
{
    for (unsigned i = 0; i < volfile->store_count; i++)
        if (volfile->stores[i].name && strcmp(volfile->stores[i].name, name) == 0)
            return true;
    return false;
}

void store_spec_derive_name(struct store_spec *store, const struct volfile *volfile)
{
    const char *own = strrchr(store->path, '/') + 1;
    const char *stem = *own ? own : "root";
    char *name = alloc_printf("%.*s", (int)STORE_LABEL_MAX, stem);
    for (unsigned number = 2; is_name_taken(volfile, name); number++) {
        free(name);
        name = alloc_printf("%.*s-%u", (int)(STORE_LABEL_MAX - strlen("-255")), stem, number);
    }
    free(store->name);
    store->name = name;
    store->name_derived = true;
}

static int check_pair(const struct store_spec *a, const struct store_spec *b, struct error *error)
{
    if (a->id == b->id)
        return error_set(error, -EINVAL, "two stores have the number %u; each needs its own",
                         a->id);
    if (strcmp(a->path, b->path) == 0)
        return error_set(error, -EINVAL, "%s is listed twice; each store needs its own directory",
                         text_show(a->path).text);
    if (path_contains(a->path, b->path) || path_contains(b->path, a->path)) {
        bool a_is_outer = path_contains(a->path, b->path);
        return error_set(error, -EINVAL,
                         "store %s is inside store %s, and stores cannot be nested; use "
                         "directories side by side",
                         text_show(a_is_outer ? b->path : a->path).text,
                         text_show(a_is_outer ? a->path : b->path).text);
    }
    if (strcmp(a->name, b->name) == 0)
        return error_set(error, -EINVAL, "two stores are named '%s'; give each its own name",
                         text_show(a->name).text);
    return 0;
}

int store_spec_check(const struct volfile *volfile, unsigned index, struct error *error)
{
    const struct store_spec *store = &volfile->stores[index];
    if (store->id < 1 || store->id > STORES_MAX)
        return error_set(error, -EINVAL, "store number %u is out of range; use 1 to %u", store->id,
                         STORES_MAX);
    int rc = 0;
    for (unsigned i = 0; rc == 0 && i < index; i++)
        rc = check_pair(&volfile->stores[i], store, error);
    return rc;
}

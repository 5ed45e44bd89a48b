/* A volume's description in memory. volfile_read.c and volfile_write.c deal with the file. */
#include "base/volfile.h"

#include "base/store_spec.h"
#include "base/text.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <unistd.h>

void volfile_init(struct volfile *volfile)
{
    *volfile = (struct volfile){0};
    settings_init(&volfile->settings);
    if (getentropy(volfile->id, sizeof volfile->id) < 0) {
        perror("tierfs: the kernel gives no random numbers");
        abort();
    }
}

void volfile_free(struct volfile *volfile)
{
    for (unsigned i = 0; i < volfile->store_count; i++)
        store_spec_free(&volfile->stores[i]);
    volfile->store_count = 0;
}

/* Gaps stay empty: old records may still name the store that left one. */
static unsigned next_store_id(const struct volfile *volfile)
{
    unsigned highest = 0;
    for (unsigned i = 0; i < volfile->store_count; i++)
        highest = MAX(highest, volfile->stores[i].id);
    return highest + 1;
}

static void take_over_name(struct volfile *volfile, const char *name)
{
    for (unsigned i = 0; i < volfile->store_count; i++) {
        struct store_spec *store = &volfile->stores[i];
        if (store->name_derived && strcmp(store->name, name) == 0)
            store_spec_derive_name(store, volfile);
    }
}

int volfile_add_store(struct volfile *volfile, enum store_tier tier, const char *spec,
                      struct error *error)
{
    struct store_spec store;
    store_spec_init(&store, next_store_id(volfile));
    if (store.id > STORES_MAX)
        return error_set(error, -EINVAL, "a volume has at most %u stores; use fewer, larger ones",
                         STORES_MAX);
    store.tier = tier;
    int rc = store_spec_parse(&store, spec, error);
    if (rc < 0) {
        store_spec_free(&store);
        return error_set(error, rc, "store '%s': %s", text_show(spec).text, error->text);
    }
    if (store.name)
        take_over_name(volfile, store.name);
    else
        store_spec_derive_name(&store, volfile);
    volfile->stores[volfile->store_count++] = store;
    return 0;
}

void volfile_remove_store(struct volfile *volfile, unsigned index)
{
    store_spec_free(&volfile->stores[index]);
    volfile->store_count--;
    memmove(&volfile->stores[index], &volfile->stores[index + 1],
            (volfile->store_count - index) * sizeof volfile->stores[0]);
}

int volfile_check(struct volfile *volfile, struct error *error)
{
    unsigned das_count = 0;
    for (unsigned i = 0; i < volfile->store_count; i++) {
        int rc = store_spec_check(volfile, i, error);
        if (rc < 0)
            return rc;
        das_count += volfile->stores[i].tier == TIER_DAS;
    }
    return settings_resolve(&volfile->settings, das_count, volfile->store_count - das_count, error);
}

/* The volume file changes last, so after a crash a store is either in the volume with all that it
 * holds, or out of it with nothing that a record names. */
#include "tier/membership.h"

#include "base/alloc.h"
#include "base/clock.h"
#include "base/path.h"
#include "meta/upkeep.h"
#include "tier/balance.h"
#include "tier/checkpoint.h"
#include "tier/configure.h"
#include "tier/format.h"
#include "tier/heal.h"
#include "tier/reaper.h"
#include "tier/sites.h"
#include "tier/store/health.h"
#include "tier/store/space.h"

#include <errno.h>
#include <stdlib.h>

/* Blocks that are written while they move need another round. */
#define DRAIN_ROUNDS_MAX 20

/* Returns with both mutexes held, whatever the result. settings_mutex is let go while data moves,
 * which is just when its owner may want another mover_bandwidth. */
static int begin_change(struct volume *volume, struct volfile **volfile, struct error *error)
{
    pthread_mutex_lock(&volume->membership_mutex);
    health_check_all(&volume->stores);
    pthread_mutex_lock(&volume->settings_mutex);
    *volfile = alloc_zeroed(1, sizeof **volfile);
    return configure_load(volume, *volfile, error);
}

static int end_change(struct volume *volume, struct volfile *volfile, int rc)
{
    volfile_free(volfile);
    free(volfile);
    pthread_mutex_unlock(&volume->settings_mutex);
    pthread_mutex_unlock(&volume->membership_mutex);
    return rc;
}

static void announce(struct volume *volume, const struct volfile *volfile)
{
    settings_follow_stores(volume->settings, &volfile->settings);
    hot_follow_settings(volume->hot);
    configure_announce(volume, volfile);
    sites_tend(volume, true);
    checkpointer_request(volume->checkpointer);
}

static int check_new_store(const struct volume *volume, const struct store_spec *spec,
                           struct error *error)
{
    char *real = path_resolve(spec->path);
    bool overlaps =
        path_contains(volume->options.holder, real) || path_contains(real, volume->options.holder);
    free(real);
    if (overlaps)
        return error_set(error, -EINVAL, "%s is inside the mount point, or holds it", spec->path);
    if (volume->stores.count == STORES_MAX)
        return error_set(error, -EINVAL,
                         "too many stores have come and gone: mount the volume again");
    if (txn_counter(meta_view(volume->meta), COUNTER_STORE_BYTES + spec->id) != 0)
        return error_set(error, -EINVAL,
                         "data is still recorded on store %u, which was taken out of the volume "
                         "file by hand: wait until `tierfs status` says ok",
                         spec->id);
    return 0;
}

int membership_add(struct volume *volume, enum store_tier tier, const char *spec,
                   struct error *error)
{
    struct volfile *volfile;
    int rc = begin_change(volume, &volfile, error);
    if (rc == 0)
        rc = volfile_add_store(volfile, tier, spec, error);
    if (rc == 0)
        rc = volfile_check(volfile, error);
    if (rc < 0)
        return end_change(volume, volfile, rc);
    const struct store_spec *added = &volfile->stores[volfile->store_count - 1];
    rc = check_new_store(volume, added, error);
    if (rc == 0 && (reaper_admit_store(volume->reaper, added->id) < 0 ||
                    META_WRITE(volume->meta, store_mark_draining, added->id, false) < 0 ||
                    meta_commit(volume->meta) < 0))
        rc = error_set(error, -EIO, "the metadata cannot be written: see `tierfs status`");
    if (rc == 0)
        rc = format_new_stores(volfile, volfile->store_count - 1, volume->options.path, error);
    if (rc == 0) {
        stores_add(&volume->stores, added, volfile, volume->options.driver);
        health_check_all(&volume->stores);
        announce(volume, volfile);
        rc = volume_settle(volume, error);
        balancer_note_new_store(volume->balancer);
    }
    return end_change(volume, volfile, rc);
}

static int find_store(const struct volfile *volfile, const char *name, struct error *error)
{
    for (unsigned i = 0; i < volfile->store_count; i++)
        if (strcmp(volfile->stores[i].name, name) == 0)
            return (int)i;
    return error_set(error, -ENOENT, "the volume has no store %s: `tierfs status` lists them",
                     name);
}

static int set_draining(struct volume *volume, struct store *store, bool draining)
{
    store->draining = draining;
    int rc = META_WRITE(volume->meta, store_mark_draining, store->spec.id, draining);
    return rc < 0 ? rc : meta_commit(volume->meta);
}

static bool holds_anything(struct volume *volume, const struct store *store)
{
    unsigned ids[META_COPIES_MAX];
    for (unsigned i = meta_copy_stores(volume->meta, ids); i-- > 0;)
        if (ids[i] == store->spec.id)
            return true;
    return space_used(&volume->stores, store) > 0;
}

static int check_room_elsewhere(struct volume *volume, const struct store *store,
                                struct error *error)
{
    unsigned others = stores_count_writable(&volume->stores, TIER_DAS);
    if (store->spec.tier == TIER_NAS)
        return space_used(&volume->stores, store) ? pack_check_room(&volume->cold, 0, true, error)
                                                  : 0;
    if (others < volume->settings->replicas)
        return error_set(
            error, -ENOSPC,
            "%u replicas do not fit on the %u other DAS stores that are there: add one "
            "first",
            volume->settings->replicas, others);
    return 0;
}

/* Whoever chose a store before it began to drain has yet to record what went there. */
static void await_creators(struct stores *stores, const struct store *store)
{
    uint64_t serial = stores_name_object(stores, store).serial;
    while (stores_settled_serial(stores) <= serial)
        clock_sleep_ms(1);
}

/* A store that cannot be emptied goes back to how it was, or it would only shrink the volume. */
static int move_all_off(struct volume *volume, struct store *store, const struct watcher *watcher,
                        struct error *error)
{
    bool was_draining = store->draining;
    store->draining = true;
    int rc = check_room_elsewhere(volume, store, error);
    if (rc == 0 && set_draining(volume, store, true) < 0)
        rc = error_set(error, -EIO, "the metadata cannot be written: see `tierfs status`");
    if (rc == 0)
        await_creators(&volume->stores, store);
    for (unsigned round = 0; rc == 0 && holds_anything(volume, store); round++) {
        uint64_t before = space_used(&volume->stores, store);
        sites_tend(volume, true);
        int healed = healer_run(volume->healer, watcher, error);
        bool has_shrunk = space_used(&volume->stores, store) < before;
        if (healed == 0 || (has_shrunk && healed != -ECANCELED)) /* it may be another's */
            healed = checkpointer_take(volume->checkpointer, CHECKPOINT_IF_CHANGED, error);
        if (holds_anything(volume, store) && (healed < 0 || round == DRAIN_ROUNDS_MAX))
            rc = healed < 0 ? healed : error_set(error, -EBUSY, "its data keeps changing");
    }
    if (rc < 0 && rc != -ECANCELED)
        set_draining(volume, store, was_draining);
    if (rc < 0)
        return error_set(error, rc, "store %s cannot be emptied: %s", store->spec.name,
                         error->text);
    checkpointer_take(volume->checkpointer, CHECKPOINT_IF_CHANGED, error);
    return volume_settle(volume, error);
}

static int empty(struct volume *volume, struct store *store, const struct watcher *watcher,
                 struct error *error)
{
    pthread_mutex_unlock(&volume->settings_mutex);
    int rc = move_all_off(volume, store, watcher, error);
    pthread_mutex_lock(&volume->settings_mutex);
    return rc;
}

int membership_drain(struct volume *volume, const char *name, const struct watcher *watcher,
                     struct error *error)
{
    struct volfile *volfile;
    int rc = begin_change(volume, &volfile, error);
    int index = rc < 0 ? rc : find_store(volfile, name, error);
    rc = index < 0 ? index
                   : empty(volume, volume->stores.by_id[volfile->stores[index].id], watcher, error);
    return end_change(volume, volfile, rc);
}

static int describe_without(struct volfile *volfile, const struct store *store, struct error *error)
{
    for (unsigned i = volfile->store_count; i-- > 0;)
        if (volfile->stores[i].id == store->spec.id)
            volfile_remove_store(volfile, i);
    if (volfile_check(volfile, error) < 0)
        return error_set(error, -EINVAL, "without store %s, %s", store->spec.name, error->text);
    return 0;
}

/* The settings that follow the number of stores change first: three replicas will not fit on the
 * two stores that are left. */
static int take_out(struct volume *volume, struct store *store, struct volfile *volfile,
                    const struct watcher *watcher, struct error *error)
{
    if (store->spec.tier == TIER_NAS && stores_count(&volume->stores, TIER_NAS) == 1)
        return error_set(error, -EINVAL, "%s is the last NAS store: add another first",
                         store->spec.name);
    struct settings before = volfile->settings;
    int rc = describe_without(volfile, store, error);
    if (rc < 0)
        return rc;
    store->leaving = true;
    settings_follow_stores(volume->settings, &volfile->settings);
    rc = empty(volume, store, watcher, error);

    struct error load_error; /* settings may have been saved meanwhile */
    volfile_free(volfile);
    if (configure_load(volume, volfile, &load_error) == 0)
        before = volfile->settings;
    else if (rc == 0)
        rc = error_set(error, -ESTALE, "%s", load_error.text);
    if (rc == 0 && (rc = describe_without(volfile, store, error)) == 0)
        rc = volfile_replace(volfile, volume->options.path, error);
    if (rc < 0) {
        settings_follow_stores(volume->settings, &before);
        store->leaving = false;
        return rc;
    }
    stores_remove(&volume->stores, store);
    reaper_forget_store(volume->reaper, store->spec.id);
    set_draining(volume, store, false);
    announce(volume, volfile);
    return volume_settle(volume, error);
}

int membership_remove(struct volume *volume, const char *name, const struct watcher *watcher,
                      struct error *error)
{
    struct volfile *volfile;
    int rc = begin_change(volume, &volfile, error);
    int index = rc < 0 ? rc : find_store(volfile, name, error);
    if (index < 0)
        return end_change(volume, volfile, index);
    struct store *store = volume->stores.by_id[volfile->stores[index].id];
    return end_change(volume, volfile, take_out(volume, store, volfile, watcher, error));
}

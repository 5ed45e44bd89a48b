/* A change is checked twice: against the running settings, and against the volume file, which may
 * hold edits that wait for the next mount. Saving the file is the last step that can fail. */
#include "tier/configure.h"

#include "base/alloc.h"
#include "base/numbers.h"
#include "base/units.h"
#include "tier/access_log.h"
#include "tier/store/transfer.h"
#include "tier/tiering.h"

#include <errno.h>
#include <stdlib.h>

static bool lists_our_stores(const struct volume *volume, const struct volfile *volfile)
{
    const struct stores *stores = &volume->stores;
    unsigned count = 0;
    for (unsigned i = 0; i < stores->count; i++)
        count += !stores->list[i]->removed;
    bool is_same = memcmp(volfile->id, volume->volfile->id, VOLUME_ID_SIZE) == 0 &&
                   volfile->store_count == count;
    for (unsigned i = 0; is_same && i < volfile->store_count; i++) {
        const struct store *store = stores->by_id[volfile->stores[i].id];
        is_same = store && strcmp(store->spec.path, volfile->stores[i].path) == 0;
    }
    return is_same;
}

int configure_load(struct volume *volume, struct volfile *volfile, struct error *error)
{
    *volfile = (struct volfile){0};
    int rc = volume_check_writable(volume, error);
    if (rc == 0)
        rc = volfile_load(volfile, volume->options.path, error);
    if (rc == 0 && !lists_our_stores(volume, volfile))
        return error_set(
            error, -ESTALE,
            "the stores in %s have been edited since the mount: mount the volume again",
            volume->options.path);
    return rc;
}

void configure_announce(struct volume *volume, const struct volfile *volfile)
{
    stores_describe(&volume->stores, volfile);
    meta_renew_epoch(volume->meta); /* which writes the description beside the epoch */
}

void configure_get(struct volume *volume, struct settings *settings)
{
    pthread_mutex_lock(&volume->settings_mutex);
    *settings = *volume->settings;
    pthread_mutex_unlock(&volume->settings_mutex);
}

static int set_all(struct settings *settings, const struct setting_change *changes, size_t count,
                   struct error *error)
{
    uint32_t block_size = settings->block_size;
    int rc = 0;
    for (size_t i = 0; rc == 0 && i < count; i++)
        rc = settings_set(settings, changes[i].key, changes[i].value, error);
    if (rc == 0 && settings->block_size != block_size)
        return error_set(error, -EINVAL,
                         "block_size is fixed at format, and stays %s; copy the data to a new "
                         "volume to change it",
                         units_exact_size(block_size).text);
    return rc;
}

/* A store that is being removed no longer counts, and a drained one takes no replicas. */
static int check_running(const struct volume *volume, struct settings *settings,
                         struct error *error)
{
    const struct stores *stores = &volume->stores;
    int rc = settings_resolve(settings, stores_count(stores, TIER_DAS),
                              stores_count(stores, TIER_NAS), error);
    unsigned undrained = 0;
    for (unsigned i = 0; i < stores->count; i++) {
        const struct store *store = stores->list[i];
        undrained += store->spec.tier == TIER_DAS && !store->removed && !store->draining;
    }
    if (rc == 0 && settings->replicas > MAX(undrained, volume->settings->replicas))
        return error_set(error, -EINVAL,
                         "replicas is %u, but only %u DAS stores are not drained; add one first",
                         settings->replicas, undrained);
    return rc;
}

static int save(struct volume *volume, const struct volfile *volfile, const char *log_path,
                struct error *error)
{
    const char *old_log_path = volume->settings->access_log;
    bool log_moves = strcmp(log_path, old_log_path) != 0;
    int rc = log_moves ? access_log_try_switch(volume->access_log, log_path, error) : 0;
    if (rc < 0)
        return rc;
    rc = volfile_replace(volfile, volume->options.path, error);
    if (rc < 0 && log_moves)
        access_log_switch(volume->access_log, old_log_path);
    return rc;
}

/* Most settings are read each time they are used. These were copied, or are slept on. */
static void take_effect(struct volume *volume, const struct settings *before)
{
    const struct settings *settings = volume->settings;
    for (unsigned i = 0; i < volume->stores.count; i++)
        volume->stores.list[i]->timeout_ms = settings->store_timeout_ms;
    if (settings->io_uring != before->io_uring)
        transfer_choose_engine(settings->io_uring);
    meta_set_commit_interval(volume->meta, settings->commit_interval_ms);
    hot_follow_settings(volume->hot);
    worker_wake(&volume->scrubbing);
    tiering_note_settings(volume->tiering);
}

int configure_change(struct volume *volume, const struct setting_change *changes, size_t count,
                     struct error *error)
{
    struct volfile *volfile = alloc_zeroed(1, sizeof *volfile);
    pthread_mutex_lock(&volume->settings_mutex);
    const struct settings before = *volume->settings;
    struct settings after = before;
    int rc = set_all(&after, changes, count, error);
    if (rc == 0)
        rc = check_running(volume, &after, error);
    if (rc == 0)
        rc = configure_load(volume, volfile, error);
    if (rc == 0 && (set_all(&volfile->settings, changes, count, error) < 0 ||
                    volfile_check(volfile, error) < 0))
        rc = error_set(error, -EINVAL, "%s has been edited since the mount, and there %s",
                       volume->options.path, error->text);
    if (rc == 0)
        rc = save(volume, volfile, after.access_log, error);
    if (rc == 0) {
        settings_publish(volume->settings, &after);
        take_effect(volume, &before);
        configure_announce(volume, volfile);
    }
    pthread_mutex_unlock(&volume->settings_mutex);
    volfile_free(volfile);
    free(volfile);
    return rc;
}

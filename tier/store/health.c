#include "tier/store/health.h"

#include "base/alloc.h"
#include "base/clock.h"
#include "base/log.h"
#include "base/numbers.h"
#include "meta/history.h"
#include "tier/store/label.h"
#include "tier/store/space.h"
#include "tier/store/task.h"

#include <errno.h>
#include <stdlib.h>

#define PROBE_WAIT_MS 1000
#define ATTACH_WAIT_MS 10000

/* What a task needs to stamp a store. */
struct stamping {
    struct meta_stamp stamp; /* epoch 0: the volume is read-only, and stamps nothing */
    uint32_t foreign_from;   /* a store at this epoch counter or above is from another history */
    char description[];
};

struct sighting {
    struct identity identity;
    struct meta_stamp stamp;
    bool has_stamp;
};

/* -EXDEV: the directory is some other store. */
static int check_identity(struct store *store, struct identity *identity)
{
    int rc = label_read_identity(store, identity);
    if (rc < 0)
        return rc;
    if (memcmp(identity->volume_id, store->volume_id, VOLUME_ID_SIZE) != 0 ||
        identity->store_id != store->spec.id || identity->tier != store->spec.tier)
        return -EXDEV;
    return space_measure(store);
}

static const char *explain(ssize_t rc)
{
    switch (rc) {
    case -ENOENT:
    case -ENOTDIR:
        return "its identity file is not there; is its disk mounted?";
    case -EXDEV:
        return "its directory holds some other store";
    case -EBADMSG:
        return "its identity file is damaged";
    case -ENOTSUP:
        return "it has a newer format than this tierfs knows";
    case -ETIMEDOUT:
        return "it does not answer";
    case -ESTALE:
        return "it has seen newer metadata than this mount has; mount the volume again";
    default:
        return strerror((int)-rc);
    }
}

static enum store_state state_after(ssize_t rc)
{
    bool is_away = rc == -ENOENT || rc == -ENOTDIR || rc == -ETIMEDOUT;
    return rc == 0 ? STORE_OK : is_away ? STORE_MISSING : STORE_FAILED;
}

static void mark_unusable(struct store *store, ssize_t rc)
{
    store_set_state(store, state_after(rc), explain(rc));
}

static ssize_t run_sighting(struct store *store, void *argument)
{
    struct sighting *sighting = argument;
    int rc = check_identity(store, &sighting->identity);
    int stamped = rc < 0 ? rc : label_read_state(store, &sighting->stamp, NULL);
    sighting->has_stamp = stamped == 0;
    return stamped == -ENOTSUP ? stamped : rc;
}

static int judge_sighting(struct store *store, ssize_t rc, const struct identity *identity,
                          struct error *error)
{
    const struct store_spec *spec = &store->spec;
    if (rc == -ENOTSUP)
        return error_set(error, -ENOTSUP,
                         "store %s (%s) has a newer format than this tierfs knows: upgrade tierfs",
                         spec->name, spec->path);
    if (rc == -EXDEV && memcmp(identity->volume_id, store->volume_id, VOLUME_ID_SIZE) != 0)
        return error_set(error, -EXDEV,
                         "%s belongs to another volume: correct the path of store %s in the "
                         "volume file",
                         spec->path, spec->name);
    if (rc == -EXDEV)
        return error_set(error, -EXDEV,
                         "%s is this volume's store %u (%s), but the volume file calls it store "
                         "%u (%s): correct the file, or mount the disks where they were",
                         spec->path, identity->store_id, store_tier_name(identity->tier), spec->id,
                         store_tier_name(spec->tier));
    if (rc == -EACCES)
        return error_set(error, -EACCES,
                         "no permission to read store %s (%s): run this as the volume's owner",
                         spec->name, spec->path);
    if (rc < 0)
        log_warning("store %s (%s) is not in use: %s", spec->name, spec->path, explain(rc));
    store_set_state(store, state_after(rc), NULL);
    return 0;
}

int health_attach(struct stores *stores, struct meta_stamp stamps[STORES_MAX],
                  unsigned *stamp_count, struct error *error)
{
    struct store_task *tasks[STORES_MAX];
    unsigned count = stores->count;
    uint64_t start_ms = clock_ms();
    for (unsigned i = 0; i < count; i++) {
        tasks[i] = store_task_new(stores->list[i], run_sighting, NULL, sizeof(struct sighting));
        store_task_start(tasks[i]);
    }
    int rc = 0;
    *stamp_count = 0;
    for (unsigned i = 0; i < count; i++) {
        struct store *store = stores->list[i];
        const struct sighting *sighting = store_task_argument(tasks[i]);
        ssize_t result = -ETIMEDOUT;
        store_task_wait(tasks[i], start_ms + MIN(store->timeout_ms, ATTACH_WAIT_MS), &result);
        if (rc == 0)
            rc = judge_sighting(store, result, &sighting->identity, error);
        if (result == 0 && sighting->has_stamp)
            stamps[(*stamp_count)++] = sighting->stamp;
        store_task_release(tasks[i]);
    }
    return rc;
}

static struct store_task *new_stamping(struct stores *stores, struct store *store,
                                       store_task_fn *run)
{
    pthread_mutex_lock(&stores->mutex);
    size_t size = strlen(stores->description) + 1;
    struct store_task *task = store_task_new(store, run, NULL, sizeof(struct stamping) + size);
    struct stamping *stamping = store_task_argument(task);
    stamping->stamp = stores->stamp;
    stamping->foreign_from = epoch_counter(stores->epoch);
    memcpy(stamping->description, stores->description, size);
    pthread_mutex_unlock(&stores->mutex);
    return task;
}

static ssize_t run_stamping(struct store *store, void *argument)
{
    const struct stamping *stamping = argument;
    struct identity identity;
    int rc = check_identity(store, &identity);
    if (rc < 0 || stamping->stamp.epoch == 0)
        return rc;
    store->was_stamped = true;
    return label_write_state(store, stamping->stamp, stamping->description);
}

void health_stamp(struct stores *stores, struct meta_stamp stamp)
{
    pthread_mutex_lock(&stores->mutex);
    stores->stamp = stamp;
    pthread_mutex_unlock(&stores->mutex);

    struct store_task *tasks[STORES_MAX] = {0};
    unsigned count = stores->count;
    uint64_t start_ms = clock_ms();
    for (unsigned i = 0; i < count; i++) {
        if (store_is_usable(stores->list[i])) {
            tasks[i] = new_stamping(stores, stores->list[i], run_stamping);
            store_task_start(tasks[i]);
        }
    }
    for (unsigned i = 0; i < count; i++) {
        if (!tasks[i])
            continue;
        struct store *store = stores->list[i];
        ssize_t result = -ETIMEDOUT;
        if (store->spec.tier == TIER_DAS)
            result = store_task_finish(tasks[i]);
        else /* every commit is waiting for this, and can do without the NAS */
            store_task_wait(tasks[i], start_ms + MIN(store->timeout_ms, ATTACH_WAIT_MS), &result);
        if (result < 0)
            mark_unusable(store, result);
        store_task_release(tasks[i]);
    }
}

void health_stamp_progress(struct stores *stores, struct meta_stamp stamp)
{
    pthread_mutex_lock(&stores->mutex);
    stores->stamp = stamp;
    pthread_mutex_unlock(&stores->mutex);

    struct store_task *tasks[STORES_MAX];
    unsigned count = 0;
    for (unsigned i = 0; i < stores->count; i++) {
        struct store *store = stores->list[i];
        if (store->spec.tier == TIER_DAS && store->state == STORE_OK) {
            tasks[count] = new_stamping(stores, store, run_stamping);
            store_task_start(tasks[count++]);
        }
    }
    for (unsigned i = 0; i < count; i++) {
        store_task_finish(tasks[i]);
        store_task_release(tasks[i]);
    }
}

static int rejoin(struct store *store, struct stamping *stamping)
{
    struct meta_stamp theirs;
    bool is_stranger = stamping->stamp.epoch != 0 && !store->was_stamped;
    int rc = is_stranger ? label_read_state(store, &theirs, NULL) : -ENOENT;
    if (rc == -ENOTSUP)
        return rc;
    if (rc == 0 && epoch_counter(theirs.epoch) >= stamping->foreign_from)
        return -ESTALE;
    store->durable_directory = 0;
    return (int)run_stamping(store, stamping);
}

static ssize_t run_probe(struct store *store, void *argument)
{
    struct identity identity;
    store->suspect = false;
    int rc = check_identity(store, &identity);
    if (rc == 0 && !store_is_usable(store))
        rc = rejoin(store, argument);
    else if (rc == 0 && store->write_failures >= WRITE_FAILURES_MAX)
        run_stamping(store, argument); /* it stays readable, however this goes */
    if (rc < 0)
        mark_unusable(store, rc);
    else
        store_set_state(store, STORE_OK, "it answers again");
    store->probe_start_ms = 0;
    return rc;
}

/* Only one probe is out at a time, so that a hung store does not collect them. Its age says how
 * the store is doing. */
static void probe(struct stores *stores, struct store *store)
{
    uint64_t start_ms = 0;
    if (store->removed)
        return;
    if (atomic_compare_exchange_strong(&store->probe_start_ms, &start_ms, clock_ms()))
        store_task_detach(new_stamping(stores, store, run_probe));
    else if (store_may_hang(store) && clock_ms() - start_ms >= store->timeout_ms)
        mark_unusable(store, -ETIMEDOUT);
    else if (clock_ms() - start_ms >= PROBE_WAIT_MS)
        store_mark_slow(store);
}

void health_check_due(struct stores *stores)
{
    for (unsigned i = 0; i < stores->count; i++) {
        struct store *store = stores->list[i];
        if (store->spec.tier == TIER_DAS || store->suspect || store->state != STORE_OK ||
            store->probe_start_ms)
            probe(stores, store);
    }
}

void health_check_all(struct stores *stores)
{
    for (unsigned i = 0; i < stores->count; i++)
        probe(stores, stores->list[i]);
    for (unsigned i = 0; i < stores->count; i++) {
        struct store *store = stores->list[i];
        uint64_t start_ms;
        while ((start_ms = store->probe_start_ms) && clock_ms() - start_ms < PROBE_WAIT_MS)
            clock_sleep_ms(1);
        if (start_ms)
            store_mark_slow(store);
    }
}

void health_give_up_on_slow(struct stores *stores)
{
    health_check_all(stores);
    for (unsigned i = 0; i < stores->count; i++)
        if (stores->list[i]->spec.tier == TIER_NAS && stores->list[i]->state == STORE_SLOW)
            mark_unusable(stores->list[i], -ETIMEDOUT);
}

void health_write_off(struct stores *stores, uint64_t repair_delay_ms)
{
    for (unsigned i = 0; i < stores->count; i++) {
        struct store *store = stores->list[i];
        uint64_t never = 0;
        if (store_is_usable(store) || store->removed)
            store->away_since_ms = 0;
        else
            atomic_compare_exchange_strong(&store->away_since_ms, &never, clock_ms());
        uint64_t since_ms = store->away_since_ms;
        bool is_overdue = since_ms && clock_ms() >= since_ms + repair_delay_ms;
        if (!atomic_exchange(&store->written_off, is_overdue) && is_overdue)
            log_warning(
                "store %s has stayed away: its data is rebuilt elsewhere, where there is room",
                store->spec.name);
    }
}

#include "tests/support/machine.h"

#include "base/alloc.h"
#include "tier/store/label.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define ROOT_PREFIX "/simulated/store-"
#define LOG_PREFIX "tierfs: "

struct machine machine;

/* Recursive, because visitors call the engine and interceptors take snapshots. */
static pthread_mutex_t mutex = PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP;

#define LOCKED(expression)                                                                         \
    ({                                                                                             \
        pthread_mutex_lock(&mutex);                                                                \
        __auto_type result_ = (expression);                                                        \
        pthread_mutex_unlock(&mutex);                                                              \
        result_;                                                                                   \
    })

static unsigned store_at(const char *path)
{
    return (unsigned)strtoul(path + strlen(ROOT_PREFIX), NULL, 10);
}

static int condition_of(const char *path)
{
    return machine.is_away[store_at(path)] ? -ENOENT : machine.is_dead[store_at(path)] ? -EIO : 0;
}

static int intercept(const char *path, const struct call *call)
{
    int rc = condition_of(path);
    return rc == 0 && machine.intercept ? machine.intercept(machine.context, call) : rc;
}

static ssize_t call_disk(const char *root, const struct store_call *call)
{
    if (call->op == STORE_PUNCH && machine.cannot_punch)
        return -EOPNOTSUPP;
    struct disk *disk = machine.media->disks[store_at(root)];
    int rc = intercept(root, &(struct call){store_at(root), false, call->op, call->size,
                                            disk_target(disk, call), call->offset});
    if (rc == 0)
        return disk_call(disk, call);
    disk_botch(disk, call);
    return rc;
}

/* A commit that is reported as failed may have reached the disk, unless there was no room. */
static int commit(struct database *database, const struct changes *changes)
{
    struct call call = {store_at(database->path), true, STORE_WRITE, 0, STORE_META_NAME, 0};
    int rc = condition_of(database->path);
    if (rc == 0 && (rc = intercept(database->path, &call)) != -ENOSPC)
        rc = database_commit(database, changes) ?: rc;
    database->has_failed |= rc < 0;
    return rc;
}

static ssize_t driver_call(const char *root, const struct store_call *call)
{
    return LOCKED(call_disk(root, call));
}

static int engine_open(const char *path, bool create, void **db)
{
    struct database *database;
    int rc =
        LOCKED(condition_of(path) ?: shelf_open(&machine.media->shelf, path, create, &database));
    if (rc == 0)
        *db = database;
    return rc;
}

static void engine_close(void *db)
{
    LOCKED(((struct database *)db)->is_open = false);
}

static int engine_get(void *db, struct span key, engine_visit_fn *visit, void *context)
{
    struct database *database = db;
    return LOCKED(condition_of(database->path) ?: database_get(database, key, visit, context));
}

static int engine_scan(void *db, struct span from, struct span end, engine_visit_fn *visit,
                       void *context)
{
    struct database *database = db;
    return LOCKED(condition_of(database->path) ?: database_scan(db, from, end, visit, context));
}

static int engine_commit(void *db, const struct changes *changes)
{
    return LOCKED(commit(db, changes));
}

static int engine_destroy(const char *path)
{
    return LOCKED(condition_of(path) ?: shelf_destroy(&machine.media->shelf, path));
}

static int engine_rename(const char *path, const char *new_path)
{
    return LOCKED(condition_of(path) ?: shelf_rename(&machine.media->shelf, path, new_path));
}

static void add_store(unsigned id, enum store_tier tier, const char *const *changes)
{
    const char *more = "";
    for (; changes && *changes; changes++)
        if (strtoul(*changes, NULL, 10) == id)
            more = strchr(*changes, ',');
    struct error error;
    char *spec = alloc_printf(ROOT_PREFIX "%u%s", id, more);
    cr_assert_eq(volfile_add_store(&machine.volfile, tier, spec, &error), 0, "%s", error.text);
    free(spec);
    machine.media->disks[id] = disk_new(id);
}

static void apply_setting(const char *change)
{
    struct error error;
    char *value = alloc_string(change), *key = strsep(&value, "=");
    cr_assert_eq(settings_set(&machine.volfile.settings, key, value, &error), 0, "%s", error.text);
    free(key);
}

static void label_stores(void)
{
    struct stores stores;
    stores_init(&stores, &machine.volfile, &machine.driver);
    for (unsigned i = 0; i < stores.count; i++) {
        store_set_state(stores.list[i], STORE_OK, NULL);
        cr_assert_eq(label_create(stores.list[i], stores.description), 0);
    }
    stores_free(&stores);
}

void machine_format(unsigned das_count, unsigned nas_count, const char *const *changes)
{
    machine_mute_log();
    machine.driver = (struct store_driver){driver_call, .never_blocks = true};
    machine.engine = (struct engine){.open = engine_open,
                                     .close = engine_close,
                                     .get = engine_get,
                                     .scan = engine_scan,
                                     .commit = engine_commit,
                                     .destroy = engine_destroy,
                                     .rename = engine_rename,
                                     .never_blocks = true};
    machine.media = alloc_zeroed(1, sizeof *machine.media);

    volfile_init(&machine.volfile);
    cr_assert_leq(das_count + nas_count, MACHINE_STORES_MAX);
    for (unsigned id = 1; id <= das_count + nas_count; id++)
        add_store(id, id <= das_count ? TIER_DAS : TIER_NAS, changes);
    apply_setting("block_size=64K");
    apply_setting("io_uring=off");
    for (; changes && *changes; changes++)
        if (!strchr(*changes, ','))
            apply_setting(*changes);
    struct error error;
    cr_assert_eq(volfile_check(&machine.volfile, &error), 0, "%s", error.text);

    label_stores();
    machine_unmount(machine_mount(META_CREATE));
}

void machine_free(void)
{
    if (machine.media)
        media_free(machine.media);
    volfile_free(&machine.volfile);
    memset(&machine, 0, sizeof machine);
}

struct volume *machine_mount(enum meta_mode mode)
{
    struct volume_options options = {
        .mode = mode, .driver = &machine.driver, .engine = &machine.engine, .holder = "a test"};
    struct volume_holder holder;
    struct volume *volume;
    struct error error;
    int rc = volume_open(&machine.volfile, &options, &volume, &holder, &error);
    machine_assert(rc == 0, "the volume does not mount: %s", error.text);
    return volume;
}

void machine_expect_refusal(int code, const char *words)
{
    struct volume_options options = {
        .mode = META_OPEN, .driver = &machine.driver, .engine = &machine.engine, .holder = ""};
    struct volume_holder holder;
    struct volume *volume;
    struct error error;
    cr_assert_eq(volume_open(&machine.volfile, &options, &volume, &holder, &error), code);
    cr_expect(strstr(error.text, words), "'%s' does not say '%s'", error.text, words);
}

void machine_unmount(struct volume *volume)
{
    struct error error;
    machine_assert(volume_close(volume, &error) == 0, "unmounting fails: %s", error.text);
    for (unsigned id = 1; id <= machine.volfile.store_count; id++)
        machine_assert(LOCKED(disk_open_files(machine.media->disks[id])) == 0,
                       "files stay open on store %u", id);
}

static struct media *clone_media(const struct media *media)
{
    struct media *clone = alloc_zeroed(1, sizeof *clone);
    for (unsigned id = 1; id <= machine.volfile.store_count; id++)
        clone->disks[id] = disk_clone(media->disks[id]);
    shelf_clone(&clone->shelf, &media->shelf);
    return clone;
}

struct media *machine_snapshot(void)
{
    return LOCKED(clone_media(machine.media));
}

void media_free(struct media *media)
{
    for (unsigned id = 1; id <= machine.volfile.store_count; id++)
        disk_free(media->disks[id]);
    shelf_clear(&media->shelf);
    free(media);
}

void machine_reboot(const struct media *snapshot, enum unsynced unsynced, uint64_t seed)
{
    struct media *left = clone_media(snapshot);
    media_free(machine.media);
    machine.media = left;
    for (unsigned id = 1; id <= machine.volfile.store_count; id++) {
        disk_cut_power(left->disks[id], unsynced, &seed);
        machine.is_away[id] = machine.is_dead[id] = false;
    }
}

bool call_changes_media(const struct call *call)
{
    switch (call->op) {
    case STORE_OPEN:
    case STORE_OPEN_READ:
    case STORE_LIST:
    case STORE_SPACE:
    case STORE_READ:
    case STORE_READ_AHEAD:
    case STORE_UNCACHE:
    case STORE_START_SYNC:
    case STORE_CLOSE:
        return false;
    default:
        return true;
    }
}

void call_describe(const struct call *call, char *text, size_t size)
{
    static const char *const verbs[] = {
        [STORE_OPEN] = "open",        [STORE_OPEN_READ] = "open",
        [STORE_CREATE] = "create",    [STORE_UNLINK] = "unlink",
        [STORE_MKDIR] = "mkdir",      [STORE_RMDIR] = "rmdir",
        [STORE_SYNC_DIR] = "sync",    [STORE_LIST] = "list",
        [STORE_SPACE] = "measure",    [STORE_READ] = "read",
        [STORE_WRITE] = "write",      [STORE_SYNC] = "sync",
        [STORE_START_SYNC] = "hurry", [STORE_READ_AHEAD] = "read ahead",
        [STORE_UNCACHE] = "uncache",  [STORE_TRUNCATE] = "truncate",
        [STORE_PUNCH] = "punch",      [STORE_CLOSE] = "close",
    };
    snprintf(text, size, "%s %s on store %u", call->is_commit ? "commit to" : verbs[call->op],
             call->name, call->store);
}

/* Failed assertions come through the same stream, and must still be seen. */
static ssize_t write_unless_log(void *cookie, const char *text, size_t size)
{
    (void)cookie;
    bool is_log = size >= strlen(LOG_PREFIX) && memcmp(text, LOG_PREFIX, strlen(LOG_PREFIX)) == 0;
    return is_log ? (ssize_t)size : write(STDERR_FILENO, text, size);
}

void machine_mute_log(void)
{
    static bool is_muted;
    if (is_muted || getenv("TIERFS_TEST_LOG"))
        return;
    is_muted = true;
    stderr = fopencookie(NULL, "w", (cookie_io_functions_t){.write = write_unless_log});
    setvbuf(stderr, NULL, _IOLBF, BUFSIZ);
}

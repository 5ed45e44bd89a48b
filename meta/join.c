/* Adds a copy while commits go on: 1 note every commit from now on, 2 copy everything, 3 hold the
 * commits, and replay those noted, 4 start an epoch with the new copy in it. */
#include "meta/state.h"

#include <errno.h>

/* A copy that this mount dropped is known to be of our history, however it reads now. */
static int clear_site(struct meta *meta, const struct meta_site *site)
{
    struct copies *copies = &meta->copies;
    const struct engine *engine = copies->engine;
    void *db;
    struct head head;
    if (copies->has_held[site->store])
        return 0;
    int rc = engine->open(site->path, false, &db);
    if (rc == 0) {
        rc = history_read_head(engine, db, &head);
        engine->close(db);
    }
    if (rc == -ENOENT || rc == -ENOTSUP)
        return rc == -ENOENT ? 0 : rc;
    pthread_mutex_lock(&meta->commit_mutex);
    bool is_superseded = rc == 0 && copies_supersede(copies, &head);
    pthread_mutex_unlock(&meta->commit_mutex);
    if (is_superseded)
        return 0;
    meta->origin.set_aside++;
    return copies_set_aside(engine, site->path,
                            rc < 0 ? "cannot be read" : "has a history of its own");
}

int meta_add_copy(struct meta *meta, const struct meta_site *site)
{
    struct copies *copies = &meta->copies;
    pthread_mutex_lock(&meta->commit_mutex);
    int rc =
        copies->broken || meta->origin.read_only ? -EROFS : copies_make_room(copies, site->store);
    pthread_mutex_unlock(&meta->commit_mutex);
    if (rc == 0)
        rc = clear_site(meta, site);
    if (rc == 0)
        rc = copies_check_source(copies);
    if (rc < 0)
        return rc;

    struct changes backlog = {0};
    struct filler filler;
    pthread_mutex_lock(&meta->commit_mutex);
    copies->backlog = &backlog;
    pthread_mutex_unlock(&meta->commit_mutex);
    filler_begin(&filler, copies->engine, site->path);
    copies_fill(copies, &filler);

    pthread_mutex_lock(&meta->commit_mutex);
    copies->backlog = NULL;
    changes_absorb(&filler.batch, &backlog);
    filler.rc = copies->broken ? -EIO : filler.rc;
    rc = filler_finish(&filler, &copies->head);
    if (rc == 0) {
        copies_adopt(copies, site, filler.db);
        rc = copies_begin_epoch(copies, 0, false);
    } else if (filler.db) {
        copies->engine->close(filler.db);
    }
    pthread_mutex_unlock(&meta->commit_mutex);
    return rc;
}

int meta_renew_epoch(struct meta *meta)
{
    pthread_mutex_lock(&meta->commit_mutex);
    int rc = copies_begin_epoch(&meta->copies, 0, false);
    pthread_mutex_unlock(&meta->commit_mutex);
    return rc;
}

void meta_close_failed_copies(struct meta *meta)
{
    if (pthread_mutex_trylock(&meta->commit_mutex) != 0)
        return;
    copies_make_room(&meta->copies, 0);
    pthread_mutex_unlock(&meta->commit_mutex);
}

int meta_dump(struct meta *meta, engine_visit_fn *visit, void *context)
{
    return copies_snapshot(&meta->copies, visit, context);
}

/* Fills one copy from another: with the last commit only, or with everything. A copy gets its head
 * last, so a half-made one is never taken for whole. */
#include "meta/copies.h"

#include "base/alloc.h"
#include "base/codec.h"
#include "base/log.h"
#include "base/random.h"

#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>

#define FILL_BATCH_BYTES (4U << 20)

bool filler_add(void *context, struct span key, struct span value)
{
    struct filler *filler = context;
    if (key.size != 1 || key.bytes[0] != KEY_HEAD)
        changes_put(&filler->batch, key, &value);
    if (filler->batch.memory_bytes >= FILL_BATCH_BYTES) {
        filler->rc = filler->engine->commit(filler->db, &filler->batch);
        changes_clear(&filler->batch);
    }
    return filler->rc == 0;
}

int filler_begin(struct filler *filler, const struct engine *engine, const char *path)
{
    *filler = (struct filler){.engine = engine};
    filler->rc = engine->destroy(path);
    if (filler->rc == 0)
        filler->rc = engine->open(path, true, &filler->db);
    return filler->rc;
}

int filler_finish(struct filler *filler, const struct head *head)
{
    history_put_head(&filler->batch, head);
    if (filler->rc == 0)
        filler->rc = filler->engine->commit(filler->db, &filler->batch);
    changes_clear(&filler->batch);
    return filler->rc;
}

static bool go_on(void *context, struct span key, struct span value)
{
    (void)context, (void)key, (void)value;
    return true;
}

int copies_check_source(struct copies *copies)
{
    unsigned in_use = 0;
    for (unsigned i = 0; i < copies->count; i++)
        in_use += !copies->copy[i].failed;
    return in_use == 1 ? copies_scan(copies, keys_lowest, keys_end, go_on, NULL) : 0;
}

void copies_fill(struct copies *copies, struct filler *filler)
{
    int rc = filler->rc < 0 ? 0 : copies_scan(copies, keys_lowest, keys_end, filler_add, filler);
    filler->rc = filler->rc < 0 ? filler->rc : rc;
}

struct catching_up {
    struct copies *copies;
    struct filler filler;
};

static bool add_one(void *context, struct span key, struct span value)
{
    changes_put(&((struct filler *)context)->batch, key, &value);
    return true;
}

static bool add_changed_keys(void *context, struct span key, struct span list)
{
    struct catching_up *work = context;
    struct filler *filler = &work->filler;
    add_one(filler, key, list);
    struct decoder in = decoder_on(list.bytes, list.size);
    while (in.left > 0 && filler->rc == 0) {
        struct span changed = {.size = get_u16(&in)};
        changed.bytes = get_span(&in, changed.size);
        bool is_valid = !in.failed && changed.size < KEY_SIZE_MAX;
        int rc = is_valid ? copies_get(work->copies, changed, add_one, filler) : -EIO;
        if (rc == -ENOENT)
            changes_put(&filler->batch, changed, NULL);
        else
            filler->rc = rc;
    }
    return true;
}

int copies_catch_up(struct copies *copies, void *db)
{
    struct catching_up work = {copies, {.engine = copies->engine, .db = db}};
    struct key key = key_of(KEY_LAST_COMMIT);
    int rc = copies_get(copies, key_span(&key), add_changed_keys, &work);
    work.filler.rc = rc < 0 ? rc : work.filler.rc;
    return filler_finish(&work.filler, &copies->head);
}

int copies_set_aside(const struct engine *engine, const char *path, const char *reason)
{
    char *new_path = alloc_printf("%s-set-aside-%08" PRIx32, path, random_u32());
    int rc = engine->rename(path, new_path);
    log_warning("the metadata in %s %s; it is kept in %s", path, reason, rc < 0 ? path : new_path);
    free(new_path);
    return rc;
}

#include "meta/copies.h"

#include "base/alloc.h"
#include "base/clock.h"
#include "base/codec.h"
#include "base/log.h"
#include "base/numbers.h"
#include "base/worker.h"
#include "meta/guard.h"

#include <errno.h>
#include <stdlib.h>

/* Below this, starting threads costs more than writing the copies in turn. */
#define PARALLEL_COMMIT_US 150

struct delivery {
    struct copy *copy;
    const struct changes *batch;
    pthread_t thread;
    uint64_t took_us;
    int rc;
};

static void close_copy(struct copy *copy)
{
    if (copy->db)
        copy->engine->close(copy->db);
    copy->db = NULL;
}

void copies_close(struct copies *copies)
{
    for (unsigned i = 0; i < copies->count; i++)
        close_copy(&copies->copy[i]);
    copies->count = 0;
}

int copies_make_room(struct copies *copies, unsigned store)
{
    bool has_room = copies->count < META_COPIES_MAX, is_taken = false;
    for (unsigned i = 0; i < copies->count; i++) {
        struct copy *copy = &copies->copy[i];
        if (copy->left && copy->readers == 0)
            close_copy(copy);
        has_room |= !copy->db;
        is_taken |= copy->db && copy->store == store;
    }
    return has_room && !is_taken ? 0 : -EBUSY;
}

void copies_adopt(struct copies *copies, const struct meta_site *site, void *db)
{
    unsigned slot = 0;
    while (slot < copies->count && copies->copy[slot].db)
        slot++;
    assert(slot < META_COPIES_MAX);
    struct copy *copy = &copies->copy[slot];
    copy->store = site->store;
    copy->may_hang = site->timeout_ms != NULL;
    copy->engine = copy->may_hang ? &guard_engine : copies->engine;
    copy->db = copy->may_hang ? guard_wrap(copies->engine, db, site->timeout_ms) : db;
    copy->left = false;
    copy->failed = false;
    copies->has_held[site->store] = true;
    copies->count = MAX(copies->count, slot + 1);
}

/* One copy is always in use. A reader counts itself in before it looks, so that a copy is closed
 * only when every reader will see that it has failed. */
static struct copy *hold_for_reading(struct copies *copies)
{
    for (bool may_hang = false;; may_hang = !may_hang) {
        for (unsigned i = 0; i < copies->count; i++) {
            struct copy *copy = &copies->copy[i];
            if (copy->failed || copy->may_hang != may_hang)
                continue;
            copy->readers++;
            if (!copy->failed)
                return copy;
            copy->readers--;
        }
    }
}

bool copies_abandon(struct copies *copies, struct copy *copy)
{
    static pthread_mutex_t one_at_a_time = PTHREAD_MUTEX_INITIALIZER;
    pthread_mutex_lock(&one_at_a_time);
    unsigned others = 0;
    for (unsigned i = 0; i < copies->count; i++)
        others += &copies->copy[i] != copy && !copies->copy[i].failed;
    if (others > 0 && !atomic_exchange(&copy->failed, true))
        log_warning("the metadata copy on store %u is out of use; %u left", copy->store, others);
    pthread_mutex_unlock(&one_at_a_time);
    return others > 0;
}

/* Returns whether to try another copy. */
static bool end_reading(struct copies *copies, struct copy *copy, int *rc)
{
    bool has_failed = *rc < 0 && *rc != -ENOENT;
    bool has_other = has_failed && copies_abandon(copies, copy);
    copy->readers--;
    *rc = has_failed ? -EIO : *rc;
    return has_other;
}

int copies_get(struct copies *copies, struct span key, engine_visit_fn *visit, void *context)
{
    struct copy *copy;
    int rc;
    do {
        copy = hold_for_reading(copies);
        rc = copy->engine->get(copy->db, key, visit, context);
    } while (end_reading(copies, copy, &rc));
    return rc;
}

int copies_scan(struct copies *copies, struct span from, struct span end, engine_visit_fn *visit,
                void *context)
{
    struct copy *copy;
    int rc;
    do {
        copy = hold_for_reading(copies);
        rc = copy->engine->scan(copy->db, from, end, visit, context);
    } while (end_reading(copies, copy, &rc));
    return rc;
}

/* One scan of the engine itself is a snapshot, and a second try would not be the same one. */
int copies_snapshot(struct copies *copies, engine_visit_fn *visit, void *context)
{
    struct copy *copy = hold_for_reading(copies);
    int rc = copies->engine->scan(copy->may_hang ? guard_inner(copy->db) : copy->db, keys_lowest,
                                  keys_end, visit, context);
    end_reading(copies, copy, &rc);
    return rc;
}

bool copies_supersede(struct copies *copies, const struct head *other)
{
    struct copy *copy = hold_for_reading(copies);
    bool supersedes = memcmp(other->volume_id, copies->head.volume_id, VOLUME_ID_SIZE) == 0 &&
                      history_supersedes(copy->engine, copy->db, &copies->head, other->stamp);
    copy->readers--;
    return supersedes;
}

/* The list of changed keys lets a copy that a crash left one commit behind catch up without
 * being rebuilt. */
void copies_number_batch(struct copies *copies, struct changes *batch)
{
    copies->head.stamp.commit++;
    history_put_head(batch, &copies->head);

    size_t size = 0;
    for (const struct change *c = changes_first(batch); c; c = changes_next(c))
        size += 2 + c->key.size;
    struct encoder out = encoder_on(alloc_bytes(size), size);
    for (const struct change *c = changes_first(batch); c; c = changes_next(c)) {
        put_u16(&out, c->key.size);
        put_bytes(&out, c->key.bytes, c->key.size);
    }
    struct key key = key_of(KEY_LAST_COMMIT);
    changes_put(batch, key_span(&key), &(struct span){out.start, out.used});
    free(out.start);
}

static void *deliver(void *context)
{
    struct delivery *delivery = context;
    uint64_t start_us = clock_us();
    delivery->rc = delivery->copy->engine->commit(delivery->copy->db, delivery->batch);
    delivery->took_us = clock_us() - start_us;
    return NULL;
}

static int write_everywhere(struct copies *copies, const struct changes *batch)
{
    struct delivery deliveries[META_COPIES_MAX];
    unsigned count = 0;
    if (copies->broken)
        return -EIO;
    if (copies->backlog)
        changes_copy(copies->backlog, batch);
    for (unsigned i = 0; i < copies->count; i++)
        if (!copies->copy[i].failed)
            deliveries[count++] = (struct delivery){&copies->copy[i], .batch = batch};

    bool is_quick = copies->engine->never_blocks || copies->slowest_commit_us < PARALLEL_COMMIT_US;
    unsigned in_turn = is_quick ? count : MIN(count, 1);
    for (unsigned i = in_turn; i < count; i++)
        deliveries[i].thread = thread_start("meta-copy", deliver, &deliveries[i]);
    for (unsigned i = 0; i < in_turn; i++)
        deliver(&deliveries[i]);
    for (unsigned i = in_turn; i < count; i++)
        pthread_join(deliveries[i].thread, NULL);

    copies->slowest_commit_us = 0;
    for (unsigned i = 0; i < count; i++) {
        copies->slowest_commit_us = MAX(copies->slowest_commit_us, deliveries[i].took_us);
        if (deliveries[i].rc < 0 && !copies_abandon(copies, deliveries[i].copy)) {
            log_error("no copy of the metadata can be written: changes are refused until the "
                      "volume is mounted again");
            copies->broken = true;
        }
    }
    return copies->broken ? -EIO : 0;
}

bool copies_need_epoch(const struct copies *copies)
{
    for (unsigned i = 0; i < copies->count; i++)
        if (copies->copy[i].failed && !copies->copy[i].left)
            return true;
    return false;
}

/* The stores hear of an epoch only after its copies have, so no store is ever ahead of them. */
int copies_begin_epoch(struct copies *copies, uint32_t highest_counter, bool forced)
{
    do {
        for (unsigned i = 0; i < copies->count; i++)
            copies->copy[i].left = copies->copy[i].failed;
        struct changes batch = {0};
        history_begin_epoch(&batch, &copies->head, highest_counter, forced);
        copies_number_batch(copies, &batch);
        int rc = write_everywhere(copies, &batch);
        changes_clear(&batch);
        if (rc < 0)
            return rc;
    } while (copies_need_epoch(copies));
    if (copies->hooks.stamp)
        copies->hooks.stamp(copies->hooks.context, copies->head.stamp);
    return 0;
}

int copies_commit(struct copies *copies, const struct changes *batch)
{
    int rc = write_everywhere(copies, batch);
    return rc == 0 && copies_need_epoch(copies) ? copies_begin_epoch(copies, 0, false) : rc;
}

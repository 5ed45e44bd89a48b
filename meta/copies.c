#include "meta/copies.h"

#include "base/alloc.h"
#include "base/clock.h"
#include "base/codec.h"
#include "base/log.h"
#include "base/numbers.h"
#include "base/worker.h"

#include <errno.h>
#include <stdlib.h>

/* Below this, starting threads costs more than writing the copies in turn. */
#define PARALLEL_COMMIT_US 150

struct delivery {
    const struct copies *copies;
    struct copy *copy;
    const struct changes *batch;
    pthread_t thread;
    uint64_t took_us;
    int rc;
};

void copies_close(struct copies *copies)
{
    for (unsigned i = 0; i < copies->count; i++)
        copies->engine->close(copies->copy[i].db);
    copies->count = 0;
}

static struct copy *first_in_use(struct copies *copies)
{
    for (unsigned i = 0; i + 1 < copies->count; i++)
        if (!copies->copy[i].failed)
            return &copies->copy[i];
    return &copies->copy[copies->count - 1];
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

int copies_get(struct copies *copies, struct span key, engine_visit_fn *visit, void *context)
{
    for (;;) {
        struct copy *copy = first_in_use(copies);
        int rc = copies->engine->get(copy->db, key, visit, context);
        if (rc == 0 || rc == -ENOENT)
            return rc;
        if (!copies_abandon(copies, copy))
            return -EIO;
    }
}

int copies_scan(struct copies *copies, struct span from, struct span end, engine_visit_fn *visit,
                void *context)
{
    for (;;) {
        struct copy *copy = first_in_use(copies);
        if (copies->engine->scan(copy->db, from, end, visit, context) == 0)
            return 0;
        if (!copies_abandon(copies, copy))
            return -EIO;
    }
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
    delivery->rc = delivery->copies->engine->commit(delivery->copy->db, delivery->batch);
    delivery->took_us = clock_us() - start_us;
    return NULL;
}

static int write_everywhere(struct copies *copies, const struct changes *batch)
{
    struct delivery deliveries[META_COPIES_MAX];
    unsigned count = 0;
    if (copies->broken)
        return -EIO;
    for (unsigned i = 0; i < copies->count; i++)
        if (!copies->copy[i].failed)
            deliveries[count++] = (struct delivery){copies, &copies->copy[i], .batch = batch};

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

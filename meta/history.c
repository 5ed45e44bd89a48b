#include "meta/history.h"

#include "base/codec.h"
#include "base/numbers.h"
#include "base/random.h"

#include <errno.h>

#define EPOCH_END_VERSION 1

struct epoch_end {
    struct meta_stamp last;
    bool forced;
    bool valid;
};

struct found_head {
    struct head *head;
    int rc;
};

int history_decode_head(struct span value, struct head *head)
{
    struct decoder in = decoder_on(value.bytes, value.size);
    head->format = get_u32(&in);
    const uint8_t *volume_id = get_span(&in, VOLUME_ID_SIZE);
    head->stamp.epoch = get_u64(&in);
    head->stamp.commit = get_u64(&in);
    if (head->format > META_FORMAT)
        return -ENOTSUP;
    if (!volume_id || head->format == 0 || !decoder_finished(&in))
        return -EIO;
    memcpy(head->volume_id, volume_id, VOLUME_ID_SIZE);
    return 0;
}

static bool decode_head(void *context, struct span key, struct span value)
{
    (void)key;
    struct found_head *found = context;
    found->rc = history_decode_head(value, found->head);
    return true;
}

int history_read_head(const struct engine *engine, void *db, struct head *head)
{
    struct key key = key_of(KEY_HEAD);
    struct found_head found = {head, 0};
    int rc = engine->get(db, key_span(&key), decode_head, &found);
    return rc < 0 ? rc : found.rc;
}

void history_put_head(struct changes *batch, const struct head *head)
{
    uint8_t bytes[4 + VOLUME_ID_SIZE + 16];
    struct encoder out = encoder_on(bytes, sizeof bytes);
    put_u32(&out, head->format);
    put_bytes(&out, head->volume_id, VOLUME_ID_SIZE);
    put_u64(&out, head->stamp.epoch);
    put_u64(&out, head->stamp.commit);
    struct key key = key_of(KEY_HEAD);
    changes_put(batch, key_span(&key), &(struct span){bytes, out.used});
}

void history_begin_epoch(struct changes *batch, struct head *head, uint32_t highest, bool forced)
{
    uint32_t counter = epoch_counter(head->stamp.epoch);
    uint8_t bytes[18];
    struct encoder out = encoder_on(bytes, sizeof bytes);
    put_u8(&out, EPOCH_END_VERSION);
    put_u64(&out, head->stamp.epoch);
    put_u64(&out, head->stamp.commit);
    put_u8(&out, forced);
    struct key key = key_of_small(KEY_EPOCH, counter, 4);
    changes_put(batch, key_span(&key), &(struct span){bytes, out.used});
    head->stamp.epoch = ((uint64_t)MAX(counter, highest) + 1) << 32 | random_u32();
}

static bool decode_epoch_end(void *context, struct span key, struct span value)
{
    (void)key;
    struct epoch_end *end = context;
    struct decoder in = decoder_on(value.bytes, value.size);
    uint8_t version = get_u8(&in);
    end->last.epoch = get_u64(&in);
    end->last.commit = get_u64(&in);
    end->forced = get_u8(&in);
    end->valid = version == EPOCH_END_VERSION && decoder_finished(&in);
    return true;
}

static bool reaches(const struct engine *engine, void *db, const struct head *head,
                    struct meta_stamp stamp, bool allow_unfinished_commit)
{
    if (stamp.epoch == head->stamp.epoch)
        return stamp.commit <= head->stamp.commit;
    struct epoch_end end = {0};
    struct key key = key_of_small(KEY_EPOCH, epoch_counter(stamp.epoch), 4);
    if (engine->get(db, key_span(&key), decode_epoch_end, &end) < 0 || !end.valid)
        return false;
    uint64_t slack = allow_unfinished_commit && !end.forced;
    return end.last.epoch == stamp.epoch && stamp.commit <= end.last.commit + slack;
}

bool history_includes(const struct engine *engine, void *db, const struct head *head,
                      struct meta_stamp stamp)
{
    return reaches(engine, db, head, stamp, false);
}

/* A crash may leave one copy a commit ahead of the copy that history went on from. That commit
 * had not reached every copy, so nobody was told that it was durable. */
bool history_supersedes(const struct engine *engine, void *db, const struct head *head,
                        struct meta_stamp stamp)
{
    return reaches(engine, db, head, stamp, true);
}

bool history_is_newer(struct meta_stamp a, struct meta_stamp b)
{
    if (epoch_counter(a.epoch) != epoch_counter(b.epoch))
        return epoch_counter(a.epoch) > epoch_counter(b.epoch);
    return a.commit > b.commit;
}

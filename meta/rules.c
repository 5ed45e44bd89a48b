#include "meta/rules.h"

#include <errno.h>

#define JOB_RECORD_BYTES (8 + 4 + 4 + 1 + CRON_BYTES_MAX)
#define SCHEDULE_RECORD_BYTES (3 + SCHEDULE_JOBS_MAX * JOB_RECORD_BYTES)

bool rules_are_in_use(const struct txn *txn)
{
    return txn_counter(txn, COUNTER_PINS) || txn_counter(txn, COUNTER_SCHEDULES) ||
           txn_counter(txn, COUNTER_MARKS);
}

/* `out` NULL deletes. A record that is damaged can still be replaced or removed. */
static void put_counted(struct txn *txn, enum key_kind kind, enum counter counter, uint64_t ino,
                        const struct encoder *out)
{
    struct key key = key_of_id(kind, ino);
    uint8_t nothing[1];
    int rc = txn_get(txn, &key, nothing, 0);
    bool existed = rc == 0 || rc == -EOVERFLOW;
    if (out)
        record_put(txn, &key, out);
    else if (existed)
        txn_delete(txn, &key);
    if (existed != (out != NULL))
        txn_count(txn, counter, existed ? -1 : 1);
}

int pin_get(struct txn *txn, uint64_t ino, struct pin_rule *pin)
{
    struct key key = key_of_id(KEY_PIN, ino);
    uint8_t bytes[3];
    struct decoder in;
    int rc =
        txn_counter(txn, COUNTER_PINS) ? record_get(txn, &key, bytes, sizeof bytes, &in) : -ENOENT;
    if (rc < 0)
        return rc;
    uint8_t tier = get_u8(&in);
    *pin = (struct pin_rule){tier ? TIER_NAS : TIER_DAS, get_u8(&in)};
    return record_end(&in, tier <= 1 && pin->replicas <= (tier ? 0 : REPLICAS_MAX), key_span(&key));
}

int pin_set(struct txn *txn, uint64_t ino, const struct pin_rule *pin)
{
    uint8_t bytes[3];
    struct encoder out = record_begin(bytes, sizeof bytes);
    if (pin) {
        put_u8(&out, pin->tier == TIER_NAS);
        put_u8(&out, pin->replicas);
    }
    put_counted(txn, KEY_PIN, COUNTER_PINS, ino, pin ? &out : NULL);
    meta_mark_urgent(txn, ino);
    return mark_set(txn, ino, true);
}

static bool get_job(struct decoder *in, struct job *job)
{
    *job = (struct job){.at = get_u64(in)};
    job->lead_s = get_u32(in);
    job->hold_s = get_u32(in);
    size_t length = get_u8(in);
    const uint8_t *text = get_span(in, length);
    if (!text || length > CRON_BYTES_MAX)
        return false;
    memcpy(job->cron, text, length);
    return strlen(job->cron) == length && (job->at == 0) == (length > 0) &&
           job->at <= JOB_TIME_MAX && job->lead_s <= JOB_SECONDS_MAX &&
           job->hold_s <= JOB_SECONDS_MAX;
}

int schedule_get(struct txn *txn, uint64_t ino, struct schedule *schedule)
{
    struct key key = key_of_id(KEY_SCHEDULE, ino);
    uint8_t bytes[SCHEDULE_RECORD_BYTES];
    struct decoder in;
    int rc = txn_counter(txn, COUNTER_SCHEDULES) ? record_get(txn, &key, bytes, sizeof bytes, &in)
                                                 : -ENOENT;
    if (rc < 0)
        return rc;
    uint8_t is_open = get_u8(&in);
    schedule->is_open = is_open;
    schedule->count = get_u8(&in);
    bool valid = is_open <= 1 && schedule->count > 0 && schedule->count <= SCHEDULE_JOBS_MAX;
    for (unsigned i = 0; valid && i < schedule->count; i++)
        valid = get_job(&in, &schedule->jobs[i]);
    return record_end(&in, valid, key_span(&key));
}

int schedule_set(struct txn *txn, uint64_t ino, const struct schedule *schedule)
{
    uint8_t bytes[SCHEDULE_RECORD_BYTES];
    struct encoder out = record_begin(bytes, sizeof bytes);
    put_u8(&out, schedule->is_open);
    put_u8(&out, schedule->count);
    for (unsigned i = 0; i < schedule->count; i++) {
        const struct job *job = &schedule->jobs[i];
        put_u64(&out, job->at);
        put_u32(&out, job->lead_s);
        put_u32(&out, job->hold_s);
        put_u8(&out, strlen(job->cron));
        put_bytes(&out, job->cron, strlen(job->cron));
    }
    put_counted(txn, KEY_SCHEDULE, COUNTER_SCHEDULES, ino, schedule->count ? &out : NULL);
    return mark_set(txn, ino, false);
}

void rules_forget(struct txn *txn, uint64_t ino)
{
    if (!rules_are_in_use(txn))
        return;
    put_counted(txn, KEY_PIN, COUNTER_PINS, ino, NULL);
    put_counted(txn, KEY_SCHEDULE, COUNTER_SCHEDULES, ino, NULL);
    put_counted(txn, KEY_MARK, COUNTER_MARKS, ino, NULL);
}

int mark_get(struct txn *txn, uint64_t ino, struct mark *mark)
{
    struct key key = key_of_id(KEY_MARK, ino);
    uint8_t bytes[10];
    struct decoder in;
    *mark = (struct mark){.ino = ino};
    int rc = record_get(txn, &key, bytes, sizeof bytes, &in);
    if (rc < 0)
        return rc;
    mark->serial = get_u64(&in);
    uint8_t redo = get_u8(&in);
    mark->redo = redo;
    return record_end(&in, redo <= 1, key_span(&key));
}

int mark_set(struct txn *txn, uint64_t ino, bool redo)
{
    struct mark old;
    mark_get(txn, ino, &old);
    uint8_t bytes[10];
    struct encoder out = record_begin(bytes, sizeof bytes);
    put_u64(&out, old.serial + 1);
    put_u8(&out, redo || old.redo);
    put_counted(txn, KEY_MARK, COUNTER_MARKS, ino, &out);
    return 0;
}

int mark_clear(struct txn *txn, const struct mark *mark)
{
    struct mark now;
    mark_get(txn, mark->ino, &now);
    if (now.serial == mark->serial)
        put_counted(txn, KEY_MARK, COUNTER_MARKS, mark->ino, NULL);
    return 0;
}

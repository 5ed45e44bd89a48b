#include "tier/compact.h"

#include "tier/store/space.h"

/* Packs that are at least this live stay, so the cold tier holds at most 1.25 times its need. */
#define LIVE_PERCENT_MIN 80U

/* Looking costs a scan of the pack records, which this little garbage does not pay for. */
#define DEAD_PERCENT_MIN 2U
#define LOOK_MS 2000
#define LOOKS_BEFORE_RETRY 150U

static uint64_t dead_bytes(const struct volume *volume)
{
    return (uint64_t)txn_counter(meta_view(volume->meta), COUNTER_DEAD_BYTES);
}

void compact_submit(struct volume *volume)
{
    uint64_t dead = dead_bytes(volume);
    if (dead == 0 ||
        dead < space_of_tier(&volume->stores, TIER_NAS).used_bytes / 100 * DEAD_PERCENT_MIN)
        return;
    struct pack pack = {0};
    mover_begin_feeding(volume->mover);
    while (!volume->compaction.stopping && pack_next(meta_view(volume->meta), &pack) == 0) {
        struct move_order order = {
            .kind = MOVE_REPACK, .priority = PRIORITY_COMPACTION, .id = pack.id};
        if (pack.live_bytes * 100ULL < (uint64_t)pack.size * LIVE_PERCENT_MIN)
            mover_submit(volume->mover, &order, NULL);
    }
    mover_end_feeding(volume->mover);
}

/* While files are being deleted, what lives now may be dead in a moment. */
uint64_t compact_when_due(void *context)
{
    struct volume *volume = context;
    uint64_t dead = dead_bytes(volume);
    bool stands_still = dead == volume->dead_bytes_seen;
    volume->dead_bytes_seen = dead;
    volume->looks_since_compaction++;
    if ((stands_still && dead != volume->dead_bytes_compacted) ||
        volume->looks_since_compaction >= LOOKS_BEFORE_RETRY) {
        volume->dead_bytes_compacted = dead;
        volume->looks_since_compaction = 0;
        compact_submit(volume);
    }
    return LOOK_MS;
}

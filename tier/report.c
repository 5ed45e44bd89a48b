#include "tier/report.h"

#include "base/numbers.h"
#include "tier/sites.h"

/* The lowest n for which the counter `base + n` is not zero, or `otherwise` if that is lower. */
static unsigned weakest(struct txn *view, enum counter base, unsigned otherwise)
{
    for (unsigned n = 0; n < otherwise; n++)
        if (txn_counter(view, base + n) > 0)
            return n;
    return otherwise;
}

static unsigned count_away(const struct stores *stores, enum store_tier tier, bool only_with_data)
{
    unsigned count = 0;
    for (unsigned i = 0; i < stores->count; i++) {
        const struct store *store = stores->list[i];
        count += store->spec.tier == tier && !store_is_usable(store) && !store->removed &&
                 (!only_with_data || space_used(stores, store) > 0);
    }
    return count;
}

static unsigned cold_tolerance(const struct volume *volume)
{
    const struct settings *settings = volume->settings;
    unsigned count = stores_count(&volume->stores, TIER_NAS);
    unsigned shards = settings->data_shards + settings->parity_shards;
    return count && shards ? settings->parity_shards / (unsigned)div_up(shards, count) : 0;
}

/* A store that is away and holds nothing is missed only if new data would be less safe for it. */
static bool has_enough_stores(const struct volume *volume)
{
    const struct settings *settings = volume->settings;
    unsigned shards = settings->data_shards + settings->parity_shards;
    unsigned nas_wanted =
        MIN(stores_count(&volume->stores, TIER_NAS), MIN(shards, settings->parity_shards + 1));
    for (unsigned i = 0; i < volume->stores.count; i++) {
        const struct store *store = volume->stores.list[i];
        if (!store->removed && !store->draining && !store_is_writable(store) && !store->written_off)
            return false;
    }
    return stores_count_writable(&volume->stores, TIER_DAS) >= settings->replicas &&
           stores_count_writable(&volume->stores, TIER_NAS) >= nas_wanted;
}

static void judge(struct volume *volume, unsigned fewest_replicas, struct volume_report *report)
{
    const struct stores *stores = &volume->stores;
    const struct meta_origin *origin = meta_origin(volume->meta);
    report->health = HEALTH_DAMAGED;
    if (report->metadata_copies == 0) {
        report->advice = "No copy of the metadata can be written. Bring the DAS stores back, or "
                         "make room on them, and mount the volume again.";
        return;
    }
    if (report->away[TIER_DAS] >= volume->settings->replicas ||
        report->away[TIER_NAS] > cold_tolerance(volume)) {
        report->advice = "More stores are away than the data has copies, so some files may not "
                         "read. Bring the stores back.";
        return;
    }
    if (txn_counter(meta_view(volume->meta), COUNTER_DAMAGED_BLOCKS) > 0) {
        report->advice = "Some bytes cannot be read. `tierfs scrub` lists them: restore those "
                         "files, or delete them.";
        return;
    }
    report->health = HEALTH_DEGRADED;
    if (origin->stale && origin->read_only)
        report->advice = "The stores have seen newer metadata, so the volume is read-only. Bring "
                         "the missing DAS stores back and mount again. If they are dead, try "
                         "`tierfs recover --das` before -o force.";
    else if (report->away[TIER_DAS] + report->away[TIER_NAS] > 0 || !has_enough_stores(volume))
        report->advice = "Bring back the stores that are missing or failed, or replace them with "
                         "`tierfs store add` and `tierfs store remove`.";
    else if (origin->set_aside > 0)
        report->advice =
            "A copy of the metadata had forked or could not be read. It is kept in "
            "its store as meta-set-aside-*. See the log for why, then delete it and mount again.";
    else if (report->metadata_copies <
                 MIN(sites_copies_wanted(volume), stores_count_writable(stores, TIER_DAS)) &&
             !origin->read_only)
        report->advice = "A copy of the metadata is being rebuilt. `tierfs tick` waits for it.";
    else if (fewest_replicas < volume->settings->replicas)
        report->advice = "Some blocks are short of replicas, which are being made. `tierfs tick` "
                         "waits for them; if this stays, make room on the DAS stores, or add one.";
    else
        report->health = HEALTH_OK;
}

void report_volume(struct volume *volume, struct volume_report *report)
{
    struct stores *stores = &volume->stores;
    struct txn *view = meta_view(volume->meta);
    *report = (struct volume_report){
        .space = {space_of_tier(stores, TIER_DAS), space_of_tier(stores, TIER_NAS)},
        .away = {count_away(stores, TIER_DAS, true), count_away(stores, TIER_NAS, true)}};
    unsigned ids[META_COPIES_MAX], copies = meta_copy_stores(volume->meta, ids);
    for (unsigned i = 0; i < copies; i++)
        if (stores_usable(stores, ids[i]))
            report->metadata_stores[report->metadata_copies++] = ids[i];

    unsigned replicas = weakest(view, COUNTER_BLOCKS_BY_REPLICAS, volume->settings->replicas);
    unsigned in_reach = (unsigned)excess(replicas, report->away[TIER_DAS]);
    report->survives[TIER_DAS] = (unsigned)excess(MIN(in_reach, report->metadata_copies), 1);
    report->survives[TIER_NAS] = (unsigned)excess(
        weakest(view, COUNTER_PACKS_BY_TOLERANCE, cold_tolerance(volume)), report->away[TIER_NAS]);
    judge(volume, replicas, report);
}

uint64_t report_stored_bytes(const struct volume *volume)
{
    struct txn *view = meta_view(volume->meta);
    return (uint64_t)(txn_counter(view, COUNTER_HOT_ONLY_BYTES) +
                      txn_counter(view, COUNTER_COLD_BYTES) +
                      txn_counter(view, COUNTER_INLINE_BYTES));
}

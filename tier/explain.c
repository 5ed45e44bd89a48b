#include "tier/explain.h"

#include "meta/standing.h"
#include "tier/heat.h"
#include "tier/policy/decide.h"
#include "tier/rating.h"

#include <errno.h>

static const char *pending_of(const struct popularity *record)
{
    if (record->granted)
        return NULL;
    switch (record->wish) {
    case WISH_COLD:
        return "demotion";
    case WISH_BOTH:
        return "a cold copy";
    default:
        return record->wish == WISH_HOT && record->may_be_cold ? "promotion"
                                                               : "a change of replicas";
    }
}

/* A rule speaks for a file from the moment that it reaches it, before any review. */
static void take_in_rules(const struct standing *standing, const struct popularity *record,
                          unsigned *reason, struct explanation *explanation)
{
    bool is_pinned_hot = standing_is_pinned(standing, TIER_DAS);
    bool is_wanted_hot = is_pinned_hot || standing->is_needed;
    if (!is_wanted_hot && !standing->pin_ino)
        return;
    if (!is_pinned_hot && standing->is_needed && record->wish == WISH_COLD &&
        record->reason != REASON_PINNED && record->reason != REASON_UNPOPULAR)
        return; /* a command, pressure or its size has overruled the schedule */
    *reason = is_pinned_hot || !standing->is_needed ? REASON_PINNED : REASON_SCHEDULED;
    if (is_wanted_hot ? record->may_be_cold : record->wish != WISH_COLD)
        explanation->pending = is_wanted_hot ? "promotion" : "demotion";
}

int explain_file(struct volume *volume, const struct inode *inode, struct explanation *explanation)
{
    struct txn *view = meta_view(volume->meta);
    *explanation = (struct explanation){ppa_defaults.lowest, .predicted = ppa_defaults.lowest};
    if (inode->held_bytes == 0) {
        explanation->cause = inode->inline_bytes ? "inline" : "empty";
        explanation->because =
            inode->inline_bytes ? "it is small enough to live in the metadata" : "it holds no data";
        return 0;
    }
    if (!volume_is_read_only(volume))
        heat_flush(volume->heat);
    struct rating rating = {.inode = *inode, .record.granted = true};
    struct standing standing = {0};
    int rc = policy_state_get(view, &rating.state);
    if (rc == 0)
        rc = popularity_get(view, inode->ino, &rating.record);
    if (rc == 0 || rc == -ENOENT)
        rc = standing_get(view, inode, &standing);
    if (rc < 0)
        return rc;

    const struct popularity *record = &rating.record;
    unsigned reason = record->reason;
    explanation->popularity = rating_popularity(&rating);
    explanation->predicted = rating_prediction(&rating);
    explanation->pending = pending_of(record);
    explanation->extra_replicas = record->extra_replicas;
    explanation->goes_by_block =
        record->has_kept_blocks || (record->may_be_cold && record->wish == WISH_STAY &&
                                    rating_stays_open(&rating, volume->settings));
    take_in_rules(&standing, record, &reason, explanation);
    explanation->cause = reason_name(reason);
    explanation->because = reason_text(reason);
    return 0;
}

#include "tier/policy/decide.h"

#include <math.h>

/* A file keeps an extra replica until its prediction is this far below what earned it. */
#define EXTRA_HYSTERESIS 3.0

const struct rules rules_defaults = {
    .demote_below = 5,
    .promote_from = 7,
    .extra_from = 16,
    .extra_full = 30,
    .grace = 2,
};

static unsigned extras_earned(const struct rules *rules, double predicted)
{
    double share = (predicted - rules->extra_from) / (rules->extra_full - rules->extra_from);
    return (unsigned)ceil(fmin(fmax(share, 0), 1) * rules->extra_replicas_max);
}

static unsigned choose_extras(const struct rules *rules, const struct file_view *file,
                              bool may_grow)
{
    unsigned extras = file->extra_replicas;
    unsigned earned = extras_earned(rules, file->predicted);
    unsigned kept = extras_earned(rules, file->predicted + EXTRA_HYSTERESIS);
    if (may_grow && earned > extras)
        extras = earned;
    if (kept < extras)
        extras = kept;
    uint64_t affordable = file->size_bytes ? file->budget_bytes / file->size_bytes : 0;
    return extras < affordable ? extras : (unsigned)affordable;
}

struct decision decide(const struct rules *rules, const struct file_view *file)
{
    struct decision decision = {.wish = file->wish};
    /* One read is no trend, however steep it looks: a backup must leave cold data cold. */
    bool in_demand = file->since_read <= 1 && file->repeated;
    if (in_demand && file->predicted >= rules->promote_from)
        decision.wish = WISH_HOT;

    if (decision.wish != WISH_COLD && rules->may_demote && file->predicted < rules->demote_below) {
        decision.held_for =
            fmax(0, fmax(rules->grace - file->since_read, rules->min_age - file->since_written));
        if (decision.held_for == 0)
            decision.wish = WISH_COLD;
    }
    if (decision.wish != WISH_COLD)
        decision.extra_replicas = choose_extras(rules, file, in_demand);
    return decision;
}

/* One file's verdict: first its tier, by pins, schedules and the policy's own rule, then the range
 * of replica counts that its demand can use. */
#include "tier/policy/decide.h"

#include "base/numbers.h"

#include <math.h>

/* AptStore's thresholds on predicted popularity, to go with ppa_defaults. */
#define DEMOTE_BELOW 5.0
#define PROMOTE_FROM 7.0 /* above the last, so that no file swings between the two */
#define EXTRA_FROM 16.0
#define EXTRA_FULL 30.0
#define EXTRA_HYSTERESIS                                                                           \
    3.0 /* a replica stays until the prediction is this far below its price                        \
         */

/* The default policy's. Sizes are against the volume's mean file. */
#define HOLD_PERIODS 0.5   /* past the first, for a file of the mean size that was read once */
#define HOLD_READS_MAX 9.0 /* more are a burst, which says little about the periods after it */
#define HOLD_MAX 24.0
#define PROMOTE_READS 1.5
#define READS_PER_EXTRA 16.0 /* in a period, for a file of the mean size */
#define READS_PER_EXTRA_MIN 2.0
#define EARLY_COPY_SIZE_MIN (1.0 / 16)
#define WORTH_SAVING_BYTES                                                                         \
    (256ULL << 20) /* a few packs; on a smaller volume, room is no concern                         \
                    */

static const struct ppa *const ppa = &ppa_defaults;

/* A file, with what every rule asks about it. */
struct subject {
    const struct ruleset *rules;
    const struct file_facts *file;
    double since_read;
    double predicted;
    bool in_demand; /* one read is no trend, however steep it looks: a backup must move nothing */
};

struct ruleset ruleset_from(const struct settings *settings, unsigned das_count, bool has_nas)
{
    unsigned k = settings->data_shards, m = settings->parity_shards;
    return (struct ruleset){
        .policy = policy_get(settings->policy),
        .replicas = settings->replicas,
        .max_replicas = MIN(settings->max_replicas, das_count),
        .cold_cost = has_nas && k > 0 ? (double)(k + m) / k : 0,
        .min_age = (double)settings->min_age_ms / (double)settings->period_ms,
        .demote_when = settings->demote_when,
        .promotable_bytes = UINT64_MAX,
    };
}

static struct verdict for_good(enum wish wish, enum reason reason)
{
    return (struct verdict){wish, reason, .stands_for_drop = HUGE_VAL};
}

/* Each period drops at least idle_drop, so a wait can be put as a drop that comes no later. */
static struct verdict for_periods(enum wish wish, enum reason reason, double periods)
{
    return (struct verdict){wish, reason, .stands_for_drop = fmax(periods - 1, 0) * ppa->idle_drop};
}

static double age_left(const struct subject *subject)
{
    return subject->rules->min_age - (subject->rules->now - subject->file->history.last_written);
}

/* A cold file that has not earned its way back. */
static struct verdict left_cold(const struct subject *subject)
{
    bool was_read = subject->since_read <= 1;
    return was_read ? for_periods(WISH_COLD, REASON_READ_ONCE, 0)
                    : for_good(WISH_COLD, REASON_UNPOPULAR);
}

static struct verdict tier_by_idleness(const struct subject *subject)
{
    const struct file_facts *file = subject->file;
    if (subject->since_read <= 1 && (file->wish != WISH_COLD || file->history.period_reads > 0))
        return for_periods(WISH_HOT, REASON_READ, 0);
    if (subject->file->wish != WISH_COLD && age_left(subject) > 0)
        return for_periods(subject->file->wish, REASON_WRITTEN, age_left(subject));
    return for_good(WISH_COLD, REASON_UNPOPULAR);
}

static struct verdict tier_by_popularity(const struct subject *subject)
{
    const struct file_facts *file = subject->file;
    if (subject->in_demand && subject->predicted >= PROMOTE_FROM)
        return for_periods(WISH_HOT, REASON_POPULAR, 0);
    if (file->wish == WISH_COLD)
        return left_cold(subject);
    if (subject->predicted >= DEMOTE_BELOW) {
        /* The prediction falls by each drop, and by the last one again. */
        double margin = (ppa_clamp(ppa, file->history.popularity) - DEMOTE_BELOW) / 2;
        return (struct verdict){file->wish, REASON_POPULAR, .stands_for_drop = margin};
    }
    if (subject->since_read <= 1)
        return for_periods(file->wish, REASON_READ, 0);
    if (age_left(subject) > 0)
        return for_periods(file->wish, REASON_WRITTEN, age_left(subject));
    return for_good(WISH_COLD, REASON_UNPOPULAR);
}

/* Against the volume's mean file. */
static double relative_size(const struct subject *subject)
{
    const struct ruleset *rules = subject->rules;
    return (double)MAX(subject->file->size_bytes, 1U) * (double)MAX(rules->file_count, 1U) /
           (double)MAX(rules->file_bytes, 1U);
}

/* How long after its last read a file stays. Keeping it costs by its size, and a miss costs a job
 * the same whatever the size: so a small file stays long, and a large one while it is in use. */
static double hold_periods(const struct subject *subject)
{
    double size = relative_size(subject);
    double worth = sqrt(fmin(subject->file->history.reads, HOLD_READS_MAX));
    return fmin(1 + HOLD_PERIODS * worth / (size < 1 ? size * sqrt(size) : size), HOLD_MAX);
}

/* Steady reads this far apart would add up to the file's count. */
static double usual_rest(const struct ppa_history *history)
{
    return history->reads > 1 ? -PPA_READS_HALF_LIFE * log2(1 - 1 / history->reads) : HUGE_VAL;
}

static bool is_room_worth_saving(const struct ruleset *rules)
{
    return rules->file_bytes >= WORTH_SAVING_BYTES;
}

/* The extra replicas that so many reads in a period can use. Each read buys the same room. */
static unsigned extras_paid_for(const struct subject *subject, double reads)
{
    double price =
        is_room_worth_saving(subject->rules) ? READS_PER_EXTRA * relative_size(subject) : 0;
    return (unsigned)fmin(reads / fmax(price, READS_PER_EXTRA_MIN), REPLICAS_MAX);
}

static double recent_reads(const struct subject *subject)
{
    return subject->since_read <= 1 ? subject->file->history.period_reads : 0;
}

/* Whether a cold copy and one replica would serve a file that stays as well, in less room. */
static bool should_copy_early(const struct subject *subject)
{
    const struct ruleset *rules = subject->rules;
    return !subject->file->has_cold_copy && !subject->file->history.rewritten &&
           extras_paid_for(subject, recent_reads(subject)) == 0 &&
           1 + rules->cold_cost < rules->replicas && is_room_worth_saving(rules) &&
           relative_size(subject) >= EARLY_COPY_SIZE_MIN;
}

static struct verdict tier_by_worth(const struct subject *subject)
{
    const struct file_facts *file = subject->file;
    double hold = hold_periods(subject);
    /* A file that would be cold again by its next read would swing for ever. */
    bool is_popular = subject->since_read <= 1 && file->history.reads >= PROMOTE_READS &&
                      (usual_rest(&file->history) < hold || file->history.period_reads > 1);
    if (file->wish == WISH_COLD && !is_popular)
        return left_cold(subject);
    double hold_left = hold - subject->since_read;
    if (hold_left < 0 && age_left(subject) <= 0)
        return for_good(WISH_COLD, REASON_UNPOPULAR);

    enum wish wish = should_copy_early(subject) ? WISH_BOTH : is_popular ? WISH_HOT : file->wish;
    if (subject->since_read <= 1)
        return for_periods(wish, is_popular ? REASON_POPULAR : REASON_READ, 0);
    if (hold_left < 0)
        return for_periods(wish, REASON_WRITTEN, age_left(subject));
    return for_periods(wish, relative_size(subject) < 1 ? REASON_SMALL : REASON_READ, hold_left);
}

static struct verdict tier_by_policy(const struct subject *subject)
{
    switch (subject->rules->policy->tiers) {
    case TIERS_IDLE:
        return tier_by_idleness(subject);
    case TIERS_APTSTORE:
        return tier_by_popularity(subject);
    case TIERS_TIERFS:
        return tier_by_worth(subject);
    case TIERS_HOT_ONLY:
        break;
    }
    /* What a command or a full hot tier made cold comes back when it is in demand. */
    const struct file_facts *file = subject->file;
    if (file->wish == WISH_COLD && !subject->in_demand)
        return left_cold(subject);
    return for_good(file->wish == WISH_COLD ? WISH_HOT : file->wish, REASON_NO_TIERING);
}

static struct verdict choose_tier(const struct subject *subject)
{
    const struct ruleset *rules = subject->rules;
    const struct file_facts *file = subject->file;
    if (file->pin == PIN_DAS)
        return for_good(WISH_HOT, REASON_PINNED);
    if (rules->cold_cost == 0)
        return for_good(file->wish == WISH_HOT ? WISH_HOT : WISH_STAY, REASON_NO_TIERING);
    if (file->pin == PIN_NAS && !file->is_scheduled)
        return for_good(WISH_COLD, REASON_PINNED);

    struct verdict verdict =
        file->is_scheduled ? for_periods(WISH_HOT, REASON_SCHEDULED, 0) : tier_by_policy(subject);
    if (verdict.wish == WISH_HOT && file->wish != WISH_HOT &&
        file->size_bytes > rules->promotable_bytes)
        return for_periods(file->wish, REASON_TOO_LARGE, 0);
    bool leaves = verdict.wish == WISH_COLD || verdict.wish == WISH_BOTH;
    if (leaves && verdict.wish != file->wish && rules->demote_when == DEMOTE_WHEN_FULL)
        return for_good(file->wish, REASON_ROOM);
    return verdict;
}

/* AptStore's map from predicted popularity to replicas. */
static unsigned replicas_earned(const struct ruleset *rules, unsigned least, double predicted)
{
    double share = fmin(fmax((predicted - EXTRA_FROM) / (EXTRA_FULL - EXTRA_FROM), 0), 1);
    return least + (unsigned)ceil(share * (double)excess(rules->max_replicas, least));
}

/* What the file has, moved as little as it takes to lie between the two; it grows only in use. */
static unsigned follow(const struct subject *subject, unsigned earned, unsigned kept)
{
    unsigned replicas = subject->file->replicas;
    return MIN(subject->in_demand ? MAX(replicas, earned) : replicas, kept);
}

static unsigned replicas_by_popularity(const struct subject *subject, unsigned least)
{
    const struct ruleset *rules = subject->rules;
    return follow(subject, replicas_earned(rules, least, subject->predicted),
                  replicas_earned(rules, least, subject->predicted + EXTRA_HYSTERESIS));
}

/* Aurora's: the reads of the last two periods. */
double decide_load(const struct ruleset *rules, const struct file_facts *file)
{
    const struct ppa_history *history = &file->history;
    double since_read = rules->now - history->last_read;
    if (since_read <= 1)
        return history->period_reads + history->earlier_reads;
    return since_read <= 2 ? history->period_reads : 0;
}

/* Counts of reads waver by chance, and replicas must not follow that. So only what is well above
 * the file's usual count earns one, and while the file is in use, a third of that count keeps it.
 */
static unsigned replicas_by_reads(const struct subject *subject, unsigned least)
{
    const struct ppa_history *history = &subject->file->history;
    double reads = recent_reads(subject);
    double usual = fmax(history->reads - history->period_reads, 0) * M_LN2 / PPA_READS_HALF_LIFE;
    double earning = fmax(reads - 2 * sqrt(usual), 0);
    double keeping = decide_load(subject->rules, subject->file);
    if (keeping > 0)
        keeping = fmax(keeping, 3 * usual);
    return follow(subject, least + extras_paid_for(subject, earning),
                  least + extras_paid_for(subject, keeping));
}

static void choose_replicas(const struct subject *subject, struct verdict *verdict)
{
    const struct ruleset *rules = subject->rules;
    const struct file_facts *file = subject->file;
    bool leans =
        rules->policy->leans_on_cold_copy && (file->has_cold_copy || verdict->wish == WISH_BOTH);
    unsigned least = leans ? 1 : rules->replicas, most = least;
    if (file->pin == PIN_DAS && file->pin_replicas > 0) {
        verdict->replicas_min = verdict->replicas_max = file->pin_replicas;
        return;
    }
    switch (rules->policy->counts) {
    case COUNTS_FIXED:
        break;
    case COUNTS_SCARLETT:
        verdict->demand = subject->since_read <= 1 ? file->peak_readers : 0;
        most = (unsigned)verdict->demand + 1;
        break;
    case COUNTS_AURORA:
        verdict->demand = decide_load(rules, file);
        most = verdict->demand > 0 ? rules->max_replicas : least;
        break;
    case COUNTS_APTSTORE:
        verdict->demand = subject->predicted;
        most = replicas_by_popularity(subject, least);
        break;
    case COUNTS_TIERFS:
        verdict->demand = subject->predicted;
        most = MIN(replicas_by_popularity(subject, least), replicas_by_reads(subject, least));
        break;
    }
    verdict->replicas_min = least;
    verdict->replicas_max = MAX(MIN(most, rules->max_replicas), least);
    if (verdict->replicas_max > least)
        verdict->stands_for_drop = 0;
}

struct verdict decide_file(const struct ruleset *rules, const struct file_facts *file)
{
    struct subject subject = {
        rules,
        file,
        .since_read = rules->now - file->history.last_read,
        .predicted = ppa_history_predict(ppa, &file->history, rules->now, rules->last_drop),
    };
    subject.in_demand = subject.since_read <= 1 && file->history.repeated;
    struct verdict verdict = choose_tier(&subject);
    if (verdict.wish != WISH_COLD)
        choose_replicas(&subject, &verdict);
    return verdict;
}

/* Chooses the copies for a mount: 1 open what every site holds, 2 take the newest, 3 set aside
 * what it does not supersede, 4 level enough sites with it, 5 start an epoch.
 * A crash anywhere leaves the newest copy as it was. */
#include "meta/copies.h"

#include "base/alloc.h"
#include "base/log.h"
#include "base/numbers.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

/* In order of what it costs to use the site. */
enum standing {
    LEVEL,
    ONE_BEHIND,
    OUTDATED,
    VACANT,
    PRECIOUS, /* forked or unreadable */
    TAKEN,    /* in use, or tried in vain */
};

struct candidate {
    const struct meta_site *site;
    void *db; /* non-NULL while it is open, which implies a valid head */
    struct head head;
    enum standing standing;
};

struct survey {
    const struct meta_options *options;
    const struct engine *engine;
    struct candidate candidates[STORES_MAX];
    struct candidate *newest;
    unsigned rack_copies[STORES_MAX + 1];
};

static void close_candidate(struct survey *survey, struct candidate *candidate)
{
    if (candidate->db)
        survey->engine->close(candidate->db);
    candidate->db = NULL;
}

static int inspect(struct survey *survey, struct candidate *candidate, struct error *error)
{
    const char *path = candidate->site->path;
    int rc = survey->engine->open(path, false, &candidate->db);
    if (rc == 0)
        rc = history_read_head(survey->engine, candidate->db, &candidate->head);
    if (rc == -ENOTSUP)
        return error_set(error, rc,
                         "the metadata in %s has format %u, and this tierfs knows only %u: "
                         "upgrade tierfs",
                         path, candidate->head.format, META_FORMAT);
    if (rc < 0) {
        close_candidate(survey, candidate);
        candidate->standing = rc == -ENOENT ? VACANT : PRECIOUS;
        return 0;
    }
    if (memcmp(candidate->head.volume_id, survey->options->volume_id, VOLUME_ID_SIZE) != 0)
        return error_set(error, -EINVAL, "%s holds another volume's metadata: move it away", path);
    if (!survey->newest || history_is_newer(candidate->head.stamp, survey->newest->head.stamp))
        survey->newest = candidate;
    return 0;
}

static enum standing standing_of(const struct survey *survey, const struct candidate *candidate)
{
    const struct candidate *newest = survey->newest;
    struct meta_stamp theirs = candidate->head.stamp;
    if (!history_supersedes(survey->engine, newest->db, &newest->head, theirs))
        return PRECIOUS;
    if (!history_includes(survey->engine, newest->db, &newest->head, theirs))
        return OUTDATED;
    uint64_t lag = newest->head.stamp.commit - theirs.commit;
    return lag == 0 ? LEVEL : lag == 1 ? ONE_BEHIND : OUTDATED;
}

/* Whether a store has heard of history that may be newer than ours, and that no copy at hand has.
 * A stamp from a lower epoch belongs to a fork that lost; its copy is set aside when it returns. */
static bool is_stale(const struct survey *survey)
{
    const struct meta_options *options = survey->options;
    uint32_t counter = epoch_counter(survey->newest->head.stamp.epoch);
    for (unsigned s = 0; s < options->stamp_count; s++) {
        bool accounted = epoch_counter(options->stamps[s].epoch) < counter;
        for (unsigned i = 0; !accounted && i < options->site_count; i++) {
            const struct candidate *c = &survey->candidates[i];
            accounted =
                c->db && history_includes(survey->engine, c->db, &c->head, options->stamps[s]);
        }
        if (!accounted)
            return true;
    }
    return false;
}

static void set_aside(struct survey *survey, struct candidate *candidate,
                      struct meta_origin *origin)
{
    const char *path = candidate->site->path;
    const char *reason = candidate->db ? "has a history of its own" : "cannot be read";
    close_candidate(survey, candidate);
    int rc = copies_set_aside(survey->engine, path, reason);
    candidate->standing = rc < 0 ? TAKEN : VACANT;
    origin->set_aside++;
}

static int level(struct survey *survey, struct copies *copies, struct candidate *candidate)
{
    if (candidate->standing == LEVEL)
        return 0;
    if (candidate->standing == ONE_BEHIND)
        return copies_catch_up(copies, candidate->db);
    close_candidate(survey, candidate);
    struct filler filler;
    int rc = copies_check_source(copies);
    if (rc < 0)
        return rc;
    rc = filler_begin(&filler, survey->engine, candidate->site->path);
    candidate->db = filler.db;
    if (copies->count == 0) /* the first copy of a new volume has nothing to be filled from */
        return rc;
    copies_fill(copies, &filler);
    return filler_finish(&filler, &copies->head);
}

static void adopt(struct survey *survey, struct copies *copies, struct candidate *candidate)
{
    copies_adopt(copies, candidate->site, candidate->db);
    survey->rack_copies[candidate->site->rack]++;
    candidate->db = NULL;
    candidate->standing = TAKEN;
}

/* The cheapest site among those in the racks with the fewest copies. */
static struct candidate *next_site(struct survey *survey)
{
    struct candidate *best = NULL;
    unsigned best_cost = 0;
    for (unsigned i = 0; i < survey->options->site_count; i++) {
        struct candidate *candidate = &survey->candidates[i];
        unsigned cost = survey->rack_copies[candidate->site->rack] * TAKEN + candidate->standing;
        if (candidate->standing < PRECIOUS && (!best || cost < best_cost)) {
            best = candidate;
            best_cost = cost;
        }
    }
    return best;
}

static void fill_sites(struct survey *survey, struct copies *copies)
{
    unsigned wanted = MIN(survey->options->copies_wanted, META_COPIES_MAX);
    for (struct candidate *candidate; copies->count < wanted && (candidate = next_site(survey));) {
        int rc = level(survey, copies, candidate);
        if (rc == 0)
            adopt(survey, copies, candidate);
        else
            log_warning("cannot keep metadata in %s: %s", candidate->site->path, strerror(-rc));
        candidate->standing = TAKEN;
    }
}

/* A superseded copy that is not needed would only grow older, and might one day be mounted. */
static void remove_spares(struct survey *survey, struct copies *copies)
{
    for (unsigned i = 0; i < survey->options->site_count; i++) {
        struct candidate *candidate = &survey->candidates[i];
        if (candidate->standing <= OUTDATED && copies_check_source(copies) == 0) {
            close_candidate(survey, candidate);
            survey->engine->destroy(candidate->site->path);
        }
    }
}

static int resume(struct survey *survey, struct copies *copies, struct meta_origin *origin,
                  struct error *error)
{
    const struct meta_options *options = survey->options;
    if (!survey->newest)
        return error_set(error, -ENOENT,
                         "no reachable DAS store holds a readable copy of the metadata: "
                         "bring one of the missing stores back");
    for (unsigned i = 0; i < options->site_count; i++)
        if (survey->candidates[i].db)
            survey->candidates[i].standing = standing_of(survey, &survey->candidates[i]);
    origin->stale = is_stale(survey);
    origin->read_only =
        options->mode == META_READ_ONLY || (origin->stale && options->mode != META_FORCE);
    copies->head = survey->newest->head;
    adopt(survey, copies, survey->newest);

    for (unsigned i = 0; i < options->site_count; i++) {
        struct candidate *candidate = &survey->candidates[i];
        if (!origin->read_only && candidate->standing == PRECIOUS)
            set_aside(survey, candidate, origin);
        if (origin->read_only && candidate->standing == LEVEL && copies->count < META_COPIES_MAX)
            adopt(survey, copies, candidate);
    }
    return 0;
}

static int begin_writing(struct survey *survey, struct copies *copies, bool forced,
                         struct error *error)
{
    const struct meta_options *options = survey->options;
    uint32_t highest = 0;
    for (unsigned i = 0; i < options->stamp_count; i++)
        highest = MAX(highest, epoch_counter(options->stamps[i].epoch));
    fill_sites(survey, copies);
    if (copies->count == 0 || copies_begin_epoch(copies, highest, forced) < 0)
        return error_set(error, -EIO,
                         "the metadata cannot be written on any DAS store: check their free "
                         "space and permissions");
    remove_spares(survey, copies);
    return 0;
}

int copies_open(struct copies *copies, const struct meta_options *options,
                struct meta_origin *origin, struct error *error)
{
    struct survey *survey = alloc_zeroed(1, sizeof *survey);
    survey->options = options;
    survey->engine = options->engine;
    *origin = (struct meta_origin){0};
    *copies = (struct copies){options->engine, options->hooks, .head.format = META_FORMAT};
    memcpy(copies->head.volume_id, options->volume_id, VOLUME_ID_SIZE);

    int rc = 0;
    for (unsigned i = 0; rc == 0 && i < options->site_count; i++) {
        survey->candidates[i].site = &options->sites[i];
        rc = inspect(survey, &survey->candidates[i], error);
    }
    if (rc == 0 && (options->mode != META_CREATE || survey->newest))
        rc = resume(survey, copies, origin, error);
    if (rc == 0 && !origin->read_only)
        rc = begin_writing(survey, copies, origin->stale, error);
    origin->epoch = copies->head.stamp.epoch;

    for (unsigned i = 0; i < options->site_count; i++)
        close_candidate(survey, &survey->candidates[i]);
    free(survey);
    if (rc < 0)
        copies_close(copies);
    return rc;
}

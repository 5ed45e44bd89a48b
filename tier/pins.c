#include "tier/pins.h"

#include "base/numbers.h"
#include "base/units.h"
#include "meta/blocks.h"
#include "meta/names.h"
#include "meta/standing.h"
#include "tier/policy/policy.h"
#include "tier/store/space.h"

#include <errno.h>
#include <search.h>
#include <stdlib.h>
#include <sys/stat.h>

struct usage {
    uint64_t data_bytes;
    uint64_t replica_bytes; /* what the pin would have on DAS */
    uint64_t present_bytes; /* what is on DAS now */
    uint64_t hot_only_bytes;
};

/* Adds up the files that one pin would govern, were the new one set. */
struct survey {
    struct volume *volume;
    uint64_t new_ino;
    const struct pin_rule *new_pin;
    uint64_t pin_ino; /* 0: takes every file */
    void *linked;     /* a tree of the files with several names that have been counted */
    struct usage usage;
};

static int by_number(const void *a, const void *b)
{
    return (a > b) - (a < b);
}

static void keep_number(void *number)
{
    (void)number;
}

static bool was_counted(struct survey *survey, const struct inode *inode)
{
    void *number = (void *)(uintptr_t)inode->ino;
    if (inode->links < 2)
        return false;
    bool was_there = tfind(number, &survey->linked, by_number) != NULL;
    tsearch(number, &survey->linked, by_number);
    return was_there;
}

static int add_blocks(struct survey *survey, uint64_t ino, unsigned pinned)
{
    const struct settings *settings = survey->volume->settings;
    struct txn *view = meta_view(survey->volume->meta);
    unsigned if_cold = policy_get(settings->policy)->leans_on_cold_copy ? 1 : settings->replicas;
    struct usage *usage = &survey->usage;
    struct cursor cursor;
    struct map_entry entry;
    struct block block;
    for (map_list(&cursor, view, ino, 0); map_next(&cursor, &entry);) {
        if (block_get(view, entry.block, &block) < 0)
            continue; /* replaced just now */
        uint64_t one_bytes = round_up(entry.held_bytes, PAGE_BYTES) + PAGE_BYTES;
        usage->data_bytes += entry.held_bytes;
        usage->replica_bytes += one_bytes * (pinned       ? pinned
                                             : block.pack ? if_cold
                                                          : settings->replicas);
        usage->present_bytes += one_bytes * block.replica_count;
        usage->hot_only_bytes += block.pack ? 0 : entry.held_bytes;
    }
    return cursor_close(&cursor, 0);
}

static int add_file(void *context, uint64_t ino, uint32_t type)
{
    struct survey *survey = context;
    struct txn *view = meta_view(survey->volume->meta);
    struct inode inode;
    struct standing standing = {0};
    int rc = S_ISREG(type) ? inode_get(view, ino, &inode) : -ENOENT;
    if (rc == 0 && inode.held_bytes > 0 && survey->pin_ino)
        rc = standing_suppose(view, &inode, survey->new_ino, survey->new_pin, &standing);
    if (rc < 0 || inode.held_bytes == 0 || standing.pin_ino != survey->pin_ino ||
        was_counted(survey, &inode))
        return rc == -ENOENT ? 0 : rc;
    return add_blocks(survey, ino, standing.pin.replicas);
}

static int run_survey(struct survey *survey, uint64_t top, struct error *error)
{
    int rc = names_walk(meta_view(survey->volume->meta), top, add_file, survey);
    tdestroy(survey->linked, keep_number);
    survey->linked = NULL;
    return rc < 0 ? error_set(error, rc, "the files cannot be listed: %s", strerror(-rc)) : 0;
}

static int survey_other_pins(struct survey *survey, struct error *error)
{
    struct txn *view = meta_view(survey->volume->meta);
    struct pin_rule pin;
    int rc = 0;
    for (survey->pin_ino = 0;
         (rc == 0 || rc == -ENOENT) && cursor_next_id(view, KEY_PIN, &survey->pin_ino) == 0;)
        if (survey->pin_ino != survey->new_ino && pin_get(view, survey->pin_ino, &pin) == 0 &&
            pin.tier == TIER_DAS)
            rc = run_survey(survey, survey->pin_ino, error);
    return rc == -ENOENT ? 0 : rc;
}

static uint64_t capacity_bytes(const struct volume *volume, double watermark)
{
    struct tier_space das = space_of_tier(&volume->stores, TIER_DAS);
    return (uint64_t)((double)(das.used_bytes + das.free_bytes) * watermark);
}

/* No store can take more than one replica of each block, however large it is. */
static uint64_t room_apart(const struct volume *volume, uint64_t one_replica_bytes)
{
    const struct stores *stores = &volume->stores;
    uint64_t room_bytes = 0;
    for (unsigned i = 0; i < stores->count; i++) {
        struct store *store = stores->list[i];
        if (store->spec.tier == TIER_DAS && store_is_writable(store))
            room_bytes +=
                MIN(space_used(stores, store) + space_free(stores, store), one_replica_bytes);
    }
    return room_bytes;
}

static int check_count(const struct volume *volume, const struct pin_rule *pin, struct error *error)
{
    unsigned das_count = stores_count(&volume->stores, TIER_DAS);
    unsigned usual = volume->settings->replicas;
    bool has_nas = stores_count(&volume->stores, TIER_NAS) > 0;
    if (pin->tier == TIER_NAS && pin->replicas)
        return error_set(error, -EINVAL, "--replicas goes with --tier das");
    if (pin->tier == TIER_NAS && !has_nas)
        return error_set(error, -ENODEV, "the volume has no NAS store to pin to");
    if (pin->replicas > MIN(das_count, REPLICAS_MAX))
        return error_set(error, -ENOSPC,
                         "%u replicas do not fit: each needs a DAS store of its own, the volume "
                         "has %u, and the limit is %u",
                         pin->replicas, das_count, REPLICAS_MAX);
    if (pin->replicas && pin->replicas < usual && !has_nas)
        return error_set(error, -ENODEV,
                         "fewer than the volume's %u replicas are safe only beside a cold copy, "
                         "and it has no NAS store",
                         usual);
    return 0;
}

static int check_hot_room(struct survey *survey, struct error *error)
{
    const struct volume *volume = survey->volume;
    const struct usage own = survey->usage;
    unsigned replicas = survey->new_pin->replicas;
    if (stores_count(&volume->stores, TIER_NAS) == 0) { /* nothing can make way */
        uint64_t more_bytes = excess(own.replica_bytes, own.present_bytes);
        uint64_t free_bytes = space_of_tier(&volume->stores, TIER_DAS).free_bytes;
        if (more_bytes > free_bytes)
            return error_set(error, -ENOSPC,
                             "the pin does not fit: it needs %s more on DAS, where %s is free. Ask "
                             "for fewer --replicas, or add a DAS store",
                             units_size(more_bytes).text, units_size(free_bytes).text);
    } else if (own.replica_bytes > 0) {
        int rc = survey_other_pins(survey, error);
        if (rc < 0)
            return rc;
        uint64_t limit_bytes = capacity_bytes(volume, volume->settings->high_watermark);
        if (survey->usage.replica_bytes > limit_bytes)
            return error_set(
                error, -ENOSPC,
                "the pin does not fit: %s of data needs %s on DAS, other pins need %s, and the hot "
                "tier holds %s below high_watermark. Pin less, ask for fewer --replicas, or add a "
                "DAS store",
                units_size(own.data_bytes).text, units_size(own.replica_bytes).text,
                units_size(survey->usage.replica_bytes - own.replica_bytes).text,
                units_size(limit_bytes).text);
    }
    uint64_t apart_bytes = replicas ? room_apart(volume, own.replica_bytes / replicas) : UINT64_MAX;
    if (apart_bytes < own.replica_bytes)
        return error_set(error, -ENOSPC,
                         "the pin does not fit: %u replicas of %s need %s on separate DAS stores, "
                         "and those in use could take %s. Ask for fewer --replicas, or add a store",
                         replicas, units_size(own.data_bytes).text,
                         units_size(own.replica_bytes).text, units_size(apart_bytes).text);
    return 0;
}

/* How well the data compresses is not known yet, so it counts as it is. */
static int check_cold_room(const struct survey *survey, struct error *error)
{
    const struct settings *settings = survey->volume->settings;
    uint64_t k = settings->data_shards, data_bytes = survey->usage.hot_only_bytes;
    uint64_t need_bytes = data_bytes / MAX(k, 1U) * (k + settings->parity_shards);
    uint64_t free_bytes = space_of_tier(&survey->volume->stores, TIER_NAS).free_bytes;
    if (need_bytes <= free_bytes)
        return 0;
    return error_set(error, -ENOSPC,
                     "the pin does not fit: %s of data may need %s on the NAS, where %s is free. "
                     "Add a NAS store, or `tierfs demote` first to see what compression saves",
                     units_size(data_bytes).text, units_size(need_bytes).text,
                     units_size(free_bytes).text);
}

static int set(struct txn *txn, uint64_t ino, const struct pin_rule *pin)
{
    struct inode inode;
    int rc = inode_get(txn, ino, &inode);
    return rc < 0 ? rc : pin_set(txn, ino, pin);
}

static int write_pin(struct volume *volume, uint64_t ino, const struct pin_rule *pin,
                     struct error *error)
{
    int rc = META_WRITE(volume->meta, set, ino, pin);
    return rc < 0 ? error_set(error, rc, "the pin cannot be changed: %s", strerror(-rc)) : 0;
}

int pins_add(struct volume *volume, uint64_t ino, const void *argument, struct error *error)
{
    const struct pin_rule *pin = argument;
    struct survey survey = {volume, ino, pin, .pin_ino = ino};
    int rc = check_count(volume, pin, error);
    if (rc == 0)
        rc = run_survey(&survey, ino, error);
    bool needs_cold =
        pin->tier == TIER_NAS || (pin->replicas && pin->replicas < volume->settings->replicas);
    if (rc == 0 && needs_cold)
        rc = check_cold_room(&survey, error);
    if (rc == 0 && pin->tier == TIER_DAS)
        rc = check_hot_room(&survey, error);
    return rc < 0 ? rc : write_pin(volume, ino, pin, error);
}

int pins_remove(struct volume *volume, uint64_t ino, const void *unused, struct error *error)
{
    (void)unused;
    int rc = pins_check_removable(volume, ino, KEY_PIN, error);
    return rc < 0 ? rc : write_pin(volume, ino, NULL, error);
}

int pins_check_promotable(struct volume *volume, uint64_t ino, struct error *error)
{
    struct survey survey = {.volume = volume};
    uint64_t limit_bytes = capacity_bytes(volume, volume->settings->low_watermark);
    int rc = stores_count(&volume->stores, TIER_NAS) > 0 ? run_survey(&survey, ino, error) : 0;
    if (rc < 0 || survey.usage.data_bytes <= limit_bytes)
        return rc;
    return error_set(error, -ENOSPC,
                     "%s of data cannot be hot at once: the hot tier holds %s below low_watermark. "
                     "Schedule a part of it, or add a DAS store",
                     units_size(survey.usage.data_bytes).text, units_size(limit_bytes).text);
}

/* A rule that is damaged can be removed too. */
int pins_check_removable(struct volume *volume, uint64_t ino, enum key_kind kind,
                         struct error *error)
{
    struct txn *view = meta_view(volume->meta);
    struct inode inode;
    struct standing standing;
    if (inode_get(view, ino, &inode) < 0 || standing_get(view, &inode, &standing) < 0)
        return 0;
    uint64_t source = kind == KEY_PIN ? standing.pin_ino : standing.schedule_ino;
    if (source == 0 || source == ino)
        return 0;
    char *path = names_path(view, source);
    error_format(
        error, "it has no %s of its own, but inherits that of %s in the volume: remove that one%s",
        kind == KEY_PIN ? "pin" : "schedule", *path ? path : "/",
        kind == KEY_PIN ? ", or set a nearer pin" : "");
    free(path);
    return -EINVAL;
}

#include "tier/balance_plan.h"

#include "base/alloc.h"
#include "base/numbers.h"
#include "tier/policy/aurora.h"
#include "tier/policy/hadaps.h"
#include "tier/store/space.h"
#include "tier/store/topology.h"

#include <math.h>
#include <stdlib.h>

#define SAMPLE_BLOCKS_MAX 2048U

/* Load. One read is no trend, and a file of many blocks is spread by weight as it is. */
#define POPULAR_READS_MIN 2U
#define POPULAR_BLOCKS_MAX 256U

/* Counts of reads vary by chance, so it takes a wider gap to start moves than to go on. */
#define START_EPSILON 0.25
#define GOAL_EPSILON 0.1

/* Space. A store that is off its share by the first, and by some blocks, starts the moves, and they
 * go on until every store is within the second. */
#define START_TOLERANCE 0.1
#define START_BLOCKS 2U
#define GOAL_TOLERANCE 0.02

/* A period moves this share of the hot tier, or this many blocks if that is more. */
#define PERIOD_SHARE_MAX 0.1
#define PERIOD_BLOCKS_MAX 1024U

/* A store's replicas are looked through a window at a time. Racks may leave none that can move. */
#define WINDOW_BLOCKS 512U
#define WINDOW_SHARE_MIN 0.125
#define VAIN_BLOCKS_A_PERIOD 2048U
#define VAIN_WINDOWS_MAX 8U

/* Moves for space leave popular blocks alone, or the two balancers would undo each other's work.
 * A block that was moved for load stays so for this many periods after it was last popular. */
#define CLAIM_PERIODS 24U
#define CLAIMS 8192U

/* The DAS stores at one moment. It points into itself. */
struct survey {
    struct topology das;
    struct layout layout;
    bool is_barred[STORES_MAX];
    uint64_t used_bytes[STORES_MAX], room_bytes[STORES_MAX];
    double share_bytes[STORES_MAX];
    bool is_in_flux; /* a store is away for now, or is being emptied */
};

struct sampled {
    uint64_t id, ino, index;
    node_id holders[REPLICAS_MAX];
};

struct claim {
    uint64_t block;
    uint64_t last_period;
    bool was_moved;
};

struct giver {
    struct object next;          /* where its next window begins */
    unsigned vain_windows, laps; /* since it last gave anything */
};

struct planner {
    struct volume *volume;
    struct survey survey;
    struct layout_block blocks[SAMPLE_BLOCKS_MAX];
    struct sampled sampled[SAMPLE_BLOCKS_MAX];
    struct relocation moves[PLAN_MOVES_MAX];

    uint64_t period;
    struct claim claims[CLAIMS]; /* by block id; a newer one displaces an older */

    struct giver givers[STORES_MAX + 1]; /* by store id */
    unsigned last_giver;
    uint64_t state_seen;
    bool is_thorough, is_under_way, has_spared;
    uint64_t budget_bytes, vain_blocks, window_blocks;
};

struct planner *planner_new(struct volume *volume)
{
    struct planner *planner = alloc_zeroed(1, sizeof *planner);
    planner->volume = volume;
    return planner;
}

void planner_free(struct planner *planner)
{
    free(planner);
}

/* No store is filled past the high watermark, which leaves its blocks room to grow. */
static void take_survey(struct survey *survey, struct volume *volume)
{
    const struct stores *stores = &volume->stores;
    topology_init(&survey->das, stores, TIER_DAS, false);
    survey->is_in_flux = false;
    for (unsigned node = 0; node < survey->das.cluster.node_count; node++) {
        struct store *store = survey->das.stores[node];
        uint64_t used_bytes = survey->used_bytes[node] = space_used(stores, store);
        double capacity = (double)(used_bytes + space_free(stores, store));
        survey->room_bytes[node] =
            excess((uint64_t)(capacity * volume->settings->high_watermark), used_bytes);
        survey->is_barred[node] = !store_is_writable(store) || store->state != STORE_OK;
        survey->is_in_flux |= used_bytes > 0 && (!store_is_usable(store) || store->draining);
    }
    survey->layout = (struct layout){.cluster = &survey->das.cluster,
                                     .is_barred = survey->is_barred,
                                     .room_bytes = survey->room_bytes};
    hadaps_shares(&survey->layout, survey->used_bytes, survey->share_bytes);
}

static double surplus_bytes(const struct survey *survey, unsigned node)
{
    return (double)survey->used_bytes[node] - survey->share_bytes[node];
}

uint64_t balance_uneven_bytes(struct volume *volume)
{
    struct survey survey;
    double total = 0;
    take_survey(&survey, volume);
    for (unsigned node = 0; node < survey.das.cluster.node_count; node++)
        total += fmax(surplus_bytes(&survey, node), 0);
    return (uint64_t)total;
}

static void begin_sample(struct planner *planner, struct balance_plan *plan)
{
    take_survey(&planner->survey, planner->volume);
    planner->survey.layout.blocks = planner->blocks;
    plan->count = 0;
}

static void add_to_sample(struct planner *planner, const struct block *block, double popularity)
{
    struct layout *layout = &planner->survey.layout;
    struct sampled *sampled = &planner->sampled[layout->block_count];
    *sampled = (struct sampled){block->id, block->ino, block->index, {0}};
    unsigned count = topology_nodes(&planner->survey.das, block->replicas, block->replica_count,
                                    sampled->holders);
    if (count > 0)
        layout->blocks[layout->block_count++] =
            (struct layout_block){sampled->holders, count, block_replica_bytes(block), popularity};
}

static void write_orders(const struct planner *planner, enum move_priority priority,
                         struct balance_plan *plan)
{
    for (size_t i = 0; i < plan->count; i++) {
        struct relocation move = planner->moves[i];
        const struct sampled *block = &planner->sampled[move.block];
        plan->orders[i] = (struct move_order){
            .kind = MOVE_RELOCATE,
            .priority = priority,
            .id = block->ino,
            .index = block->index,
            .end_index = block->index + 1,
            .from_store = planner->survey.das.stores[move.from]->spec.id,
            .to_store = planner->survey.das.stores[move.to]->spec.id,
        };
    }
}

static void claim_block(struct planner *planner, uint64_t block, bool is_moved)
{
    struct claim *claim = &planner->claims[block % CLAIMS];
    is_moved |= claim->block == block && claim->was_moved && claim->last_period >= planner->period;
    *claim = (struct claim){block, planner->period + (is_moved ? CLAIM_PERIODS : 0), is_moved};
}

static bool is_claimed(const struct planner *planner, uint64_t block)
{
    const struct claim *claim = &planner->claims[block % CLAIMS];
    return claim->block == block && claim->last_period >= planner->period;
}

/* Loads are in full blocks. Returns the entries of the map that it went through, up to `most`. */
static unsigned sample_file(struct planner *planner, const struct popular_file *file, unsigned most)
{
    struct txn *view = meta_view(planner->volume->meta);
    struct cursor cursor;
    struct map_entry entry;
    struct block block;
    unsigned count = 0;
    for (map_list(&cursor, view, file->ino, 0); count < most && map_next(&cursor, &entry); count++)
        if (block_get(view, entry.block, &block) == 0)
            add_to_sample(planner, &block,
                          file->load * block.length / planner->volume->settings->block_size);
    cursor_close(&cursor, 0);
    return count;
}

/* Returns the load of the popular files that it left out. */
static double sample_popular(struct planner *planner, const struct popular_file *files,
                             size_t count)
{
    uint32_t block_size = planner->volume->settings->block_size;
    unsigned left = SAMPLE_BLOCKS_MAX;
    double left_out = 0;
    for (const struct popular_file *file = files; file < files + count; file++) {
        if (file->reads < POPULAR_READS_MIN)
            continue;
        if (div_up(file->size_bytes, block_size) <= MIN(left, POPULAR_BLOCKS_MAX))
            left -= sample_file(planner, file, MIN(left, POPULAR_BLOCKS_MAX));
        else
            left_out += file->load * (double)file->size_bytes / block_size;
    }
    return left_out;
}

static void publish_loads(const struct planner *planner, const double *other_loads)
{
    const struct survey *survey = &planner->survey;
    double loads[STORES_MAX + 1] = {0};
    for (unsigned node = 0; node < survey->das.cluster.node_count; node++)
        loads[survey->das.stores[node]->spec.id] = other_loads[node];
    for (size_t i = 0; i < survey->layout.block_count; i++) {
        const struct layout_block *block = &planner->blocks[i];
        for (unsigned j = 0; j < block->holder_count; j++)
            loads[survey->das.stores[block->holders[j]]->spec.id] +=
                block->popularity / block->holder_count;
    }
    space_note_loads(&planner->volume->stores, loads);
}

void planner_plan_load(struct planner *planner, const struct popular_file *files, size_t count,
                       bool may_move, struct balance_plan *plan)
{
    struct survey *survey = &planner->survey;
    planner->period++;
    begin_sample(planner, plan);
    double left_out = sample_popular(planner, files, count), total_weight = 0;
    double other_loads[STORES_MAX];
    for (unsigned node = 0; node < survey->das.cluster.node_count; node++)
        total_weight += survey->das.nodes[node].weight;
    for (unsigned node = 0; node < survey->das.cluster.node_count; node++)
        other_loads[node] = left_out * survey->das.nodes[node].weight / total_weight;

    if (may_move && !survey->is_in_flux)
        plan->count = aurora_search(&survey->layout, other_loads, START_EPSILON, planner->moves,
                                    PLAN_MOVES_MAX);
    if (plan->count > 0)
        plan->count += aurora_search(&survey->layout, other_loads, GOAL_EPSILON,
                                     planner->moves + plan->count, PLAN_MOVES_MAX - plan->count);
    for (size_t i = 0; may_move && i < survey->layout.block_count; i++)
        claim_block(planner, planner->sampled[i].id, false);
    for (size_t i = 0; i < plan->count; i++)
        claim_block(planner, planner->sampled[planner->moves[i].block].id, true);
    write_orders(planner, PRIORITY_BALANCE, plan);
    publish_loads(planner, other_loads);
}

/* Changes with whatever could let a block move that could not before. Room is taken coarsely,
 * since the metadata and other users of a disk stir it all the time. */
static uint64_t fingerprint(const struct survey *survey)
{
    uint64_t sum = 0;
    for (unsigned node = 0; node < survey->das.cluster.node_count; node++)
        sum = (sum * 31 + survey->used_bytes[node]) * 1021 + survey->is_barred[node] +
              2 * (uint64_t)log2((double)survey->room_bytes[node] + 1);
    return sum;
}

void planner_begin_space(struct planner *planner, bool is_thorough)
{
    struct survey *survey = &planner->survey;
    take_survey(survey, planner->volume);
    uint64_t used_bytes = 0;
    for (unsigned node = 0; node < survey->das.cluster.node_count; node++)
        used_bytes += survey->used_bytes[node];
    if (is_thorough || planner->has_spared || fingerprint(survey) != planner->state_seen)
        for (unsigned id = 0; id <= STORES_MAX; id++)
            planner->givers[id].vain_windows = planner->givers[id].laps = 0;
    planner->is_thorough = is_thorough;
    planner->is_under_way |= is_thorough;
    planner->has_spared = false;
    planner->vain_blocks = 0;
    /* Even a thorough round has an end, while writers keep upsetting the balance. */
    planner->budget_bytes =
        is_thorough ? 2 * used_bytes
                    : MAX((uint64_t)((double)used_bytes * PERIOD_SHARE_MAX),
                          (uint64_t)PERIOD_BLOCKS_MAX * planner->volume->settings->block_size);
}

static bool is_uneven(const struct planner *planner)
{
    const struct survey *survey = &planner->survey;
    double start_bytes = (double)START_BLOCKS * planner->volume->settings->block_size;
    for (unsigned node = 0; node < survey->das.cluster.node_count; node++) {
        double share_bytes = survey->share_bytes[node];
        double allowed_bytes = planner->is_under_way
                                   ? GOAL_TOLERANCE * share_bytes
                                   : fmax(START_TOLERANCE * share_bytes, start_bytes);
        if (fabs(surplus_bytes(survey, node)) > allowed_bytes)
            return true;
    }
    return false;
}

/* What the store holds, as a part of its share. */
static double level_of(const struct survey *survey, unsigned node)
{
    return survey->share_bytes[node] > 0
               ? (double)survey->used_bytes[node] / survey->share_bytes[node]
               : 1;
}

/* The store at the highest level that may still have something to give. After passing the end of
 * its list twice, it has seen all of it. */
static node_id choose_giver(const struct planner *planner)
{
    const struct survey *survey = &planner->survey;
    double lowest = 1;
    for (node_id node = 0; node < survey->das.cluster.node_count; node++)
        lowest = fmin(lowest, level_of(survey, node));
    node_id chosen = NODE_NONE;
    double highest = lowest + GOAL_TOLERANCE;
    for (node_id node = 0; node < survey->das.cluster.node_count; node++) {
        const struct giver *giver = &planner->givers[survey->das.stores[node]->spec.id];
        if (!survey->is_barred[node] && level_of(survey, node) > highest && giver->laps < 2 &&
            (planner->is_thorough || giver->vain_windows < VAIN_WINDOWS_MAX)) {
            highest = level_of(survey, node);
            chosen = node;
        }
    }
    return chosen;
}

static void sample_window(struct planner *planner, unsigned store)
{
    struct txn *view = meta_view(planner->volume->meta);
    struct giver *giver = &planner->givers[store];
    struct cursor cursor;
    struct object_use use;
    struct block block;
    bool has_more;
    giver->next.store = (uint8_t)store;
    planner->window_blocks = 0;
    object_list_used_from(&cursor, view, giver->next);
    while ((has_more = object_next_used(&cursor, &use)) && planner->window_blocks < WINDOW_BLOCKS) {
        planner->window_blocks++;
        if (!planner->is_thorough && is_claimed(planner, use.owner))
            planner->has_spared = true;
        else if (use.kind == OBJECT_REPLICA && block_get(view, use.owner, &block) == 0)
            add_to_sample(planner, &block, 0);
    }
    cursor_close(&cursor, 0);
    giver->next = has_more ? use.object : (struct object){0};
    giver->laps += !has_more;
    giver->vain_windows++;
}

bool planner_plan_space(struct planner *planner, struct balance_plan *plan)
{
    struct survey *survey = &planner->survey;
    begin_sample(planner, plan);
    planner->state_seen = fingerprint(survey);
    if (!planner->is_thorough &&
        (survey->is_in_flux || planner->vain_blocks >= VAIN_BLOCKS_A_PERIOD))
        return false;
    node_id giver = is_uneven(planner) ? choose_giver(planner) : NODE_NONE;
    planner->is_under_way = giver != NODE_NONE;
    if (giver == NODE_NONE || planner->budget_bytes == 0)
        return false;

    planner->last_giver = survey->das.stores[giver]->spec.id;
    sample_window(planner, planner->last_giver);
    /* Each window gives only its part, so that old files do not end up on the new store alone. */
    double part =
        fmax(surplus_bytes(survey, giver) / (double)survey->used_bytes[giver], WINDOW_SHARE_MIN);
    size_t most = (size_t)ceil(part * (double)planner->window_blocks);
    plan->count = hadaps_balance_space(&survey->layout, survey->used_bytes, GOAL_TOLERANCE,
                                       planner->moves, MIN(most, PLAN_MOVES_MAX));
    write_orders(planner, planner->is_thorough ? PRIORITY_USER : PRIORITY_BALANCE, plan);
    return true;
}

void planner_note_moved(struct planner *planner, uint64_t moved_bytes)
{
    struct giver *giver = &planner->givers[planner->last_giver];
    planner->budget_bytes = excess(planner->budget_bytes, moved_bytes);
    if (moved_bytes > 0)
        giver->vain_windows = giver->laps = 0;
    else
        planner->vain_blocks += planner->window_blocks;
}

/* The machines, and transfers between them. A transfer puts all its bytes on every resource along
 * its way, and ends when the slowest has carried them. */
#include "tier/sim/world.h"

#include "base/alloc.h"
#include "base/seeded.h"
#include "tier/sim/fabric.h"

#include <math.h>
#include <stdlib.h>

/* A trace overloads disks that it would keep busier than this, on average. */
#define BUSY_SHARE_MAX 0.5

/* Resources of one kind are numbered in a row, by machine or by rack. */
enum resource_kind {
    DISK,
    LINK_OUT,
    LINK_IN,
    NAS_LINK,
    RACK_OUT,
    RACK_IN,
    NAS,
    MOVER,
    KIND_COUNT,
};

struct flight {
    struct transfer transfer;
    unsigned legs_left;
    uint32_t next_free;
};

struct hardware {
    struct node *nodes;
    struct fabric *fabric;
    unsigned first[KIND_COUNT + 1];
    bool is_limited[KIND_COUNT];
    struct flight *flights;
    uint32_t flight_room, first_free; /* equal when none is free */
};

static void build_machines(struct world *world)
{
    const struct sim_params *params = world->params;
    struct sim_result *result = world->result;
    unsigned count = (unsigned)(params->racks * params->machines_per_rack);
    struct node *nodes = world->hardware->nodes = alloc_zeroed(count, sizeof *nodes);
    result->machines = alloc_zeroed(count, sizeof *result->machines);
    result->machine_count = count;
    for (unsigned i = 0; i < count; i++) {
        bool is_slow = round((i + 1) * params->slow_share) > round(i * params->slow_share);
        result->machines[i].speed = is_slow ? params->slow_speed : 1;
        nodes[i] =
            (struct node){(unsigned)(i / params->machines_per_rack), result->machines[i].speed};
    }
    world->cluster = (struct cluster){nodes, count, (unsigned)params->racks};
}

static uint64_t choose_scale(const struct world *world)
{
    const struct sim_params *params = world->params;
    const struct trace *trace = world->trace;
    if (params->scale > 0)
        return params->scale;
    double bandwidth = 0;
    for (unsigned i = 0; i < world->cluster.node_count; i++)
        bandwidth += world->cluster.nodes[i].weight * (double)params->disk_bandwidth;
    uint64_t span_ms = MAX(trace->jobs[trace->job_count - 1].time_ms, params->volume.period_ms);
    double bytes =
        (double)trace->read_bytes + (double)trace->job_count * (double)params->read_overhead;
    double busy_share = bytes / (bandwidth * (double)span_ms / 1000);
    return (uint64_t)fmin(ceil(busy_share / BUSY_SHARE_MAX), 0x1p62);
}

static void build_fabric(struct world *world)
{
    const struct sim_params *params = world->params;
    struct hardware *hardware = world->hardware;
    unsigned machines = world->cluster.node_count, racks = world->cluster.rack_count;
    bool is_networked = params->scheduler != SCHEDULER_ONE_HOST;
    const struct {
        unsigned count;
        uint64_t bandwidth;
    } kinds[KIND_COUNT] = {
        [DISK] = {machines, params->disk_bandwidth},
        [LINK_OUT] = {machines, is_networked ? params->network_bandwidth : 0},
        [LINK_IN] = {machines, is_networked ? params->network_bandwidth : 0},
        [NAS_LINK] = {machines, is_networked ? params->nas_link_bandwidth : 0},
        [RACK_OUT] = {racks, is_networked ? params->rack_bandwidth : 0},
        [RACK_IN] = {racks, is_networked ? params->rack_bandwidth : 0},
        [NAS] = {1, params->nas_bandwidth},
        [MOVER] = {1, params->volume.mover_bandwidth},
    };
    for (unsigned kind = 0; kind < KIND_COUNT; kind++) {
        hardware->first[kind + 1] = hardware->first[kind] + kinds[kind].count;
        hardware->is_limited[kind] = kinds[kind].bandwidth > 0;
    }
    double *bandwidths = alloc_zeroed(hardware->first[KIND_COUNT], sizeof *bandwidths);
    for (unsigned kind = 0; kind < KIND_COUNT; kind++)
        for (unsigned i = 0; i < kinds[kind].count; i++)
            bandwidths[hardware->first[kind] + i] = (double)kinds[kind].bandwidth *
                                                    (double)world->result->scale *
                                                    (kind == DISK ? hardware->nodes[i].weight : 1);
    hardware->fabric = fabric_new(bandwidths, hardware->first[KIND_COUNT]);
    free(bandwidths);
}

void hardware_start(struct world *world)
{
    world->hardware = alloc_zeroed(1, sizeof *world->hardware);
    build_machines(world);
    world->result->scale = choose_scale(world);
    build_fabric(world);
}

void hardware_stop(struct world *world)
{
    fabric_free(world->hardware->fabric);
    free(world->hardware->flights);
    free(world->hardware->nodes);
    free(world->hardware);
}

static uint32_t take_flight(struct hardware *hardware)
{
    if (hardware->first_free == hardware->flight_room) {
        hardware->flight_room = MAX(2 * hardware->flight_room, 64U);
        hardware->flights =
            alloc_resize(hardware->flights, hardware->flight_room, sizeof *hardware->flights);
        for (uint32_t i = hardware->first_free; i < hardware->flight_room; i++)
            hardware->flights[i].next_free = i + 1;
    }
    uint32_t id = hardware->first_free;
    hardware->first_free = hardware->flights[id].next_free;
    return id;
}

static void add_leg(struct world *world, uint32_t id, enum resource_kind kind, unsigned index,
                    double bytes)
{
    struct hardware *hardware = world->hardware;
    struct flight *flight = &hardware->flights[id];
    if (!hardware->is_limited[kind])
        return;
    double weight = flight->transfer.kind == TRANSFER_READ ? 1 : world->params->mover_share;
    fabric_add(hardware->fabric, hardware->first[kind] + index, bytes, weight, world->now, id);
    flight->legs_left++;
}

void transfer_start(struct world *world, struct transfer transfer)
{
    uint32_t id = take_flight(world->hardware);
    transfer.started = world->now;
    world->hardware->flights[id] = (struct flight){.transfer = transfer};
    node_id from = transfer.from, to = transfer.to;
    double bytes = (double)(transfer.size_bytes + world->params->read_overhead);
    double sent = to == AT_NAS ? bytes * world->rules.cold_cost : bytes;

    if (from != AT_NAS)
        add_leg(world, id, DISK, from, bytes);
    if (transfer.kind != TRANSFER_READ) {
        add_leg(world, id, MOVER, 0, (double)transfer.size_bytes);
        if (to != AT_NAS)
            add_leg(world, id, DISK, to, bytes);
    }
    if (from == to && from != AT_NAS)
        return;
    if (from != AT_NAS)
        add_leg(world, id, LINK_OUT, from, sent);
    if (to != AT_NAS)
        add_leg(world, id, LINK_IN, to, sent);
    if (from == AT_NAS || to == AT_NAS) {
        add_leg(world, id, NAS, 0, sent);
        add_leg(world, id, NAS_LINK, from == AT_NAS ? to : from, sent);
    } else if (world->cluster.nodes[from].rack != world->cluster.nodes[to].rack) {
        add_leg(world, id, RACK_OUT, world->cluster.nodes[from].rack, sent);
        add_leg(world, id, RACK_IN, world->cluster.nodes[to].rack, sent);
    }
}

double transfer_next_event(const struct world *world)
{
    return fabric_next_end(world->hardware->fabric);
}

bool transfer_step(struct world *world, struct transfer *ended)
{
    struct hardware *hardware = world->hardware;
    uint32_t id = fabric_end_next(hardware->fabric);
    struct flight *flight = &hardware->flights[id];
    if (--flight->legs_left > 0)
        return false;
    *ended = flight->transfer;
    flight->next_free = hardware->first_free;
    hardware->first_free = id;
    return true;
}

/* Moves weigh little on a disk, so those that queue for the NAS link are counted apart. */
static double expected_wait(const struct world *world, node_id machine)
{
    const struct hardware *hardware = world->hardware;
    double on_disk = fabric_busyness(hardware->fabric, hardware->first[DISK] + machine);
    double on_link = fabric_busyness(hardware->fabric, hardware->first[NAS_LINK] + machine);
    return (1 + on_disk) / hardware->nodes[machine].weight + on_link / world->params->mover_share;
}

node_id least_busy_holder(struct world *world, struct block_ref ref)
{
    unsigned count = block_holder_count(world, ref);
    if (count == 0)
        return AT_NAS;
    const node_id *holders = block_holders(world, ref);
    unsigned start = seeded_below(&world->seed, count);
    node_id best = NODE_NONE;
    double best_wait = HUGE_VAL;
    for (unsigned i = 0; i < count; i++) {
        node_id holder = holders[(start + i) % count];
        double wait = expected_wait(world, holder);
        if (wait < best_wait) {
            best = holder;
            best_wait = wait;
        }
    }
    return best;
}

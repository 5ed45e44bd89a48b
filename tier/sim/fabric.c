/* Each resource counts the bytes that it has given a load of weight 1. A load ends when that count
 * reaches its goal, which no later load changes, so adding or ending one costs O(log n). */
#include "tier/sim/fabric.h"

#include "base/alloc.h"
#include "base/numbers.h"

#include <math.h>
#include <stdlib.h>

struct load {
    double goal;
    float weight;
    uint32_t tag;
};

struct resource {
    double bandwidth;
    double served, served_at;
    double weight;
    struct load *loads; /* a heap, by goal */
    unsigned count, room;
};

struct entrant {
    double end;
    unsigned resource;
};

struct fabric {
    struct resource *resources;
    unsigned count;
    /* A knock-out for the earliest end: resource r starts at count + r, and the winner is at 1. */
    struct entrant *bracket;
};

struct fabric *fabric_new(const double *bandwidths, unsigned count)
{
    struct fabric *fabric = alloc_bytes(sizeof *fabric);
    *fabric = (struct fabric){alloc_zeroed(count, sizeof *fabric->resources), count,
                              alloc_zeroed(2 * (size_t)count, sizeof *fabric->bracket)};
    for (unsigned i = 0; i < count; i++) {
        fabric->resources[i].bandwidth = bandwidths[i];
        fabric->bracket[i].end = fabric->bracket[count + i].end = HUGE_VAL;
    }
    return fabric;
}

void fabric_free(struct fabric *fabric)
{
    for (unsigned i = 0; i < fabric->count; i++)
        free(fabric->resources[i].loads);
    free(fabric->resources);
    free(fabric->bracket);
    free(fabric);
}

static void reschedule(struct fabric *fabric, unsigned index)
{
    const struct resource *resource = &fabric->resources[index];
    struct entrant winner = {HUGE_VAL, index};
    if (resource->count > 0) {
        double left = MAX(resource->loads[0].goal - resource->served, 0);
        winner.end = resource->served_at + left * resource->weight / resource->bandwidth;
    }
    unsigned at = fabric->count + index;
    for (fabric->bracket[at] = winner; at > 1; fabric->bracket[at] = winner) {
        if (fabric->bracket[at ^ 1].end < winner.end)
            winner = fabric->bracket[at ^ 1];
        at /= 2;
        if (winner.resource != index && fabric->bracket[at].resource == winner.resource &&
            fabric->bracket[at].end == winner.end)
            break;
    }
}

void fabric_add(struct fabric *fabric, unsigned index, double bytes, double weight, double now,
                uint32_t tag)
{
    struct resource *resource = &fabric->resources[index];
    if (resource->count > 0)
        resource->served += (now - resource->served_at) * resource->bandwidth / resource->weight;
    else
        resource->served = resource->weight = 0; /* sheds the rounding errors */
    resource->served_at = now;
    if (resource->count == resource->room) {
        resource->room = MAX(2 * resource->room, 8U);
        resource->loads = alloc_resize(resource->loads, resource->room, sizeof *resource->loads);
    }

    struct load load = {.weight = (float)weight, .tag = tag};
    load.goal = resource->served + bytes / load.weight;
    resource->weight += load.weight;
    unsigned at = resource->count++;
    for (; at > 0 && resource->loads[(at - 1) / 2].goal > load.goal; at = (at - 1) / 2)
        resource->loads[at] = resource->loads[(at - 1) / 2];
    resource->loads[at] = load;
    reschedule(fabric, index);
}

double fabric_next_end(const struct fabric *fabric)
{
    return fabric->bracket[1].end;
}

uint32_t fabric_end_next(struct fabric *fabric)
{
    struct entrant first = fabric->bracket[1];
    struct resource *resource = &fabric->resources[first.resource];
    struct load *loads = resource->loads, ended = loads[0], last = loads[--resource->count];
    resource->served = MAX(resource->served, ended.goal);
    resource->served_at = first.end;
    resource->weight -= ended.weight;

    unsigned at = 0;
    for (unsigned child = 1; child < resource->count; at = child, child = 2 * at + 1) {
        child += child + 1 < resource->count && loads[child + 1].goal < loads[child].goal;
        if (loads[child].goal >= last.goal)
            break;
        loads[at] = loads[child];
    }
    loads[at] = last;
    reschedule(fabric, first.resource);
    return ended.tag;
}

double fabric_busyness(const struct fabric *fabric, unsigned index)
{
    const struct resource *resource = &fabric->resources[index];
    return resource->count > 0 ? resource->weight : 0;
}

#include "tier/sim/fabric.h"

#include "base/seeded.h"

#include <criterion/criterion.h>
#include <math.h>

static void expect_end(struct fabric *fabric, uint32_t tag, double time)
{
    cr_expect_float_eq(fabric_next_end(fabric), time, 1e-9, "at %g", fabric_next_end(fabric));
    cr_expect_eq(fabric_end_next(fabric), tag);
}

Test(fabric, loads_share_a_resource_by_weight_and_speed_up_as_others_end)
{
    struct fabric *fabric = fabric_new((double[]){100}, 1);
    fabric_add(fabric, 0, 300, 1, 0, 1);
    fabric_add(fabric, 0, 150, 3, 1, 2); /* from here 25 and 75 a second */
    expect_end(fabric, 2, 3);
    expect_end(fabric, 1, 4.5);
    cr_expect(isinf(fabric_next_end(fabric)));
    fabric_free(fabric);
}

Test(fabric, every_resource_works_at_its_bandwidth_and_ends_come_in_order)
{
    enum {
        RESOURCES = 13,
        LOADS = 500
    };
    double bandwidths[RESOURCES], bytes[RESOURCES] = {0}, last_end[RESOURCES] = {0}, now = 0;
    for (unsigned i = 0; i < RESOURCES; i++)
        bandwidths[i] = 10 + i;
    struct fabric *fabric = fabric_new(bandwidths, RESOURCES);
    uint64_t seed = 1;
    for (unsigned i = 0; i < LOADS; i++) {
        unsigned resource = seeded_below(&seed, RESOURCES), size = 1 + seeded_below(&seed, 1000);
        fabric_add(fabric, resource, size, 1 + seeded_below(&seed, 4), 0, resource);
        bytes[resource] += size;
    }
    for (unsigned i = 0; i < LOADS; i++) {
        cr_assert_geq(fabric_next_end(fabric), now);
        now = fabric_next_end(fabric);
        last_end[fabric_end_next(fabric)] = now;
    }
    for (unsigned i = 0; i < RESOURCES; i++)
        cr_expect_float_eq(last_end[i], bytes[i] / bandwidths[i], 1e-6);
    fabric_free(fabric);
}

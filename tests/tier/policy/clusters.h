/* Small clusters for the tests of the policies. */
#pragma once

#include "tier/policy/cluster.h"

#include <criterion/criterion.h>

#define TEST_NODES_MAX 600

/* Racks of the given sizes, ended by 0, with all weights 1. */
static inline struct cluster racks_of(struct node nodes[TEST_NODES_MAX], const unsigned *sizes)
{
    struct cluster cluster = {.nodes = nodes};
    for (; sizes[cluster.rack_count] > 0; cluster.rack_count++)
        for (unsigned i = 0; i < sizes[cluster.rack_count]; i++)
            nodes[cluster.node_count++] = (struct node){cluster.rack_count, 1};
    return cluster;
}

/* Written apart from the code under test: distinct nodes, and two racks if there are two. */
static inline bool keeps_rack_rule(const struct cluster *cluster, const node_id *holders,
                                   unsigned count)
{
    bool spans = count < 2 || cluster->rack_count < 2;
    for (unsigned i = 0; i < count; i++) {
        if (holders[i] >= cluster->node_count)
            return false;
        for (unsigned j = 0; j < i; j++) {
            if (holders[i] == holders[j])
                return false;
            spans |= cluster->nodes[holders[i]].rack != cluster->nodes[holders[j]].rack;
        }
    }
    return spans;
}

/* Criterion's assertions are slow even when they hold, which tells in loops of thousands. */
#define check(condition, ...)                                                                      \
    do {                                                                                           \
        if (!(condition))                                                                          \
            cr_assert_fail(__VA_ARGS__);                                                           \
    } while (0)

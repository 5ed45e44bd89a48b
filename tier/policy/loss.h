/* AptStore's model of data loss (equations 3 to 6), extended from replicas to erasure codes. Nodes
 * fail independently, each group lies on nodes drawn at random, and nothing is repaired within the
 * time considered. */
#pragma once

/* Equation 6: the chance that a node fails within `time`. Both are in one unit. */
double loss_node_chance(double time, double mtbf);

struct loss_groups {
    double count;       /* of blocks, or of packs */
    unsigned width;     /* the nodes that each lies on: r, or k + m. At most `nodes`. */
    unsigned tolerated; /* how many of those it may lose: r - 1, or m */
};

/* Equations 3 to 5: the chance that at least one group is lost. */
double loss_chance(unsigned nodes, double node_chance, struct loss_groups groups);

/* The chance of either of two independent losses, exact for tiny chances too. */
static inline double loss_either(double a, double b)
{
    return a + b - a * b;
}

/* AptStore's Popularity Prediction Algorithm, as pure functions. Time is in periods.
 * docs/design.md gives the equations and the choices that the paper leaves open. */
#pragma once

#include <stdint.h>

struct ppa {
    double gain;        /* c */
    double scalability; /* s */
    double lowest;      /* P_Min */
    double highest;     /* P_Max */
    double idle_drop;   /* what a period takes from every file at least */
};

extern const struct ppa ppa_defaults;

/* a(f): from 1/4 for simultaneous accesses, to 1 for accesses a period or more apart. */
double ppa_interval_factor(double interval);

/* l: 1, until the average file is a popular one. */
double ppa_load_factor(const struct ppa *ppa, double average_popularity);

/* b(f): 1 for one block, and slowly more. */
double ppa_size_factor(uint64_t blocks);

/* Equation 1: the popularity after one access. `factors` is a(f) * l * b(f). */
double ppa_access(const struct ppa *ppa, double popularity, double factors);

/* Equation 2: what the period takes from every file, given IP, the increase over all of them. */
double ppa_drop(const struct ppa *ppa, double increase, uint64_t files);

/* The popularity at the end of the next period, by linear extrapolation. */
double ppa_predict(const struct ppa *ppa, double popularity, double previous);

double ppa_clamp(const struct ppa *ppa, double popularity);

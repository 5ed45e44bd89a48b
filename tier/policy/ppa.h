/* AptStore's Popularity Prediction Algorithm, as pure functions. Time is in periods.
 * docs/policies.md gives the equations and the choices that the paper leaves open. */
#pragma once

#include <stdbool.h>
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

/* The reads of one file, within one period, that its history does not hold yet. Starts zeroed. */
struct ppa_reads {
    unsigned count;
    double weights; /* the sum of 1/a(f) over the reads after the first */
    double first, last;
};

void ppa_note_read(struct ppa_reads *reads, double now);

/* What is remembered of a file's use. Times are on the policy's clock, and period n runs from n up
 * to n + 1. Only `popularity` changes while the file rests: the caller takes each period's drop off
 * it, and need not clamp it. */
struct ppa_history {
    double popularity;
    double previous;        /* the popularity before the period of the last read */
    double last_read;       /* -HUGE_VAL: never */
    double last_written;    /* its creation counts */
    double reads;           /* at the last read; each counts half after PPA_READS_HALF_LIFE */
    uint16_t period_reads;  /* in the period of the last read, */
    uint16_t earlier_reads; /* and in the one before it; both saturate */
    bool repeated;          /* the last read was not its first after a long rest */
    bool rewritten;         /* the last write followed one in an earlier period, not long before */
};

#define PPA_READS_HALF_LIFE 8.0

/* A new file starts at AVG(P). */
struct ppa_history ppa_history_new(double average_popularity, double now);

/* Both take times no earlier than those they were given before. The first returns the increase,
 * which belongs in IP. */
double ppa_history_read(const struct ppa *ppa, struct ppa_history *history,
                        const struct ppa_reads *reads, double average_popularity, uint64_t blocks);
void ppa_history_write(struct ppa_history *history, double now);

/* The file was made cold against its history, so only new reads may bring it back. */
void ppa_history_dismiss(struct ppa_history *history);

/* `last_drop` is what the last period took from every file. */
double ppa_history_predict(const struct ppa *ppa, const struct ppa_history *history, double now,
                           double last_drop);

/* One line on standard error that shows how long work is going: on a terminal, and only there. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* A total of 0 is one that is not known; then neither is the time left. */
void progress_show(const char *verb, uint64_t done_bytes, uint64_t total_bytes);

/* The same for a struct watcher, whose context is the verb. */
bool progress_report(void *verb, uint64_t done_bytes, uint64_t total_bytes);

/* The same for work that is counted in `things`. */
void progress_show_count(const char *verb, uint64_t done, uint64_t total, const char *things);

/* Wipes the line. */
void progress_end(void);

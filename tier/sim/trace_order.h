/* The last step in making a trace, for the readers and the generator. */
#pragma once

#include "tier/sim/trace.h"

/* Sorts the jobs, numbers the files by first read, drops the unread ones and adds up the totals. */
int trace_order(struct trace *trace, struct error *error);

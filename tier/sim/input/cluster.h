/* A cluster file: the simulator's parameters as KEY = VALUE lines. Sections only group them. */
#pragma once

#include "tier/sim/params.h"

int cluster_file_read(struct sim_params *params, const char *path, struct error *error);

/* Keeps room in the hot tier: above the high watermark, or when a writer finds it full, drops
 * extra replicas and then demotes the least popular files until it is down to the low one. What is
 * pinned to DAS stays, even if writers then get ENOSPC. */
#pragma once

#include "tier/volume.h"

/* Each try follows a round that made room, which other writers may have taken. */
#define ROOM_ATTEMPTS_MAX 1000

struct pressure *pressure_new(struct volume *volume);
void pressure_start(struct pressure *pressure);

/* The mover must have been stopped. */
void pressure_stop(struct pressure *pressure);
void pressure_free(struct pressure *pressure);

/* Starts demoting if the hot tier is above its high watermark. Does not wait. */
void pressure_watch(struct pressure *pressure);

/* The same, but waits for the end. */
void pressure_relieve(struct pressure *pressure);

/* For a writer that has met a full hot tier and holds no lock: waits until some room has been
 * made. False if none can be. */
bool pressure_await_room(struct pressure *pressure);

/* Whether the metadata may grow, once data that is in its way has been demoted. Hold no lock. */
bool pressure_await_metadata_room(struct pressure *pressure);

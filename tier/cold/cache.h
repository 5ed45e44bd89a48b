/* Decoded frames that were read lately. A block with a cold copy never changes (B3), so an entry
 * is never out of date. Each frame is fetched by one thread, and the others wait for that one. */
#pragma once

#include "meta/packs.h"

struct frame_cache;

struct frame_key {
    uint64_t block;
    uint64_t frame;
};

enum frame_state {
    FRAME_READY,   /* read it, then frame_cache_release() */
    FRAME_CLAIMED, /* fill it, then frame_cache_settle() and frame_cache_release() */
    FRAME_BUSY,    /* another thread is filling it; nothing is held */
};

/* Frames in use are kept even above `capacity`. */
struct frame_cache *frame_cache_new(unsigned capacity);
void frame_cache_free(struct frame_cache *cache);

/* Sets `*bytes` to FRAME_BYTES of memory. A thread with unsettled claims must not wait. */
enum frame_state frame_cache_take(struct frame_cache *cache, struct frame_key key, bool may_wait,
                                  uint8_t **bytes);

/* The frame if it is ready, to be released; or NULL. */
uint8_t *frame_cache_peek(struct frame_cache *cache, struct frame_key key);

void frame_cache_settle(struct frame_cache *cache, uint8_t *bytes, bool is_filled);
void frame_cache_release(struct frame_cache *cache, uint8_t *bytes);

/* Reads a range of a pack: 1 fetch it from the data shards, 2 for what is missing, wrong or late,
 * fetch the same sectors from every shard, 3 rebuild each sector from any k that are right. */
#include "tier/cold/cold.h"

#include "base/alloc.h"
#include "base/clock.h"
#include "base/log.h"
#include "base/numbers.h"
#include "tier/cold/erasure.h"
#include "tier/store/object.h"

#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>

/* A shard that takes longer than this is read around, and its store marked slow. */
#define HEDGE_MS 400
#define POLL_MS 5

struct reading {
    const struct cold *cold;
    const struct pack *pack;
    bool for_user;
    struct sectors needed[DATA_SHARDS_MAX];
    struct fetch direct[DATA_SHARDS_MAX];
    uint32_t lacking; /* the data shards whose direct fetch will not do */
    struct sectors gap;
    struct fetch spare[SHARDS_MAX];
    uint8_t *rebuilt[SHARDS_MAX];
};

static void widen(struct sectors *sectors, struct sectors more)
{
    bool was_empty = sectors->first == sectors->end;
    sectors->first = was_empty ? more.first : MIN(sectors->first, more.first);
    sectors->end = MAX(sectors->end, more.end);
}

static uint32_t present_at(const struct pack *pack, const struct fetch *fetches, uint32_t sector)
{
    uint32_t present = 0;
    for (unsigned i = 0; i < pack_shard_count(pack); i++)
        present |= (uint32_t)fetch_has_sector(&fetches[i], sector) << i;
    return present;
}

bool pack_can_rebuild(const struct pack *pack, const struct fetch *fetches, struct sectors sectors,
                      uint32_t wanted)
{
    for (uint32_t sector = sectors.first; sector < sectors.end; sector++) {
        uint32_t present = present_at(pack, fetches, sector);
        if ((wanted & ~present) && (unsigned)__builtin_popcount(present) < pack->data_shards)
            return false;
    }
    return true;
}

int pack_rebuild(const struct pack *pack, const struct fetch *fetches, struct sectors sectors,
                 uint32_t wanted, uint8_t *const *payloads)
{
    struct code code = {pack->data_shards, pack->parity_shards};
    for (uint32_t from = sectors.first, to; from < sectors.end; from = to) {
        uint32_t present = present_at(pack, fetches, from);
        for (to = from + 1; to < sectors.end && present_at(pack, fetches, to) == present;)
            to++;
        size_t at = (size_t)(from - sectors.first) * PAGE_BYTES;
        uint32_t size = (to - from) * PAGE_BYTES;
        uint8_t *shards[SHARDS_MAX] = {NULL};
        for (unsigned i = 0; i < pack_shard_count(pack); i++) {
            if (wanted >> i & 1)
                shards[i] = payloads[i] + at;
            if ((wanted & present) >> i & 1)
                memcpy(shards[i], fetches[i].payload + at, size);
            else if (present >> i & 1)
                shards[i] = fetches[i].payload + at;
        }
        if ((wanted & ~present) && !erasure_rebuild(code, shards, size, present, wanted))
            return -EIO;
    }
    return 0;
}

static bool is_prompt(const struct reading *reading, unsigned shard)
{
    const struct store *store = reading->cold->stores->by_id[reading->pack->shards[shard].store];
    return store && store->state == STORE_OK;
}

/* When most stores are slow, reading around one would only add to their load. */
static bool can_do_without_slow(const struct reading *reading)
{
    unsigned prompt = 0;
    for (unsigned i = 0; i < pack_shard_count(reading->pack); i++)
        prompt += is_prompt(reading, i);
    return prompt >= reading->pack->data_shards;
}

static void wait_briefly(struct fetch *fetches, unsigned count)
{
    uint64_t deadline_ms = clock_ms() + HEDGE_MS;
    for (unsigned i = 0; i < count; i++)
        if (!fetch_wait(&fetches[i], deadline_ms))
            store_mark_slow(fetches[i].store);
}

static void fetch_direct(struct reading *reading)
{
    const struct pack *pack = reading->pack;
    bool skip_slow = can_do_without_slow(reading);
    for (unsigned i = 0; i < pack->data_shards; i++)
        if (reading->needed[i].end && (!skip_slow || is_prompt(reading, i)))
            fetch_start(&reading->direct[i], reading->cold->stores, pack, i, reading->needed[i]);
    wait_briefly(reading->direct, pack->data_shards);
    for (unsigned i = 0; i < pack->data_shards; i++) {
        if (!can_do_without_slow(reading))
            fetch_finish(&reading->direct[i]);
        if (reading->needed[i].end && !fetch_is_whole(&reading->direct[i])) {
            reading->lacking |= 1U << i;
            widen(&reading->gap, reading->needed[i]);
        }
    }
}

static void start_spares(struct reading *reading, bool even_slow)
{
    for (unsigned i = 0; i < pack_shard_count(reading->pack); i++)
        if (!reading->spare[i].task && (even_slow || is_prompt(reading, i)))
            fetch_start(&reading->spare[i], reading->cold->stores, reading->pack, i, reading->gap);
}

/* Polls, so that no one store is waited for once the others are enough. */
static bool await_spares(struct reading *reading, uint64_t deadline_ms)
{
    for (;;) {
        struct fetch *pending = NULL;
        for (unsigned i = 0; i < pack_shard_count(reading->pack); i++)
            if (!fetch_wait(&reading->spare[i], 0) && !pending)
                pending = &reading->spare[i];
        if (pack_can_rebuild(reading->pack, reading->spare, reading->gap, reading->lacking))
            return true;
        if (!pending || clock_ms() >= deadline_ms)
            return false;
        fetch_wait(pending, clock_ms() + POLL_MS);
    }
}

static int fill_gap(struct reading *reading)
{
    start_spares(reading, false);
    if (!await_spares(reading, clock_ms() + HEDGE_MS)) {
        start_spares(reading, true);
        if (!await_spares(reading, UINT64_MAX))
            return -EIO;
    }
    for (unsigned i = 0; i < reading->pack->data_shards; i++)
        if (reading->lacking >> i & 1)
            reading->rebuilt[i] =
                alloc_bytes((size_t)(reading->gap.end - reading->gap.first) * PAGE_BYTES);
    return pack_rebuild(reading->pack, reading->spare, reading->gap, reading->lacking,
                        reading->rebuilt);
}

static void settle(const struct reading *reading, struct fetch *fetch, unsigned shard)
{
    if (fetch->payload && reading->for_user)
        fetch->store->read_bytes +=
            (uint64_t)(fetch->sectors.end - fetch->sectors.first) * PAGE_BYTES;
    if (fetch->task && !fetch->pending && !fetch_is_whole(fetch) && store_is_usable(fetch->store)) {
        fetch->store->errors++;
        log_warning("pack %" PRIu64 ": shard %s on store %s %s", reading->pack->id,
                    object_name(reading->pack->shards[shard]).text, fetch->store->spec.name,
                    fetch->payload ? "fails its checksum" : "cannot be read");
        reading->cold->on_damage(reading->cold->damage_context, reading->pack->id);
    }
    fetch_release(fetch);
}

int pack_read(const struct cold *cold, const struct pack *pack, void *buffer, uint32_t offset,
              uint32_t size, bool for_user)
{
    if ((uint64_t)offset + size > pack->size)
        return -EIO;
    struct reading reading = {cold, pack, .for_user = for_user};
    for (uint32_t done = 0, step; done < size; done += step) {
        struct shard_place place = shard_locate(pack, offset + done);
        step = MIN(place.run, size - done);
        widen(&reading.needed[place.shard],
              (struct sectors){place.offset / PAGE_BYTES,
                               (uint32_t)div_up(place.offset + step, PAGE_BYTES)});
    }
    fetch_direct(&reading);
    int rc = reading.lacking ? fill_gap(&reading) : 0;

    for (uint32_t done = 0, step; rc == 0 && done < size; done += step) {
        struct shard_place place = shard_locate(pack, offset + done);
        const uint8_t *rebuilt = reading.rebuilt[place.shard];
        const uint8_t *source = rebuilt ? rebuilt : reading.direct[place.shard].payload;
        uint32_t first = rebuilt ? reading.gap.first : reading.needed[place.shard].first;
        step = MIN(place.run, size - done);
        assert(source);
        memcpy((char *)buffer + done, source + (place.offset - first * PAGE_BYTES), step);
    }
    for (unsigned i = 0; i < pack_shard_count(pack); i++) {
        if (i < pack->data_shards)
            settle(&reading, &reading.direct[i], i);
        settle(&reading, &reading.spare[i], i);
        free(reading.rebuilt[i]);
    }
    return rc;
}

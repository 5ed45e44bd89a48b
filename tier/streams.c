#include "tier/streams.h"

#include "base/numbers.h"

#include <stdbool.h>

/* The kernel has about this much in flight for one reader. */
#define DISORDER_BYTES_MAX (8U << 20)
#define TRUSTED_READS 4U
#define TRUSTED_BYTES (1U << 20)
#define ACTIVE_MS 1000U

static bool is_trusted(const struct stream *stream)
{
    return stream->reads >= TRUSTED_READS && stream->read_bytes >= TRUSTED_BYTES;
}

static bool is_active(const struct stream *stream, uint64_t now_ms)
{
    return is_trusted(stream) && now_ms < stream->used_ms + ACTIVE_MS;
}

/* A young stream is held to a narrow gap, or random reads would pass for one. */
static bool continues(const struct stream *stream, uint64_t ino, uint64_t offset)
{
    uint64_t gap = offset > stream->end ? offset - stream->end : stream->end - offset;
    return stream->ino == ino && gap <= MIN(stream->read_bytes / 2, DISORDER_BYTES_MAX);
}

static struct stream *choose_victim(struct streams *streams, uint64_t now_ms)
{
    for (unsigned tried = 0; tried < STREAMS_MAX; tried++) {
        struct stream *stream = &streams->at[streams->next_victim++ % STREAMS_MAX];
        if (!is_active(stream, now_ms))
            return stream;
    }
    return NULL;
}

struct stream *streams_note(struct streams *streams, uint64_t ino, uint64_t offset, size_t size,
                            uint64_t now_ms)
{
    struct stream *stream = NULL;
    for (unsigned i = 0; i < STREAMS_MAX; i++)
        if (continues(&streams->at[i], ino, offset) &&
            (!stream || streams->at[i].read_bytes > stream->read_bytes))
            stream = &streams->at[i];
    if (!stream) {
        if (!(stream = choose_victim(streams, now_ms)))
            return NULL;
        *stream = (struct stream){.ino = ino, .end = offset};
    }
    /* Reading the same place again and again is no progress. */
    bool is_progress = offset + size > stream->end;
    stream->reads = MIN(stream->reads + is_progress, TRUSTED_READS);
    stream->read_bytes += excess(offset + size, stream->end);
    stream->end = MAX(stream->end, offset + size);
    stream->used_ms = now_ms;
    return is_trusted(stream) ? stream : NULL;
}

unsigned streams_count_active(const struct streams *streams, uint64_t now_ms)
{
    unsigned count = 0;
    for (unsigned i = 0; i < STREAMS_MAX; i++)
        count += is_active(&streams->at[i], now_ms);
    return count;
}

#include "mount-tools/progress.h"

#include "base/clock.h"
#include "base/units.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <unistd.h>

#define SHOW_EVERY_MS 100U

/* A rate over less than this is mostly noise. */
#define RATE_AFTER_MS 500U

static struct {
    uint64_t shown_ms; /* 0: there is no line */
    uint64_t first_ms, first_done, last_done;
} line;

static bool is_due(uint64_t done)
{
    uint64_t now_ms = clock_ms();
    if (line.shown_ms == 0 || done < line.last_done) { /* another pass begins */
        line.first_ms = now_ms;
        line.first_done = done;
    }
    line.last_done = done;
    if (now_ms < line.shown_ms + SHOW_EVERY_MS || !isatty(STDERR_FILENO))
        return false;
    line.shown_ms = now_ms;
    return true;
}

/* The mean a second, since work comes in bursts: a pack at a time. 0 if it is too early to say. */
static double rate_of(uint64_t done)
{
    uint64_t time_ms = line.shown_ms - line.first_ms;
    return time_ms < RATE_AFTER_MS ? 0 : (double)(done - line.first_done) * 1000 / (double)time_ms;
}

static void end_with_time_left(uint64_t done, uint64_t total)
{
    double rate = rate_of(done);
    if (rate > 0 && total > done) {
        uint64_t seconds = (uint64_t)ceil((double)(total - done) / rate);
        fprintf(stderr, ", %" PRIu64 ":%02" PRIu64 ":%02" PRIu64 " left", seconds / 3600,
                seconds / 60 % 60, seconds % 60);
    }
    fputs("\033[K", stderr);
}

void progress_show(const char *verb, uint64_t done_bytes, uint64_t total_bytes)
{
    if (!is_due(done_bytes))
        return;
    fprintf(stderr, "\r%s: %s", verb, units_size(done_bytes).text);
    if (total_bytes >= done_bytes && total_bytes > 0)
        fprintf(stderr, " of %s (%.0f%%)", units_size(total_bytes).text,
                floor(100 * (double)done_bytes / (double)total_bytes));
    if (rate_of(done_bytes) > 0)
        fprintf(stderr, ", %s/s", units_size((uint64_t)rate_of(done_bytes)).text);
    end_with_time_left(done_bytes, total_bytes);
}

bool progress_report(void *verb, uint64_t done_bytes, uint64_t total_bytes)
{
    progress_show(verb, done_bytes, total_bytes);
    return true;
}

void progress_show_count(const char *verb, uint64_t done, uint64_t total, const char *things)
{
    if (!is_due(done))
        return;
    fprintf(stderr, "\r%s: %" PRIu64 " of %" PRIu64 " %s", verb, done, total, things);
    end_with_time_left(done, total);
}

void progress_end(void)
{
    if (line.shown_ms)
        fputs("\r\033[K", stderr);
    line.shown_ms = 0;
}

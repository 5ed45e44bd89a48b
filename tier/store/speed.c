#include "tier/store/speed.h"

#include "base/alloc.h"
#include "base/clock.h"
#include "base/seeded.h"
#include "base/volfile.h"

#include <errno.h>
#include <fcntl.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define CHUNK_BYTES (4U << 20)
#define CHUNKS_MAX 32U
#define PHASE_US 1000000U
#define ALIKE_RATIO 1.25
#define WEIGHT_MAX 1000.0

/* `path` is absolute. */
static int open_scratch_file(const char *path)
{
    char *directory = alloc_string(path);
    while (access(directory, F_OK) < 0 && errno == ENOENT && directory[0])
        *strrchr(directory, '/') = '\0';
    char *name = alloc_printf("%s/.tierfs-speed.XXXXXX", directory);
    int fd = mkostemp(name, O_CLOEXEC), rc = fd < 0 ? -errno : fd;
    if (fd >= 0)
        unlink(name);
    free(name);
    free(directory);
    return rc;
}

/* The bytes do not compress or repeat. Returns the chunks written; a full disk only ends it. */
static int write_chunks(int fd, uint64_t *chunk)
{
    uint64_t seed = 0, end_us = clock_us() + PHASE_US;
    unsigned count = 0;
    for (; count < CHUNKS_MAX && (count == 0 || clock_us() < end_us); count++) {
        for (size_t i = 0; i < CHUNK_BYTES / sizeof *chunk; i++)
            chunk[i] = seeded_next(&seed);
        ssize_t written = write(fd, chunk, CHUNK_BYTES);
        if (written < 0 && errno != ENOSPC && errno != EDQUOT)
            return -errno;
        if (written != CHUNK_BYTES)
            break;
    }
    if (fdatasync(fd) < 0)
        return -errno;
    return count > 0 ? (int)count : -ENOSPC;
}

static int time_reading(int fd, void *chunk, unsigned chunks, double *bytes_per_second)
{
    posix_fadvise(fd, 0, 0, POSIX_FADV_DONTNEED);
    uint64_t start_us = clock_us(), done_bytes = 0;
    for (unsigned i = 0; i < chunks && (i == 0 || clock_us() < start_us + PHASE_US); i++) {
        ssize_t count = pread(fd, chunk, CHUNK_BYTES, (off_t)i * CHUNK_BYTES);
        if (count <= 0)
            return count < 0 ? -errno : -EIO;
        done_bytes += (uint64_t)count;
    }
    *bytes_per_second = (double)done_bytes * 1e6 / (double)(clock_us() - start_us + 1);
    return 0;
}

static int measure_file(int fd, struct disk_speed *speed)
{
    struct stat st;
    if (fstat(fd, &st) < 0)
        return -errno;
    speed->device = st.st_dev;
    void *chunk = aligned_alloc(CHUNK_BYTES, CHUNK_BYTES);
    if (!chunk)
        return -ENOMEM;
    fcntl(fd, F_SETFL, O_DIRECT); /* where that is refused, the cache is dropped instead */
    int rc = write_chunks(fd, chunk);
    if (rc > 0)
        rc = time_reading(fd, chunk, (unsigned)rc, &speed->bytes_per_second);
    free(chunk);
    return rc;
}

int speed_measure(const char *path, struct disk_speed *speed, struct error *error)
{
    int fd = open_scratch_file(path);
    int rc = fd < 0 ? fd : measure_file(fd, speed);
    if (fd >= 0)
        close(fd);
    return rc < 0
               ? error_set(error, rc, "cannot measure the disk under %s: %s", path, strerror(-rc))
               : 0;
}

static double own_speed(const struct disk_speed *speeds, unsigned count, unsigned index)
{
    double sum = 0, sharers = 0;
    for (unsigned i = 0; i < count; i++) {
        if (speeds[i].device == speeds[index].device) {
            sum += speeds[i].bytes_per_second;
            sharers++;
        }
    }
    return sum / sharers / sharers;
}

void speed_suggest_weights(const struct disk_speed *speeds, unsigned count, double *weights)
{
    double own[STORES_MAX], unit = 0;
    for (unsigned i = 0; i < count; i++)
        own[i] = own_speed(speeds, count, i);

    /* Each class begins with the slowest store that is left, and goes by its members' mean. */
    for (double done_to = 0;;) {
        double slowest = INFINITY, sum = 0, members = 0;
        for (unsigned i = 0; i < count; i++)
            slowest = own[i] > done_to ? fmin(slowest, own[i]) : slowest;
        if (isinf(slowest))
            return;
        done_to = slowest * ALIKE_RATIO;
        for (unsigned i = 0; i < count; i++) {
            sum += own[i] >= slowest && own[i] <= done_to ? own[i] : 0;
            members += own[i] >= slowest && own[i] <= done_to;
        }
        unit = unit > 0 ? unit : sum / members;
        for (unsigned i = 0; i < count; i++)
            if (own[i] >= slowest && own[i] <= done_to)
                weights[i] = fmin(round(sum / members / unit * 10) / 10, WEIGHT_MAX);
    }
}

#include "fs/activity.h"

#include "base/alloc.h"
#include "fs/busy_files.h"

#include <errno.h>
#include <linux/fuse.h>
#include <stdatomic.h>

enum operation {
    OTHER,
    LOOKUP,
    GETATTR,
    SETATTR,
    OPEN,
    CREATE,
    READ,
    WRITE,
    FSYNC,
    READDIR,
    RENAME,
    REMOVE,
    XATTR,
    OPERATION_COUNT
};

static const char *const operation_names[OPERATION_COUNT] = {
    "other", "lookup", "getattr", "setattr", "open",   "create", "read",
    "write", "fsync",  "readdir", "rename",  "remove", "xattr"};

static const uint8_t operation_of[] = {
    [FUSE_LOOKUP] = LOOKUP,   [FUSE_GETATTR] = GETATTR,  [FUSE_SETATTR] = SETATTR,
    [FUSE_OPEN] = OPEN,       [FUSE_CREATE] = CREATE,    [FUSE_MKNOD] = CREATE,
    [FUSE_MKDIR] = CREATE,    [FUSE_SYMLINK] = CREATE,   [FUSE_LINK] = CREATE,
    [FUSE_READ] = READ,       [FUSE_WRITE] = WRITE,      [FUSE_FSYNC] = FSYNC,
    [FUSE_FSYNCDIR] = FSYNC,  [FUSE_READDIR] = READDIR,  [FUSE_READDIRPLUS] = READDIR,
    [FUSE_RENAME] = RENAME,   [FUSE_RENAME2] = RENAME,   [FUSE_UNLINK] = REMOVE,
    [FUSE_RMDIR] = REMOVE,    [FUSE_GETXATTR] = XATTR,   [FUSE_SETXATTR] = XATTR,
    [FUSE_LISTXATTR] = XATTR, [FUSE_REMOVEXATTR] = XATTR};

const uint64_t latency_bounds_us[LATENCY_BOUNDS] = {
    10, 25, 100, 250, 1000, 2500, 10000, 25000, 100000, 250000, 1000000, 2500000, 10000000};

/* Each has cache lines of its own, so that readers and writers do not slow each other. */
static struct histogram {
    _Alignas(64) _Atomic uint64_t sum_us;
    _Atomic uint64_t buckets[LATENCY_BOUNDS + 1];
    _Atomic uint64_t bytes;
} histograms[OPERATION_COUNT];

static _Atomic uint64_t io_errors, no_space_errors;

static void add(_Atomic uint64_t *counter, uint64_t amount)
{
    atomic_fetch_add_explicit(counter, amount, memory_order_relaxed);
}

void activity_note_request(uint32_t opcode, uint64_t took_us)
{
    struct histogram *histogram =
        &histograms[opcode < ARRAY_COUNT(operation_of) ? operation_of[opcode] : OTHER];
    unsigned bucket = 0;
    while (bucket < LATENCY_BOUNDS && took_us > latency_bounds_us[bucket])
        bucket++;
    add(&histogram->buckets[bucket], 1);
    add(&histogram->sum_us, took_us);
}

void activity_note_bytes(uint64_t ino, enum direction direction, uint64_t size_bytes)
{
    add(&histograms[direction == DIRECTION_READ ? READ : WRITE].bytes, size_bytes);
    busy_files_note(ino, direction == DIRECTION_READ ? USE_READ : USE_WRITE, size_bytes);
}

void activity_note_outcome(int code)
{
    if (code == EIO || code == ENOSPC)
        add(code == EIO ? &io_errors : &no_space_errors, 1);
}

struct activity activity_totals(void)
{
    struct activity totals = {
        0, {histograms[READ].bytes, histograms[WRITE].bytes}, io_errors, no_space_errors};
    for (unsigned i = 0; i < OPERATION_COUNT; i++)
        totals.requests += activity_latencies(i).count;
    return totals;
}

struct latencies activity_latencies(unsigned index)
{
    if (index >= OPERATION_COUNT)
        return (struct latencies){0};
    const struct histogram *histogram = &histograms[index];
    struct latencies latencies = {operation_names[index], .sum_us = histogram->sum_us};
    for (unsigned i = 0; i < LATENCY_BOUNDS; i++)
        latencies.within[i] = latencies.count += histogram->buckets[i];
    latencies.count += histogram->buckets[LATENCY_BOUNDS];
    return latencies;
}

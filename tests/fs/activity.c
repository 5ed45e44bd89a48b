#include "fs/activity.h"

#include "fs/busy_files.h"

#include <criterion/criterion.h>
#include <linux/fuse.h>
#include <string.h>

static struct latencies latencies_of(const char *operation)
{
    unsigned index = 0;
    while (strcmp(activity_latencies(index).operation, operation) != 0)
        index++;
    return activity_latencies(index);
}

Test(activity, a_request_counts_under_every_bound_that_it_kept)
{
    activity_note_request(FUSE_READ, latency_bounds_us[0]);
    activity_note_request(FUSE_READ, latency_bounds_us[0] + 1);
    activity_note_request(FUSE_READ, 60000000);
    activity_note_request(CUSE_INIT, 1);
    struct latencies reads = latencies_of("read");
    cr_assert_eq(reads.within[0], 1);
    cr_assert_eq(reads.within[1], 2);
    cr_assert_eq(reads.within[LATENCY_BOUNDS - 1], 2);
    cr_assert_eq(reads.count, 3);
    cr_assert_eq(reads.sum_us, 2 * latency_bounds_us[0] + 60000001);
    cr_assert_eq(latencies_of("other").count, 1);
}

Test(activity, busy_files_outlast_a_scan_of_many_small_ones)
{
    static struct busy_file files[BUSY_FILES_MAX];
    activity_note_bytes(7, DIRECTION_READ, 1ULL << 40);
    activity_note_bytes(8, DIRECTION_WRITE, 1ULL << 50);
    for (uint64_t ino = 100; ino < 20000; ino++)
        busy_files_note(ino, USE_OPEN, 1);
    cr_assert_geq(busy_files_list(files), 3);
    cr_assert_eq(files[0].ino, 8);
    cr_assert_eq(files[1].ino, 7);
    cr_assert_eq(files[1].uses[USE_READ], 1ULL << 40);
    cr_assert_eq(files[2].uses[USE_OPEN], 1);
}

/* Times the end of a period on a volume of many files, of which a thousand were just read, while
 * another thread changes metadata as requests do.
 *
 * The files have names, inodes and popularity, and go cold through the policy, so the database is
 * as it would be. They have no blocks, which no decision looks at.
 *
 * Usage: period [FILES], in an empty directory that the volume is made in. */
#include "base/clock.h"
#include "base/numbers.h"
#include "base/seeded.h"
#include "meta/names.h"
#include "tier/format.h"
#include "tier/heat.h"
#include "tier/tiering.h"

#include <err.h>
#include <inttypes.h>
#include <stdlib.h>
#include <sys/stat.h>

#define FILES_DEFAULT 1000000U
#define FILES_PER_DIRECTORY 1000U
#define TOUCHED_FILES 1000U
#define ROUNDS 11U

static struct error failure;
static struct volume *volume;
static atomic_bool is_timing, is_done;
static _Atomic uint64_t longest_wait_us;

static void need(int rc)
{
    if (rc < 0)
        errx(1, "%s (%s)", failure.text, strerror(-rc));
}

static int add_directory(struct txn *txn, uint64_t number)
{
    char name[24];
    struct inode dir = {.mode = S_IFDIR | 0755};
    snprintf(name, sizeof name, "%" PRIu64, number);
    int rc = names_create(txn, (struct name){ROOT_INO, name}, &dir);
    for (unsigned i = 0; rc == 0 && i < FILES_PER_DIRECTORY; i++) {
        struct inode file = {.mode = S_IFREG | 0644, .size = 1 << 20, .held_bytes = 1 << 20};
        snprintf(name, sizeof name, "%u", i);
        rc = names_create(txn, (struct name){dir.ino, name}, &file);
        popularity_mark_written(txn, file.ino);
    }
    return rc;
}

static void settle(void)
{
    while (!mover_await_mark(volume->mover, mover_mark(volume->mover), 1000))
        continue;
    need(meta_commit(volume->meta));
}

static int touch_root(struct txn *txn)
{
    struct inode root;
    int rc = inode_get(txn, ROOT_INO, &root);
    if (rc == 0)
        inode_put_times(txn, &root);
    return rc;
}

static void *make_requests(void *unused)
{
    while (!is_done) {
        bool counts = is_timing;
        uint64_t start_us = clock_us();
        need(META_WRITE(volume->meta, touch_root));
        uint64_t wait_us = clock_us() - start_us;
        if (counts && wait_us > longest_wait_us)
            longest_wait_us = wait_us;
        clock_sleep_ms(1);
    }
    return unused;
}

static int ascending(const void *a, const void *b)
{
    return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}

/* Unlike the elapsed time, this does not grow when other programs want the processor. */
static double thread_cpu_ms(void)
{
    struct timespec time;
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &time);
    return (double)time.tv_sec * 1000 + (double)time.tv_nsec / 1e6;
}

static void print_summary(const char *what, double times_ms[ROUNDS])
{
    qsort(times_ms, ROUNDS, sizeof *times_ms, ascending);
    printf("%s: median %.1f ms, worst %.1f ms\n", what, times_ms[ROUNDS / 2], times_ms[ROUNDS - 1]);
}

static void measure(uint64_t directories)
{
    double times_ms[ROUNDS], cpu_ms[ROUNDS], waits_ms[ROUNDS];
    uint64_t seed = 1;
    pthread_t requests = thread_start("requests", make_requests, NULL);
    for (unsigned round = 0; round < ROUNDS; round++) {
        for (unsigned i = 0; i < TOUCHED_FILES; i++) {
            uint64_t dir =
                ROOT_INO + 1 + seeded_next(&seed) % directories * (FILES_PER_DIRECTORY + 1);
            for (unsigned reads = 1 + i % 8; reads > 0; reads--)
                heat_note_open(volume->heat, dir + 1 + i, 1);
        }
        longest_wait_us = 0;
        is_timing = true;
        uint64_t start_us = clock_us();
        double start_cpu_ms = thread_cpu_ms();
        need(tiering_end_period(volume->tiering));
        cpu_ms[round] = thread_cpu_ms() - start_cpu_ms;
        times_ms[round] = (double)(clock_us() - start_us) / 1000;
        is_timing = false;
        settle();
        waits_ms[round] = (double)longest_wait_us / 1000;
        printf("%6" PRIu64 " files reviewed in %6.1f ms (%.1f ms of CPU)\n",
               volume->tiering->last.reviewed, times_ms[round], cpu_ms[round]);
    }
    is_done = true;
    pthread_join(requests, NULL);
    print_summary("elapsed", times_ms);
    print_summary("CPU", cpu_ms);
    print_summary("longest wait of a request", waits_ms);
}

int main(int argc, char **argv)
{
    uint64_t files = argc > 1 ? strtoull(argv[1], NULL, 10) : FILES_DEFAULT;
    uint64_t directories = div_up(MAX(files, 1U), FILES_PER_DIRECTORY);
    struct volfile volfile;
    volfile_init(&volfile);
    need(volfile_add_store(&volfile, TIER_DAS, "das", &failure));
    need(volfile_add_store(&volfile, TIER_NAS, "nas", &failure));
    need(volume_format(&volfile, "volume.ini", &failure));
    struct volume_options options = {META_OPEN, &posix_driver, &rocksdb_engine, .holder = "bench"};
    need(volume_open(&volfile, &options, &volume, &(struct volume_holder){""}, &failure));
    volume_start_repairs(volume);

    for (uint64_t number = 0; number < directories; number++)
        need(META_WRITE(volume->meta, add_directory, number));
    unsigned periods = 0;
    do {
        need(tiering_end_period(volume->tiering));
        settle();
        periods++;
    } while (volume->tiering->last.reviewed > 0);
    printf("%" PRIu64 " files are at rest after %u periods\n", directories * FILES_PER_DIRECTORY,
           periods);
    measure(directories);
    need(volume_close(volume, &failure));
    return 0;
}

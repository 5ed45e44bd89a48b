/* A workload for power cuts, and its checker.
 *
 * Step n overwrites one page of "table" and appends to a "log", syncs both, and only then notes n
 * in a file outside the mount. It also writes a new file and renames it into place with no sync.
 * Every byte follows from n, so the checker needs nothing but the last note.
 *
 * Usage: ledger write|check MOUNT NOTES */
#include <err.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define PAGE 4096U
#define TABLE_PAGES 257U
#define PAGE_STRIDE 37U
#define ENTRY_BYTES 1000U
#define LOG_ENTRIES 600U
#define LOGS 3U
#define RENAMED_FILES 8U
#define RENAMED_BYTES_MAX 600000U

static uint8_t expected[RENAMED_BYTES_MAX], found[RENAMED_BYTES_MAX + 1];

/* The first eight bytes are n. */
static const uint8_t *content(uint64_t n, size_t size)
{
    uint64_t state = n;
    for (size_t at = 0; at < size; at += sizeof state) {
        memcpy(expected + at, &state, size - at < sizeof state ? size - at : sizeof state);
        state = state * 6364136223846793005U + 1442695040888963407U;
    }
    return expected;
}

static size_t renamed_size(uint64_t n)
{
    return sizeof n + n * 2654435761U % (n % 3 ? 20000 : RENAMED_BYTES_MAX - sizeof n);
}

static off_t table_offset(uint64_t n)
{
    return (off_t)(n * PAGE_STRIDE % TABLE_PAGES * PAGE);
}

static off_t log_offset(uint64_t n)
{
    return (off_t)(n % LOG_ENTRIES * ENTRY_BYTES);
}

static const char *numbered(const char *stem, uint64_t number)
{
    static char name[64];
    snprintf(name, sizeof name, "%s%" PRIu64, stem, number);
    return name;
}

static const char *log_name(uint64_t n)
{
    return numbered("log", n / LOG_ENTRIES % LOGS);
}

static void put(const char *name, int flags, uint64_t n, size_t size, off_t offset, bool sync)
{
    int fd = open(name, O_WRONLY | O_CREAT | flags, 0644);
    if (fd < 0 || pwrite(fd, content(n, size), size, offset) != (ssize_t)size ||
        (sync && fsync(fd) < 0) || close(fd) < 0)
        err(1, "%s", name);
}

static void write_from(uint64_t n, int notes)
{
    for (;; n++) {
        put("new", O_TRUNC, n, renamed_size(n), 0, false);
        if (rename("new", numbered("renamed", n % RENAMED_FILES)) < 0)
            err(1, "rename");
        put("table", 0, n, PAGE, table_offset(n), true);
        put(log_name(n), n % LOG_ENTRIES ? 0 : O_TRUNC, n, ENTRY_BYTES, log_offset(n), true);
        if (write(notes, ".", 1) != 1)
            err(1, "notes");
    }
}

/* Returns the size read, and the n that it begins with. */
static ssize_t get(const char *name, size_t size, off_t offset, uint64_t *n)
{
    int fd = open(name, O_RDONLY);
    ssize_t count = fd < 0 ? -1 : pread(fd, found, size, offset);
    if (count < 0)
        err(1, "%s", name);
    close(fd);
    memcpy(n, found, sizeof *n);
    return count;
}

/* The step after the last note may have got there too. */
static void check_piece(const char *name, size_t size, off_t offset, uint64_t n, uint64_t or_n)
{
    uint64_t seen;
    if (get(name, size, offset, &seen) != (ssize_t)size || (seen != n && seen != or_n) ||
        memcmp(found, content(seen, size), size) != 0)
        errx(1, "%s has lost step %" PRIu64 " (it shows %" PRIu64 ")", name, n, seen);
}

static void check(uint64_t steps)
{
    for (uint64_t n = steps > TABLE_PAGES ? steps - TABLE_PAGES : 0; n < steps; n++)
        check_piece("table", PAGE, table_offset(n), n, n + TABLE_PAGES == steps ? steps : n);
    for (uint64_t n = steps > LOG_ENTRIES ? steps - LOG_ENTRIES : 0; n < steps; n++)
        check_piece(log_name(n), ENTRY_BYTES, log_offset(n), n, n);
    /* The fsync of the log that followed each rename made it durable. */
    for (uint64_t n = steps > RENAMED_FILES ? steps - RENAMED_FILES : 0; n < steps; n++) {
        const char *name = numbered("renamed", n % RENAMED_FILES);
        uint64_t seen;
        ssize_t size = get(name, sizeof found, 0, &seen);
        if ((seen != n && seen != steps) || size != (ssize_t)renamed_size(seen) ||
            memcmp(found, content(seen, (size_t)size), (size_t)size) != 0)
            errx(1, "%s is torn, or older than step %" PRIu64, name, n);
    }
}

int main(int argc, char **argv)
{
    if (argc != 4)
        errx(2, "usage: ledger write|check MOUNT NOTES");
    struct stat st;
    int notes = open(argv[3], O_WRONLY | O_APPEND);
    if (notes < 0 || fstat(notes, &st) < 0 || chdir(argv[2]) < 0)
        err(1, "cannot begin");
    if (strcmp(argv[1], "write") == 0)
        write_from((uint64_t)st.st_size, notes);
    check((uint64_t)st.st_size);
    return 0;
}

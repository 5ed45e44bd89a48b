/* Checks on directories. */
#include "tests/tools/posix/check.h"

#include <dirent.h>
#include <stdlib.h>

/* Many times what one getdents() returns. */
#define ENTRIES 3000

static const char *name_of(const char *prefix, long number)
{
    static char name[64];
    snprintf(name, sizeof name, "%s%ld", prefix, number);
    return name;
}

static DIR *open_filled_directory(void)
{
    for (long i = 0; i < ENTRIES; i++)
        MUST(mknod(name_of("old-entry-with-a-long-name-", i), S_IFREG | 0644, 0));
    DIR *dir = opendir(".");
    HOLDS(dir != NULL);
    return dir;
}

/* -1 unless open_filled_directory() made it. */
static long number_of(const struct dirent *entry)
{
    return entry->d_name[0] == 'o' ? strtol(strrchr(entry->d_name, '-') + 1, NULL, 10) : -1;
}

static void rename_flags(void)
{
    MUST(mkdir("left", 0755));
    MUST(mkdir("right", 0755));
    MUST(mkdir("right/dir", 0755));
    fill(create("left/file"), 0, 10, 'a');
    ino_t file = stat_of("left/file").st_ino, dir = stat_of("right/dir").st_ino;
    MUST(renameat2(AT_FDCWD, "left/file", AT_FDCWD, "right/dir", RENAME_EXCHANGE));
    FAILS(renameat2(AT_FDCWD, "left/file", AT_FDCWD, "right/dir", RENAME_NOREPLACE), EEXIST);
    FAILS(renameat2(AT_FDCWD, "left/file", AT_FDCWD, "none", RENAME_EXCHANGE), ENOENT);
    EQUAL(stat_of("left/file").st_ino, dir);
    EQUAL(stat_of("right/dir").st_ino, file);
    EQUAL(stat_of("left").st_nlink, 3);
    EQUAL(stat_of("right").st_nlink, 2);
    MUST(renameat2(AT_FDCWD, "right/dir", AT_FDCWD, "right/new", RENAME_NOREPLACE));
    EQUAL(stat_of("right/new").st_ino, file);
}

/* An entry that stays is met once, and its offset leads to it again, whatever the others do. */
static void stable_offsets(void)
{
    static long offsets[ENTRIES];
    static int times_met[ENTRIES];
    DIR *dir = open_filled_directory();
    long offset = telldir(dir);
    for (struct dirent *entry; (entry = readdir(dir)); offset = telldir(dir)) {
        long number = number_of(entry);
        if (number < 0)
            continue;
        times_met[number]++;
        offsets[number] = offset;
        if (number % 2)
            MUST(unlink(entry->d_name));
    }
    MUST(closedir(dir));
    for (long i = 0; i < ENTRIES; i++) {
        EQUAL(times_met[i], 1);
        if (i % 3 == 0)
            MUST(mkdir(name_of("new", i), 0755));
    }
    dir = opendir(".");
    HOLDS(dir != NULL);
    for (long i = ENTRIES - 2; i >= 0; i -= 50) {
        struct dirent *entry;
        seekdir(dir, offsets[i]);
        while ((entry = readdir(dir)) && number_of(entry) < 0)
            continue;
        EQUAL(entry ? number_of(entry) : -1, i);
    }
    MUST(closedir(dir));
}

/* A program that renames or copies each entry that it meets must come to an end. */
static void listing_ends(void)
{
    DIR *dir = open_filled_directory();
    long met = 0, listed = 0;
    for (struct dirent *entry; (entry = readdir(dir));) {
        if (entry->d_name[0] != '.')
            MUST(rename(entry->d_name, name_of("renamed", met)));
        met++;
        HOLDS(met < 10 * ENTRIES);
    }
    rewinddir(dir);
    while (readdir(dir))
        listed++;
    EQUAL(listed, ENTRIES + 2);
    MUST(closedir(dir));
}

const struct check name_checks[] = {
    {"rename-flags", rename_flags},
    {"stable-offsets", stable_offsets},
    {"listing-ends", listing_ends},
    {0},
};

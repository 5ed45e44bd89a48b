/* The files that this process's mount has served most of late. It is an estimate in fixed memory,
 * for people to look at; the policy counts for itself. */
#pragma once

#include <stddef.h>
#include <stdint.h>

#define BUSY_FILES_MAX 1024U

enum file_use {
    USE_READ,  /* in bytes */
    USE_WRITE, /* in bytes */
    USE_OPEN,  /* for reading */
    USE_COUNT
};

struct busy_file {
    uint64_t ino;
    uint64_t score;
    uint64_t uses[USE_COUNT]; /* since it came on the list */
};

void busy_files_note(uint64_t ino, enum file_use use, uint64_t amount);

/* The busiest first. Returns their number. */
size_t busy_files_list(struct busy_file files[BUSY_FILES_MAX]);

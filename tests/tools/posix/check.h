/* Checks of system calls that the shell cannot make. Each runs in the working directory, and ends
 * the process at the first thing that is wrong. */
#pragma once

#include <errno.h>
#include <fcntl.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define KIB ((off_t)1024)
#define MIB (1024 * KIB)
#define PAGE (4 * KIB)
#define COUNT(array) (sizeof(array) / sizeof *(array))

/* MUST yields the call's result, unless that is negative. */
#define MUST(call) ({ (__typeof__(call))must((call), #call, __FILE__, __LINE__); })
#define EQUAL(value, wanted) equal((int64_t)(value), (int64_t)(wanted), #value, __FILE__, __LINE__)
#define HOLDS(condition) EQUAL(condition, true)
#define FAILS(call, error) equal((call) < 0 ? errno : 0, error, #call, __FILE__, __LINE__)

int64_t must(int64_t result, const char *text, const char *file, int line);
void equal(int64_t value, int64_t wanted, const char *text, const char *file, int line);

struct check {
    const char *name;
    void (*run)(void);
};

/* Each ends with an entry that has no name. */
extern const struct check data_checks[], limit_checks[], name_checks[], privilege_checks[];

int create(const char *path);
struct stat stat_of(const char *path);
void fill(int fd, off_t offset, off_t size, char letter);

/* Whether the range holds nothing but `letter`. */
bool is_filled(int fd, off_t offset, off_t size, char letter);

/* Makes the next read reach the filesystem. */
void evict(int fd);

/* Like fork(), but in the parent it waits, and fails if the child did. The child calls _exit(). */
bool in_child(void);

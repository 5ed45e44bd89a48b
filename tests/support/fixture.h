/* A mounted volume on the simulated machine, and short ways to use it. Each call must succeed. */
#pragma once

#include "meta/names.h"
#include "tests/support/machine.h"
#include "tier/file.h"
#include "tier/policy/decide.h"

struct fixture {
    struct volume *volume;
    struct meta *meta;
    struct txn *view;
    bool has_mover;
};

extern struct fixture fixture;

/* As machine_format(), and then mounts. */
void fixture_begin(unsigned das_count, unsigned nas_count, const char *const *changes);
/* Three DAS stores and no NAS. For a suite's .init. */
void fixture_begin_plain(void);
/* For a suite's .fini. */
void fixture_end(void);
void fixture_mount(enum meta_mode mode);
void fixture_unmount(void);
/* Loses what was not synced, and mounts again. */
void fixture_cut_power(void);
/* Unmounts even if that fails. */
void fixture_abandon(void);

uint64_t fixture_create(uint64_t dir, const char *name, uint32_t mode);
struct inode fixture_inode(uint64_t ino);
struct block fixture_block(uint64_t ino, uint64_t index);

/* A committed file in the root, whose bytes follow from its inode number and do not compress. */
uint64_t fixture_file(const char *name, size_t size);
/* Reads a range of such a file. Returns 0 or the error; wrong bytes fail the test. */
int fixture_read(uint64_t ino, size_t offset, size_t size);

/* Waits until the mover has done all that it was asked. */
void fixture_await_mover(void);
/* Returns the command's result. */
int fixture_move(uint64_t ino, enum wish wish);
/* Compacts, takes a checkpoint and deletes the old packs. There must be something to compact. */
int fixture_compact(void);

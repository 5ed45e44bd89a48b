#include "tests/support/fixture.h"

#include "base/alloc.h"
#include "tests/support/seeded.h"
#include "tier/compact.h"
#include "tier/tiering.h"

#include <sys/stat.h>

#define PATIENCE_MS 60000

struct fixture fixture;

void fixture_mount(enum meta_mode mode)
{
    struct volume *volume = machine_mount(mode);
    fixture = (struct fixture){volume, volume->meta, meta_view(volume->meta), false};
}

void fixture_unmount(void)
{
    fixture_await_mover();
    struct volume *volume = fixture.volume;
    fixture = (struct fixture){0};
    machine_unmount(volume);
}

void fixture_begin(unsigned das_count, unsigned nas_count, const char *const *changes)
{
    machine_format(das_count, nas_count, changes);
    fixture_mount(META_OPEN);
}

void fixture_begin_plain(void)
{
    fixture_begin(3, 0, NULL);
}

void fixture_abandon(void)
{
    struct error error;
    fixture_await_mover();
    volume_close(fixture.volume, &error);
    fixture = (struct fixture){0};
}

void fixture_cut_power(void)
{
    struct media *cut = machine_snapshot();
    fixture_abandon();
    machine_reboot(cut, UNSYNCED_LOST, 0);
    media_free(cut);
    fixture_mount(META_OPEN);
}

void fixture_end(void)
{
    machine.intercept = NULL;
    if (fixture.volume)
        fixture_abandon();
    machine_free();
}

uint64_t fixture_create(uint64_t dir, const char *name, uint32_t mode)
{
    struct inode inode = {.mode = mode};
    machine_assert(META_WRITE(fixture.meta, names_create, (struct name){dir, name}, &inode) == 0,
                   "'%s' cannot be created", name);
    return inode.ino;
}

struct inode fixture_inode(uint64_t ino)
{
    struct inode inode;
    cr_assert_eq(inode_get(fixture.view, ino, &inode), 0);
    return inode;
}

struct block fixture_block(uint64_t ino, uint64_t index)
{
    struct slot slot;
    cr_assert_eq(slot_get(fixture.volume, ino, index, &slot), 0);
    return slot.block;
}

uint64_t fixture_file(const char *name, size_t size)
{
    uint64_t ino = fixture_create(ROOT_INO, name, S_IFREG | 0644);
    uint8_t *bytes = alloc_bytes(size);
    seeded_fill(ino, bytes, size);
    cr_assert_eq(file_write(fixture.volume, ino, bytes, size, 0), 0);
    cr_assert_eq(meta_commit(fixture.meta), 0);
    free(bytes);
    return ino;
}

int fixture_read(uint64_t ino, size_t offset, size_t size)
{
    uint8_t *expected = alloc_bytes(offset + size), *found = alloc_bytes(size);
    seeded_fill(ino, expected, offset + size);
    ssize_t count = file_read(fixture.volume, ino, found, size, offset);
    machine_assert(count < 0 || ((size_t)count == size && !memcmp(found, expected + offset, size)),
                   "a read of %zu bytes at %zu gives wrong bytes", size, offset);
    free(expected);
    free(found);
    return count < 0 ? (int)count : 0;
}

void fixture_await_mover(void)
{
    struct mover *mover = fixture.volume->mover;
    if (!fixture.has_mover)
        mover_start(mover);
    fixture.has_mover = true;
    machine_assert(mover_await_mark(mover, mover_mark(mover), PATIENCE_MS), "the mover is stuck");
}

static bool go_on(void *context, uint64_t done_bytes, uint64_t total_bytes)
{
    (void)context, (void)done_bytes, (void)total_bytes;
    return true;
}

int fixture_move(uint64_t ino, enum wish wish)
{
    struct tiering_outcome outcome;
    struct error error;
    fixture_await_mover();
    return tiering_move(fixture.volume->tiering, &ino, 1, wish, &(struct watcher){.report = go_on},
                        &outcome, &error);
}

int fixture_compact(void)
{
    struct error error;
    machine_assert(txn_counter(fixture.view, COUNTER_DEAD_BYTES) > 0, "no pack has dead bytes");
    fixture_await_mover();
    compact_submit(fixture.volume);
    fixture_await_mover();
    return volume_settle(fixture.volume, &error);
}

#include "tests/support/story.h"

#include "base/alloc.h"
#include "base/clock.h"
#include "base/numbers.h"
#include "tests/support/fixture.h"
#include "tests/support/seeded.h"
#include "tier/reaper.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>

#define PATIENCE_MS 60000

static void model_change(struct telling *telling, unsigned number)
{
    const struct step *step = &telling->story->steps[number];
    struct version *file = &telling->states[number].files[step->file];
    uint8_t *bytes = telling->written[number] = alloc_zeroed(1, STORY_FILE_BYTES_MAX);
    cr_assert_leq(step->offset + step->size, STORY_FILE_BYTES_MAX);
    if (step->act == ACT_TRUNCATE)
        file->size = step->offset;
    if (file->bytes)
        memcpy(bytes, file->bytes, file->size);
    if (step->act == ACT_PUNCH)
        memset(bytes + step->offset, 0, step->size);
    if (step->act == ACT_WRITE) {
        seeded_fill(number, bytes + step->offset, step->size);
        file->size = MAX(file->size, step->offset + step->size);
    }
    file->bytes = bytes;
}

static void model_step(struct telling *telling, unsigned number)
{
    const struct step *step = &telling->story->steps[number];
    struct version *files = telling->states[number].files, *file = &files[step->file];
    switch (step->act) {
    case ACT_CREATE:
        file->name = (int)step->file;
        model_change(telling, number);
        break;
    case ACT_WRITE:
    case ACT_PUNCH:
    case ACT_TRUNCATE:
        model_change(telling, number);
        break;
    case ACT_FSYNC:
        file->floor = number;
        break;
    case ACT_RENAME:
        for (unsigned i = 0; i < STORY_FILES; i++)
            if (files[i].name == (int)step->offset)
                files[i].name = -1;
        file->name = (int)step->offset;
        break;
    case ACT_UNLINK:
        file->name = -1;
        break;
    case ACT_COMMIT:
    case ACT_UNMOUNT:
    case ACT_DEMOTE:
    case ACT_PROMOTE:
        for (unsigned i = 0; i < STORY_FILES; i++)
            files[i].floor = number;
        break;
    default:
        break;
    }
}

void telling_init(struct telling *telling, const struct story *story)
{
    *telling = (struct telling){.story = story};
    for (unsigned i = 0; i < STORY_FILES; i++)
        telling->states[0].files[i].name = -1;
    unsigned count = 1;
    for (; story->steps[count].act != ACT_END; count++) {
        telling->states[count] = telling->states[count - 1];
        model_step(telling, count);
    }
    cr_assert(story->steps[0].act == ACT_MOUNT && story->steps[count - 1].act == ACT_UNMOUNT);
    telling->step_count = count;
}

void telling_free(struct telling *telling)
{
    for (unsigned i = 0; i < telling->step_count; i++)
        free(telling->written[i]);
}

static int create(struct txn *txn, struct name name, uint64_t *ino)
{
    struct inode inode = {.mode = S_IFREG | 0644};
    int rc = names_create(txn, name, &inode);
    *ino = inode.ino;
    return rc;
}

static int change_name(struct telling *telling, unsigned number)
{
    const struct step *step = &telling->story->steps[number];
    char old_text[] = {(char)('0' + telling->states[number - 1].files[step->file].name), '\0'};
    char new_text[] = {(char)('0' + telling->states[number].files[step->file].name), '\0'};
    struct name old = {ROOT_INO, old_text}, new = {ROOT_INO, new_text};
    struct meta *meta = fixture.volume->meta;
    uint64_t orphan;
    if (step->act == ACT_CREATE)
        return META_WRITE(meta, create, new, &telling->inos[step->file]);
    return step->act == ACT_RENAME ? META_WRITE(meta, names_rename, old, new, 0, &orphan)
                                   : META_WRITE(meta, names_remove, old, false, &orphan);
}

static int read_back(struct volume *volume, uint64_t ino, const struct version *file)
{
    static uint8_t found[STORY_FILE_BYTES_MAX];
    ssize_t size = file_read(volume, ino, found, sizeof found, 0);
    machine_assert(size < 0 || (size == file->size && memcmp(found, file->bytes, file->size) == 0),
                   "a read gives wrong bytes");
    return (int)MIN(size, 0);
}

static void collect_garbage(struct volume *volume)
{
    reaper_collect(volume->reaper, TIER_DAS);
    reaper_collect(volume->reaper, TIER_NAS);
}

static int sync_as_only_writer(struct volume *volume, uint64_t ino)
{
    int rc = file_sync(volume, ino);
    if (rc == -EIO)
        hot_forget_loss(volume->hot, ino);
    return rc;
}

static int act(struct telling *telling, unsigned number)
{
    const struct step *step = &telling->story->steps[number];
    const struct version *file = &telling->states[number].files[step->file];
    struct volume *volume = fixture.volume;
    uint64_t ino = telling->inos[step->file];
    switch (step->act) {
    case ACT_CREATE:
    case ACT_RENAME:
    case ACT_UNLINK:
        return change_name(telling, number);
    case ACT_WRITE:
        return file_write(volume, ino, file->bytes + step->offset, step->size, step->offset);
    case ACT_PUNCH:
        return file_punch(volume, ino, step->offset, step->size);
    case ACT_TRUNCATE:
        return file_truncate(volume, ino, step->offset);
    case ACT_READ:
        return read_back(volume, ino, file);
    case ACT_FSYNC:
        return sync_as_only_writer(volume, ino);
    case ACT_DELETE:
        return file_delete(volume, ino);
    case ACT_DEMOTE:
    case ACT_PROMOTE:
        return fixture_move(ino, step->act == ACT_DEMOTE ? WISH_COLD : WISH_HOT);
    case ACT_COMPACT:
        return fixture_compact();
    case ACT_COMMIT:
        return meta_commit(volume->meta);
    case ACT_SEAL:
        hot_seal_idle(volume->hot, true);
        return 0;
    case ACT_REAP:
        collect_garbage(volume);
        return 0;
    case ACT_MOUNT:
        fixture_mount(META_OPEN);
        return 0;
    case ACT_UNMOUNT:
        fixture_unmount();
        return 0;
    default:
        abort();
    }
}

static void log_step(const struct step *step, unsigned number)
{
    static const char *const names[] = {
        "end",    "create", "write",   "punch",   "truncate", "read", "fsync", "rename", "unlink",
        "delete", "demote", "promote", "compact", "commit",   "seal", "reap",  "mount",  "unmount"};
    if (getenv("TIERFS_TEST_LOG"))
        fprintf(stderr, "step %u: %s (file %u, offset %u, size %u)\n", number, names[step->act],
                step->file, step->offset, step->size);
}

int telling_try(struct telling *telling, unsigned step)
{
    log_step(&telling->story->steps[step], step);
    int rc = act(telling, step);
    if (fixture.has_mover)
        fixture_await_mover();
    return rc;
}

void telling_step(struct telling *telling, unsigned step)
{
    int rc = telling_try(telling, step);
    machine_assert(rc == 0, "step %u fails: %s", step, strerror(-rc));
}

static bool is_sweep_due(struct volume *volume)
{
    struct cursor cursor;
    struct object mark;
    bool is_due = false;
    for (sweep_mark_list(&cursor, meta_view(volume->meta)); sweep_mark_next(&cursor, &mark);)
        is_due |= mark.epoch != volume->stores.epoch && stores_usable(&volume->stores, mark.store);
    cursor_close(&cursor, 0);
    return is_due;
}

void story_recover(struct volume *volume)
{
    for (uint64_t id = 0; block_next_open(meta_view(volume->meta), &id) == 0;)
        machine_assert(hot_recover(volume->hot, id) == 0, "a block cannot be recovered");

    if (is_sweep_due(volume)) {
        uint64_t deadline_ms = clock_ms() + PATIENCE_MS;
        reaper_start(volume->reaper);
        while (is_sweep_due(volume)) {
            machine_assert(clock_ms() < deadline_ms, "the sweep does not end");
            nanosleep(&(struct timespec){.tv_nsec = 50000}, NULL);
        }
        reaper_stop(volume->reaper);
    }
    struct error error;
    machine_assert(volume_settle(volume, &error) == 0, "the recovery cannot be committed");
}

/* What a power cut may leave. The names are those after some step, and that step is no earlier than
 * any that was acknowledged. Order survives: no file is older than the names, and no page older
 * than its file's size. Within those bounds each page holds what some step left in it. */
#include "tests/support/story.h"

#include "base/crc32c.h"
#include "base/numbers.h"
#include "meta/names.h"
#include "tier/file.h"

#include <errno.h>
#include <string.h>

struct check {
    const struct telling *telling;
    struct moment moment;
    struct volume *volume;
    int names[STORY_FILES]; /* as found */
};

static const struct version *version_of(const struct check *check, unsigned file, unsigned step)
{
    return &check->telling->states[step].files[file];
}

static unsigned floor_of(const struct check *check, unsigned file)
{
    unsigned step = check->moment.step;
    return version_of(check, file, check->moment.has_returned || step == 0 ? step : step - 1)
        ->floor;
}

static void find_names(struct check *check)
{
    struct cursor cursor;
    struct dir_entry entry;
    for (unsigned file = 0; file < STORY_FILES; file++)
        check->names[file] = -1;
    names_list(&cursor, meta_view(check->volume->meta), ROOT_INO, 0);
    while (names_next(&cursor, &entry)) {
        unsigned file = 0;
        while (file < STORY_FILES && check->telling->inos[file] != entry.ino)
            file++;
        machine_assert(file < STORY_FILES && check->names[file] < 0, "'%s' is a stray name",
                       entry.name);
        check->names[file] = entry.name[0] - '0';
    }
    machine_assert(cursor_close(&cursor, 0) == 0, "the root cannot be listed");
}

/* The first step that explains the names. */
static unsigned date_names(const struct check *check)
{
    for (unsigned step = 0; step <= check->moment.step; step++) {
        bool explains = true;
        for (unsigned file = 0; file < STORY_FILES; file++) {
            bool is_allowed = false;
            for (unsigned later = floor_of(check, file); later <= check->moment.step; later++)
                is_allowed |= version_of(check, file, later)->name == check->names[file];
            machine_assert(is_allowed, "file %u has lost a durable name or unlink", file);
            explains &= version_of(check, file, step)->name == check->names[file];
        }
        if (explains)
            return step;
    }
    machine_assert(false, "the names are those of no moment");
    return 0;
}

/* A write goes block by block, so a commit may catch it at a block's end. */
static bool explains_size(const struct check *check, unsigned file, unsigned step, uint32_t size)
{
    uint32_t after = version_of(check, file, step)->size;
    return size == after || (step > 0 && check->telling->story->steps[step].act == ACT_WRITE &&
                             size < after && size > version_of(check, file, step - 1)->size &&
                             size % check->volume->settings->block_size == 0);
}

static bool explains_page(const struct version *version, const uint8_t *found, uint32_t from,
                          uint32_t to)
{
    return version->size >= to && memcmp(version->bytes + from, found + from, to - from) == 0;
}

static unsigned last_fsync(const struct check *check, unsigned file)
{
    const struct step *steps = check->telling->story->steps;
    unsigned step = floor_of(check, file);
    while (step > 0 && (steps[step].act != ACT_FSYNC || steps[step].file != file))
        step--;
    return step;
}

/* A block's length is committed like a file's size. So where a write that was not synced runs from
 * a block's data into the hole after it, the two parts of that page may be of different ages. */
static uint32_t end_of_piece(const struct check *check, unsigned file, uint32_t from)
{
    uint32_t block_size = check->volume->settings->block_size, within = from % block_size;
    uint32_t end = (within / PAGE_BYTES + 1) * PAGE_BYTES;
    struct map_entry entry;
    if (map_get(meta_view(check->volume->meta), check->telling->inos[file], from / block_size,
                &entry) == 0 &&
        entry.length > within)
        end = MIN(end, entry.length);
    return from - within + end;
}

static uint32_t check_file(const struct check *check, unsigned file, unsigned floor, uint32_t crc)
{
    static uint8_t found[STORY_FILE_BYTES_MAX];
    uint64_t ino = check->telling->inos[file];
    struct inode inode;
    machine_assert(inode_get(meta_view(check->volume->meta), ino, &inode) == 0 &&
                       inode.size <= sizeof found,
                   "file %u has no sound inode", file);
    uint32_t size = (uint32_t)inode.size;
    ssize_t count = file_read(check->volume, ino, found, sizeof found, 0);
    machine_assert(count == size || check->telling->may_lose_data, "file %u cannot be read", file);

    unsigned oldest = floor, newest = check->moment.step;
    while (oldest <= newest && !explains_size(check, file, oldest, size))
        oldest++;
    machine_assert(oldest <= newest, "file %u has %u bytes, as after no step from %u to %u", file,
                   size, floor, newest);
    if (check->telling->may_lose_overwrites)
        oldest = last_fsync(check, file);

    for (uint32_t from = 0, to; from < size; from = to) {
        to = MIN(end_of_piece(check, file, from), size);
        if (count < 0 && file_read(check->volume, ino, found + from, to - from, from) == -EIO)
            continue;
        unsigned step = oldest;
        while (step <= newest && !explains_page(version_of(check, file, step), found, from, to))
            step++;
        machine_assert(step <= newest, "file %u holds %s at %u, as after no step from %u to %u",
                       file, bytes_are_zero(found + from, to - from) ? "zeros" : "bytes", from,
                       oldest, newest);
    }
    return crc32c_extend(crc, found, size);
}

uint32_t telling_check(const struct telling *telling, struct moment moment, struct volume *volume)
{
    struct check check = {telling, moment, .volume = volume};
    find_names(&check);
    unsigned named = date_names(&check), file_count = 0;
    uint32_t crc = crc32c(check.names, sizeof check.names);
    for (unsigned file = 0; file < STORY_FILES; file++) {
        if (check.names[file] >= 0) {
            crc = check_file(&check, file, MAX(named, floor_of(&check, file)), crc);
            file_count++;
        }
    }
    bool may_have_orphans = volume_is_read_only(volume) || telling->may_lose_data;
    machine_assert(may_have_orphans ||
                       txn_counter(meta_view(volume->meta), COUNTER_INODES) == 1 + file_count,
                   "an inode without a name outlived the mount");
    return crc;
}

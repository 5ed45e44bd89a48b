#include "tier/damage.h"

#include "base/alloc.h"
#include "base/numbers.h"
#include "meta/names.h"
#include "tier/file.h"

#include <stdlib.h>

void damage_end(struct damage_list *list)
{
    if (list->length == 0)
        return;
    char *path = names_path(meta_view(list->volume->meta), list->ino);
    list->report(list->context, path, list->offset, list->length);
    list->length = 0;
    free(path);
}

static void add_range(struct damage_list *list, uint64_t ino, uint64_t offset, uint64_t length)
{
    if (list->ino != ino || list->offset + list->length != offset)
        damage_end(list);
    list->offset = list->length ? list->offset : offset;
    list->ino = ino;
    list->length += length;
}

static void bisect(struct damage_list *list, uint64_t ino, uint8_t *buffer, uint64_t offset,
                   uint32_t size)
{
    if (file_read(list->volume, ino, buffer, size, offset) >= 0)
        return;
    if (size <= PAGE_BYTES) {
        add_range(list, ino, offset, size);
        return;
    }
    uint32_t half = (uint32_t)round_up(size / 2, PAGE_BYTES);
    bisect(list, ino, buffer, offset, half);
    bisect(list, ino, buffer, offset + half, size - half);
}

void damage_add_block(struct damage_list *list, uint64_t block_id)
{
    struct txn *view = meta_view(list->volume->meta);
    struct block block;
    struct map_entry entry;
    if (block_get(view, block_id, &block) < 0 || map_get(view, block.ino, block.index, &entry) < 0)
        return;
    uint64_t offset = block.index * list->volume->settings->block_size;
    if (block.length == 0) {
        add_range(list, block.ino, offset, entry.length);
        return;
    }
    uint8_t *buffer = alloc_bytes(entry.length);
    bisect(list, block.ino, buffer, offset, entry.length);
    free(buffer);
}

void damage_list_marked(struct volume *volume, damage_fn *report, void *context)
{
    struct damage_list list = {volume, report, .context = context};
    for (uint64_t id = 0; block_next_damaged(meta_view(volume->meta), &id) == 0;)
        damage_add_block(&list, id);
    damage_end(&list);
}

#include "tests/support/disk.h"

#include "base/alloc.h"
#include "base/numbers.h"
#include "tests/support/seeded.h"

#include <assert.h>
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define CACHE_PAGE_BYTES 4096U
#define DISK_BYTES (1ULL << 30) /* small enough that no measurement is trusted by its age */
#define ROOT 0

struct content {
    unsigned references;
    size_t size;
    uint8_t *bytes;
};

/* A node's index is its descriptor. It comes after its parent, and stays when it is unlinked. */
struct node {
    char name[STORE_NAME_BYTES];
    unsigned parent;
    bool is_directory;
    bool linked, durably_linked;
    unsigned opened;
    struct content *now, *synced;
};

struct disk {
    uint64_t device;
    unsigned count;
    struct node *nodes;
};

static struct content *hold(struct content *content)
{
    content->references++;
    return content;
}

static void release(struct content *content)
{
    if (--content->references > 0)
        return;
    free(content->bytes);
    free(content);
}

static void replace(struct content **place, struct content *content)
{
    hold(content);
    release(*place);
    *place = content;
}

/* What lies past the end reads as zeros. */
static void copy_out(const struct content *content, size_t offset, size_t size, uint8_t *buffer)
{
    size_t stored = MIN(size, excess(content->size, offset));
    if (stored > 0)
        memcpy(buffer, content->bytes + offset, stored);
    memset(buffer + stored, 0, size - stored);
}

static struct content *new_content(size_t size)
{
    return alloc_copy(&(struct content){0, size, alloc_bytes(size)}, sizeof(struct content));
}

/* Gives the file that size, and bytes of its own to change. */
static uint8_t *edit(struct node *node, size_t size)
{
    if (node->now->references > 1 || node->now->size != size) {
        struct content *own = new_content(size);
        copy_out(node->now, 0, size, own->bytes);
        replace(&node->now, own);
    }
    return node->now->bytes;
}

static struct node *add_node(struct disk *disk, const char *name, unsigned parent)
{
    disk->nodes = alloc_resize(disk->nodes, disk->count + 1, sizeof *disk->nodes);
    struct node *node = &disk->nodes[disk->count++];
    struct content *empty = new_content(0);
    *node = (struct node){.parent = parent, .now = hold(empty), .synced = hold(empty)};
    snprintf(node->name, sizeof node->name, "%s", name);
    return node;
}

struct disk *disk_new(uint64_t device)
{
    struct disk *disk = alloc_copy(&(struct disk){.device = device}, sizeof *disk);
    struct node *root = add_node(disk, ".", ROOT);
    root->is_directory = root->linked = root->durably_linked = true;
    return disk;
}

struct disk *disk_clone(const struct disk *disk)
{
    struct disk *clone = alloc_copy(disk, sizeof *disk);
    clone->nodes = alloc_copy(disk->nodes, disk->count * sizeof *disk->nodes);
    for (unsigned i = 0; i < disk->count; i++) {
        hold(disk->nodes[i].now);
        hold(disk->nodes[i].synced);
    }
    return clone;
}

void disk_free(struct disk *disk)
{
    for (unsigned i = 0; i < disk->count; i++) {
        release(disk->nodes[i].now);
        release(disk->nodes[i].synced);
    }
    free(disk->nodes);
    free(disk);
}

static struct node *find_even_unlinked(const struct disk *disk, const char *name)
{
    for (unsigned i = 0; i < disk->count; i++)
        if (strcmp(disk->nodes[i].name, name) == 0)
            return &disk->nodes[i];
    return NULL;
}

static struct node *find(const struct disk *disk, const char *name)
{
    struct node *node = find_even_unlinked(disk, name);
    return node && node->linked ? node : NULL;
}

static ssize_t open_node(const struct disk *disk, struct node *node)
{
    node->opened++;
    return node - disk->nodes;
}

static ssize_t create(struct disk *disk, const char *name, bool is_directory)
{
    char parent_name[STORE_NAME_BYTES] = ".";
    const char *slash = strrchr(name, '/');
    if (slash)
        snprintf(parent_name, sizeof parent_name, "%.*s", (int)(slash - name), name);
    const struct node *parent = find(disk, parent_name);
    if (!parent)
        return -ENOENT;

    struct node *node = find_even_unlinked(disk, name);
    if (node && node->linked)
        return -EEXIST;
    if (!node)
        node = add_node(disk, name, (unsigned)(parent - disk->nodes));
    edit(node, 0);
    node->is_directory = is_directory;
    node->linked = true;
    return is_directory ? 0 : open_node(disk, node);
}

static bool is_in(const struct disk *disk, unsigned child, const struct node *directory)
{
    return child != ROOT && &disk->nodes[disk->nodes[child].parent] == directory;
}

static ssize_t list(const struct disk *disk, const struct node *directory, char *names, size_t room)
{
    size_t used = 0;
    for (unsigned i = 0; i < disk->count; i++) {
        if (!is_in(disk, i, directory) || !disk->nodes[i].linked)
            continue;
        const char *name = basename(disk->nodes[i].name);
        size_t size = strlen(name) + 1;
        if (size > room - used)
            return -EOVERFLOW;
        memcpy(names + used, name, size);
        used += size;
    }
    return (ssize_t)used;
}

static ssize_t call_on_name(struct disk *disk, const struct store_call *call)
{
    if (call->op == STORE_CREATE || call->op == STORE_MKDIR)
        return create(disk, call->name, call->op == STORE_MKDIR);
    struct node *node = find(disk, call->name);
    if (!node)
        return -ENOENT;

    switch (call->op) {
    case STORE_OPEN:
    case STORE_OPEN_READ:
        return open_node(disk, node);
    case STORE_UNLINK:
    case STORE_RMDIR:
        if (list(disk, node, NULL, 0) != 0)
            return -ENOTEMPTY;
        node->linked = false;
        return 0;
    case STORE_SYNC_DIR:
        for (unsigned i = 0; i < disk->count; i++)
            if (is_in(disk, i, node))
                disk->nodes[i].durably_linked = disk->nodes[i].linked;
        return 0;
    case STORE_LIST:
        return list(disk, node, call->buffer, call->size);
    case STORE_SPACE:
        *(struct store_space *)call->buffer =
            (struct store_space){DISK_BYTES, DISK_BYTES, disk->device, true};
        return 0;
    default:
        abort();
    }
}

static bool takes_descriptor(const struct store_call *call)
{
    return call->op >= STORE_READ;
}

static struct node *node_of(const struct disk *disk, const struct store_call *call)
{
    assert(call->fd >= 0 && (unsigned)call->fd < disk->count && disk->nodes[call->fd].opened > 0);
    return &disk->nodes[call->fd];
}

ssize_t disk_call(struct disk *disk, const struct store_call *call)
{
    if (!takes_descriptor(call))
        return call_on_name(disk, call);
    struct node *node = node_of(disk, call);
    size_t size = node->now->size, within = MIN(call->size, excess(size, call->offset));

    switch (call->op) {
    case STORE_READ:
        copy_out(node->now, call->offset, within, call->buffer);
        return (ssize_t)within;
    case STORE_WRITE:
        if (call->size > 0)
            memcpy(edit(node, MAX(size, call->offset + call->size)) + call->offset, call->buffer,
                   call->size);
        return (ssize_t)call->size;
    case STORE_SYNC:
        replace(&node->synced, node->now);
        return 0;
    case STORE_READ_AHEAD:
    case STORE_UNCACHE:
    case STORE_START_SYNC:
        return 0;
    case STORE_TRUNCATE:
        edit(node, call->offset);
        return 0;
    case STORE_PUNCH:
        if (within > 0)
            memset(edit(node, size) + call->offset, 0, within);
        return 0;
    case STORE_CLOSE:
        node->opened--;
        return 0;
    default:
        abort();
    }
}

void disk_botch(struct disk *disk, const struct store_call *call)
{
    struct store_call half = *call;
    half.size = call->size < CACHE_PAGE_BYTES
                    ? call->size / 2
                    : call->size / 2 / CACHE_PAGE_BYTES * CACHE_PAGE_BYTES;
    if (call->op == STORE_WRITE || call->op == STORE_CLOSE)
        disk_call(disk, &half);
    if (call->op == STORE_SYNC) {
        struct node *node = node_of(disk, call);
        size_t size = node->now->size;
        copy_out(node->synced, 0, size, edit(node, size));
    }
}

static bool survives(enum unsynced unsynced, uint64_t *seed)
{
    return unsynced == UNSYNCED_MIXED ? seeded_next(seed) & 1 : unsynced == UNSYNCED_KEPT;
}

static void settle_content(struct node *node, enum unsynced unsynced, uint64_t *seed)
{
    struct content *left = new_content((survives(unsynced, seed) ? node->now : node->synced)->size);
    for (size_t at = 0; at < left->size; at += CACHE_PAGE_BYTES)
        copy_out(survives(unsynced, seed) ? node->now : node->synced, at,
                 MIN(left->size - at, CACHE_PAGE_BYTES), left->bytes + at);
    replace(&node->now, left);
    replace(&node->synced, left);
}

void disk_cut_power(struct disk *disk, enum unsynced unsynced, uint64_t *seed)
{
    for (unsigned i = 0; i < disk->count; i++) {
        struct node *node = &disk->nodes[i];
        bool linked = survives(unsynced, seed) ? node->linked : node->durably_linked;
        node->linked = node->durably_linked = linked && disk->nodes[node->parent].linked;
        node->opened = 0;
        if (node->now != node->synced)
            settle_content(node, unsynced, seed);
    }
}

const char *disk_target(const struct disk *disk, const struct store_call *call)
{
    return takes_descriptor(call) ? node_of(disk, call)->name : call->name;
}

const char *disk_next_file(const struct disk *disk, unsigned *position)
{
    while (*position < disk->count) {
        const struct node *node = &disk->nodes[(*position)++];
        if (node->linked && !node->is_directory)
            return node->name;
    }
    return NULL;
}

bool disk_has(const struct disk *disk, const char *name)
{
    return find(disk, name) != NULL;
}

unsigned disk_open_files(const struct disk *disk)
{
    unsigned count = 0;
    for (unsigned i = 0; i < disk->count; i++)
        count += disk->nodes[i].opened;
    return count;
}

void disk_flip(struct disk *disk, const char *name, size_t offset)
{
    struct node *node = find(disk, name);
    assert(node && offset < node->now->size);
    edit(node, node->now->size)[offset] ^= 0xff;
    replace(&node->synced, node->now);
}

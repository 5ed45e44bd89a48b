#include "fs/nodes.h"

#include "base/alloc.h"
#include "base/log.h"
#include "base/numbers.h"
#include "tier/file.h"

#include <inttypes.h>
#include <uthash.h>
#include <utlist.h>

/* The kernel may know millions of inodes, and those that were made together tend to be used
 * together. So neighbours share an entry, and one costs little more than its count. */
#define GROUP_NODES 16U

struct node_group {
    uint64_t number;
    uint64_t references[GROUP_NODES];
    uint32_t held, orphans; /* a bit for each node */
    UT_hash_handle hh;
};

struct open_file {
    uint64_t ino;
    uint64_t handles;
    struct node_use use;
    UT_hash_handle hh;
};

static uint32_t bit_of(uint64_t ino)
{
    return 1U << ino % GROUP_NODES;
}

void nodes_init(struct nodes *nodes, struct volume *volume)
{
    *nodes = (struct nodes){.volume = volume};
    pthread_mutex_init(&nodes->mutex, NULL);
}

static void delete_orphan(struct nodes *nodes, uint64_t ino)
{
    int rc = file_delete(nodes->volume, ino);
    if (rc < 0)
        log_warning("the unlinked inode %" PRIu64 " stays until the next mount: %s", ino,
                    strerror(-rc));
}

void nodes_free(struct nodes *nodes)
{
    struct node_group *group = nodes->groups;
    HASH_CLEAR(hh, nodes->groups);
    for (struct node_group *next; group; group = next) {
        next = group->hh.next;
        for (unsigned i = 0; i < GROUP_NODES; i++)
            if (group->orphans & bit_of(i))
                delete_orphan(nodes, group->number * GROUP_NODES + i);
        free(group);
    }
    struct open_file *file = nodes->open_files;
    HASH_CLEAR(hh, nodes->open_files);
    for (struct open_file *next; file; file = next) {
        next = file->hh.next;
        free(file);
    }
    for (struct open_dir *dir = nodes->open_dirs, *after; dir; dir = after) {
        after = dir->next;
        free(dir);
    }
}

/* Needs the mutex. */
static struct node_group *find_group(struct nodes *nodes, uint64_t ino)
{
    struct node_group *group;
    uint64_t number = ino / GROUP_NODES;
    HASH_FIND(hh, nodes->groups, &number, sizeof number, group);
    return group;
}

void nodes_hold(struct nodes *nodes, uint64_t ino)
{
    pthread_mutex_lock(&nodes->mutex);
    struct node_group *group = find_group(nodes, ino);
    if (!group) {
        group = alloc_zeroed(1, sizeof *group);
        group->number = ino / GROUP_NODES;
        HASH_ADD(hh, nodes->groups, number, sizeof group->number, group);
    }
    group->references[ino % GROUP_NODES]++;
    group->held |= bit_of(ino);
    pthread_mutex_unlock(&nodes->mutex);
}

/* Needs the mutex. Returns whether the inode is to be deleted now. */
static bool let_go(struct nodes *nodes, struct node_group *group, uint64_t ino)
{
    bool is_orphan = group->orphans & bit_of(ino);
    group->orphans &= ~bit_of(ino);
    group->held &= ~bit_of(ino);
    if (!group->held) {
        HASH_DEL(nodes->groups, group);
        free(group);
    }
    return is_orphan;
}

void nodes_forget(struct nodes *nodes, uint64_t ino, uint64_t count)
{
    bool is_deleted = false;
    pthread_mutex_lock(&nodes->mutex);
    struct node_group *group = find_group(nodes, ino);
    if (group) {
        uint64_t *references = &group->references[ino % GROUP_NODES];
        *references = excess(*references, count);
        is_deleted = *references == 0 && let_go(nodes, group, ino);
    }
    pthread_mutex_unlock(&nodes->mutex);
    if (is_deleted)
        delete_orphan(nodes, ino);
}

struct node_use *nodes_open(struct nodes *nodes, uint64_t ino)
{
    struct open_file *file;
    nodes_hold(nodes, ino);
    pthread_mutex_lock(&nodes->mutex);
    HASH_FIND(hh, nodes->open_files, &ino, sizeof ino, file);
    if (!file) {
        file = alloc_bytes(sizeof *file);
        *file = (struct open_file){ino, .use.shown_bytes = UINT64_MAX};
        HASH_ADD(hh, nodes->open_files, ino, sizeof ino, file);
    }
    file->handles++;
    pthread_mutex_unlock(&nodes->mutex);
    return &file->use;
}

void nodes_close(struct nodes *nodes, uint64_t ino)
{
    struct open_file *file;
    pthread_mutex_lock(&nodes->mutex);
    HASH_FIND(hh, nodes->open_files, &ino, sizeof ino, file);
    if (file && --file->handles == 0) {
        HASH_DEL(nodes->open_files, file);
        free(file);
    }
    pthread_mutex_unlock(&nodes->mutex);
    nodes_forget(nodes, ino, 1);
}

void nodes_list_written(struct nodes *nodes, struct ids *written)
{
    pthread_mutex_lock(&nodes->mutex);
    for (const struct open_file *file = nodes->open_files; file; file = file->hh.next)
        if (file->use.writers > 0)
            ids_add(written, file->ino);
    pthread_mutex_unlock(&nodes->mutex);
}

struct open_dir *nodes_open_dir(struct nodes *nodes)
{
    struct open_dir *dir = alloc_zeroed(1, sizeof *dir);
    pthread_mutex_lock(&nodes->mutex);
    DL_APPEND(nodes->open_dirs, dir);
    pthread_mutex_unlock(&nodes->mutex);
    return dir;
}

void nodes_close_dir(struct nodes *nodes, struct open_dir *dir)
{
    pthread_mutex_lock(&nodes->mutex);
    DL_DELETE(nodes->open_dirs, dir);
    pthread_mutex_unlock(&nodes->mutex);
    free(dir);
}

void nodes_orphan(struct nodes *nodes, uint64_t ino)
{
    if (ino == 0)
        return;
    pthread_mutex_lock(&nodes->mutex);
    struct node_group *group = find_group(nodes, ino);
    bool is_held = group && group->held & bit_of(ino);
    if (is_held)
        group->orphans |= bit_of(ino);
    pthread_mutex_unlock(&nodes->mutex);
    if (!is_held)
        delete_orphan(nodes, ino);
}

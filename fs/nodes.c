#include "fs/nodes.h"

#include "base/alloc.h"
#include "base/log.h"
#include "base/numbers.h"
#include "tier/file.h"

#include <inttypes.h>
#include <uthash.h>
#include <utlist.h>

struct node {
    uint64_t ino;
    uint64_t references;
    bool is_orphan;
    struct node_use use;
    UT_hash_handle hh;
};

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
    struct node *node = nodes->by_ino, *next;
    HASH_CLEAR(hh, nodes->by_ino);
    for (; node; node = next) {
        next = node->hh.next;
        if (node->is_orphan)
            delete_orphan(nodes, node->ino);
        free(node);
    }
    for (struct open_dir *dir = nodes->open_dirs, *after; dir; dir = after) {
        after = dir->next;
        free(dir);
    }
}

/* Needs the mutex. */
static struct node *find(struct nodes *nodes, uint64_t ino)
{
    struct node *node;
    HASH_FIND(hh, nodes->by_ino, &ino, sizeof ino, node);
    return node;
}

struct node_use *nodes_open(struct nodes *nodes, uint64_t ino)
{
    pthread_mutex_lock(&nodes->mutex);
    struct node *node = find(nodes, ino);
    if (!node) {
        node = alloc_bytes(sizeof *node);
        *node = (struct node){.ino = ino};
        HASH_ADD(hh, nodes->by_ino, ino, sizeof ino, node);
    }
    node->references++;
    pthread_mutex_unlock(&nodes->mutex);
    return &node->use;
}

void nodes_hold(struct nodes *nodes, uint64_t ino)
{
    nodes_open(nodes, ino);
}

void nodes_forget(struct nodes *nodes, uint64_t ino, uint64_t count)
{
    pthread_mutex_lock(&nodes->mutex);
    struct node *node = find(nodes, ino);
    if (node)
        node->references = excess(node->references, count);
    bool is_gone = node && node->references == 0;
    if (is_gone)
        HASH_DEL(nodes->by_ino, node);
    pthread_mutex_unlock(&nodes->mutex);
    if (is_gone && node->is_orphan)
        delete_orphan(nodes, ino);
    if (is_gone)
        free(node);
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
    struct node *node = find(nodes, ino);
    if (node)
        node->is_orphan = true;
    pthread_mutex_unlock(&nodes->mutex);
    if (!node)
        delete_orphan(nodes, ino);
}

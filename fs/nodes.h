/* The inodes that the kernel knows. One that has lost its last name stays usable until the kernel
 * forgets it, and is deleted then. */
#pragma once

#include "base/ids.h"
#include "tier/volume.h"

struct node_group;
struct open_file;

/* What is kept of one descriptor of a directory. */
struct open_dir {
    _Atomic uint64_t last_cookie; /* where its listing ends; 0 before the first read */
    struct open_dir *prev, *next;
};

struct nodes {
    struct volume *volume;
    pthread_mutex_t mutex;
    struct node_group *groups;
    struct open_file *open_files;
    struct open_dir *open_dirs; /* listed, because an unmount may cut off their release */
};

/* What is kept of an open file. It is the same for all of the inode's descriptors, since the
 * kernel writes cached pages back through any of them. */
struct node_use {
    atomic_uint readers, writers;
    _Atomic uint64_t counted_ms;      /* when reading last counted as an access */
    _Atomic uint64_t uncounted_bytes; /* read since then */
    _Atomic uint64_t pass_bytes;      /* its size, when last looked up for that */
    _Atomic uint64_t shown_bytes;     /* its held_bytes at the last fsync */
};

void nodes_init(struct nodes *nodes, struct volume *volume);

/* The kernel sends no forgets at unmount, so this deletes the orphans that are left. */
void nodes_free(struct nodes *nodes);

void nodes_hold(struct nodes *nodes, uint64_t ino);
void nodes_forget(struct nodes *nodes, uint64_t ino, uint64_t count);

/* The inode has lost its last name. Takes 0 for none. */
void nodes_orphan(struct nodes *nodes, uint64_t ino);

/* Holds the node too, until nodes_close(): a release may come after the forget. */
struct node_use *nodes_open(struct nodes *nodes, uint64_t ino);
void nodes_close(struct nodes *nodes, uint64_t ino);

/* Adds the inodes that are open for writing. */
void nodes_list_written(struct nodes *nodes, struct ids *written);

struct open_dir *nodes_open_dir(struct nodes *nodes);
void nodes_close_dir(struct nodes *nodes, struct open_dir *dir);

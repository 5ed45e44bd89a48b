/* The directory tree. Each operation checks what POSIX asks of the names, and leaves permissions
 * to its caller. An inode that loses its last name becomes an orphan, which its last user deletes
 * (or the next mount, after a crash). */
#pragma once

#include "meta/inode.h"

/* Cookies 1 and 2 are "." and "..". */
#define COOKIE_DOT 1U
#define COOKIE_DOT_DOT 2U

struct dir_entry {
    uint64_t ino;
    uint64_t cookie; /* its place in the listing: fixed, and never used again in this directory */
    uint32_t type;   /* the S_IFMT bits */
    char name[NAME_BYTES_MAX + 1];
};

/* A name in a directory. */
struct name {
    uint64_t dir;
    const char *text;
};

int names_make_root(struct txn *txn, uint32_t uid, uint32_t gid);
int names_lookup(struct txn *txn, struct name name, struct dir_entry *entry);

/* Gives a name and a number to `inode`, whose mode, owner and device the caller has set. */
int names_create(struct txn *txn, struct name name, struct inode *inode);
int names_link(struct txn *txn, struct name name, uint64_t ino, struct inode *inode);

/* `*orphan` becomes the inode that lost its last name, or 0. */
int names_remove(struct txn *txn, struct name name, bool is_directory, uint64_t *orphan);

/* `flags` as in renameat2(2). */
int names_rename(struct txn *txn, struct name from, struct name to, unsigned flags,
                 uint64_t *orphan);

/* Lists a directory from the entry after `cookie`; close with cursor_close(). */
void names_list(struct cursor *cursor, struct txn *txn, uint64_t dir, uint64_t cookie);
bool names_next(struct cursor *cursor, struct dir_entry *entry);

/* The lowest orphan above `*ino`, or -ENOENT. */
int names_next_orphan(struct txn *txn, uint64_t *ino);

/* Visits an inode and, if it is a directory, all under it; a negative result ends the walk. */
typedef int names_visit_fn(void *context, uint64_t ino, uint32_t type);
int names_walk(struct txn *txn, uint64_t top, names_visit_fn *visit, void *context);

/* One of the inode's paths from the volume's root, or its number if it has none. The caller frees
 * it. */
char *names_path(struct txn *txn, uint64_t ino);

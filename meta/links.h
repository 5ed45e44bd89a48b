/* Where the names of a file with several are. Its inode points at one of them, and an index holds
 * the rest, so a file with one name costs nothing here. */
#pragma once

#include "meta/inode.h"

/* Call before the inode is pointed at a further name. */
void links_keep(struct txn *txn, const struct inode *inode);

/* The file loses this name, and has others. The caller puts the inode. */
int links_drop(struct txn *txn, struct inode *inode, uint64_t dir, uint64_t cookie);

/* Lists the names that the inode does not point at; close with cursor_close(). */
void links_list(struct cursor *cursor, struct txn *txn, uint64_t ino);
bool links_next(struct cursor *cursor, uint64_t *dir, uint64_t *cookie);

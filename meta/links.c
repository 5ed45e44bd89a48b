#include "meta/links.h"

static void set_link(struct txn *txn, uint64_t ino, uint64_t dir, uint64_t cookie, bool present)
{
    struct key key = key_of_pair(KEY_LINK, ino, dir);
    key_append(&key, cookie, 8);
    txn_set(txn, &key, present);
}

void links_keep(struct txn *txn, const struct inode *inode)
{
    set_link(txn, inode->ino, inode->parent, inode->cookie, true);
}

int links_drop(struct txn *txn, struct inode *inode, uint64_t dir, uint64_t cookie)
{
    int rc = 0;
    if (dir == inode->parent && cookie == inode->cookie) {
        struct cursor cursor;
        links_list(&cursor, txn, inode->ino);
        links_next(&cursor, &dir, &cookie); /* if the index is damaged, the name must still go */
        rc = cursor_close(&cursor, 0);
        inode->parent = dir;
        inode->cookie = cookie;
    }
    set_link(txn, inode->ino, dir, cookie, false);
    return rc;
}

void links_list(struct cursor *cursor, struct txn *txn, uint64_t ino)
{
    struct key prefix = key_of_id(KEY_LINK, ino);
    cursor_open(cursor, txn, &prefix);
}

bool links_next(struct cursor *cursor, uint64_t *dir, uint64_t *cookie)
{
    if (!cursor_next(cursor))
        return false;
    *dir = key_field(cursor->key, 9, 8);
    *cookie = key_field(cursor->key, 17, 8);
    return true;
}

/* Walks the tree, down and up. Nothing limits its depth, so nothing here recurses. */
#include "meta/names.h"

#include "base/ids.h"

#include <errno.h>
#include <inttypes.h>
#include <sys/stat.h>

#define PATH_DEPTH_MAX 4096 /* damaged parents could form a ring */

int names_walk(struct txn *txn, uint64_t top, names_visit_fn *visit, void *context)
{
    struct inode inode;
    int rc = inode_get(txn, top, &inode);
    if (rc == 0)
        rc = visit(context, top, inode.mode & S_IFMT);
    struct ids unlisted = {0};
    if (rc == 0 && S_ISDIR(inode.mode))
        ids_add(&unlisted, top);
    while (rc == 0 && unlisted.count > 0) {
        struct cursor cursor;
        struct dir_entry entry;
        names_list(&cursor, txn, unlisted.at[--unlisted.count], 0);
        while (rc == 0 && names_next(&cursor, &entry)) {
            if (S_ISDIR(entry.type))
                ids_add(&unlisted, entry.ino);
            rc = visit(context, entry.ino, entry.type);
        }
        rc = cursor_close(&cursor, rc);
    }
    ids_free(&unlisted);
    return rc;
}

/* For a file whose newest name is gone: any other will do, wherever it is. */
static int search_everywhere(struct txn *txn, uint64_t ino, uint64_t *dir, struct dir_entry *entry)
{
    struct key prefix = key_of(KEY_LISTING);
    struct cursor cursor;
    for (cursor_open(&cursor, txn, &prefix); names_next(&cursor, entry);) {
        *dir = key_field(cursor.key, 1, 8);
        if (entry->ino == ino)
            return cursor_close(&cursor, 0);
    }
    return cursor_close(&cursor, -ENOENT);
}

static int find_name(struct txn *txn, uint64_t ino, uint64_t *dir, struct dir_entry *entry)
{
    struct inode inode;
    int rc = inode_get(txn, ino, &inode);
    if (rc < 0 || inode.links == 0)
        return rc < 0 ? rc : -ENOENT;
    struct cursor cursor;
    names_list(&cursor, txn, *dir = inode.parent, inode.cookie - 1);
    bool found = names_next(&cursor, entry) && entry->ino == ino;
    rc = cursor_close(&cursor, 0);
    return rc < 0 || found ? rc : search_everywhere(txn, ino, dir, entry);
}

char *names_path(struct txn *txn, uint64_t ino)
{
    char *path = alloc_string("");
    for (unsigned depth = 0; ino != ROOT_INO; depth++) {
        struct dir_entry entry;
        uint64_t dir;
        bool found = depth < PATH_DEPTH_MAX && find_name(txn, ino, &dir, &entry) == 0;
        char *longer = found ? alloc_printf("/%s%s", entry.name, path)
                             : alloc_printf("(inode %" PRIu64 ")%s", ino, path);
        free(path);
        path = longer;
        ino = found ? dir : ROOT_INO;
    }
    return path;
}

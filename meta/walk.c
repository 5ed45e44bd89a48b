/* Walks a tree without recursion, since nothing limits its depth. */
#include "meta/names.h"

#include "base/ids.h"

#include <sys/stat.h>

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

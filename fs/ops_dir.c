/* Listing directories. An offset is an entry's cookie, so it keeps its place whatever comes and
 * goes. New entries come last, so a listing stops at the cookie that was the last when it began:
 * otherwise a program that renames or copies each entry that it meets would never finish. */
#include "fs/ops.h"

#include "base/ids.h"

#include <errno.h>

struct listing {
    fuse_req_t req;
    struct open_dir *dir;
    bool with_attributes;
    char *buffer;
    size_t size, used;
    struct ids held;
};

/* Returns false when the reply is full. */
static bool add_entry(struct listing *listing, const struct dir_entry *entry)
{
    fuse_req_t req = listing->req;
    char *at = listing->buffer + listing->used;
    size_t room = listing->size - listing->used, needed;
    struct fuse_entry_param reply = {.attr = {.st_ino = entry->ino, .st_mode = entry->type}};
    if (!listing->with_attributes) {
        needed = fuse_add_direntry(req, at, room, entry->name, &reply.attr, (off_t)entry->cookie);
    } else if ((needed = fuse_add_direntry_plus(req, NULL, 0, entry->name, NULL, 0)) <= room) {
        /* An entry without attributes counts no reference; the kernel looks it up if it must. */
        struct inode inode;
        if (entry->cookie > COOKIE_DOT_DOT &&
            hold_named_inode(fs_of(req), entry->ino, &inode) == 0) {
            ids_add(&listing->held, entry->ino);
            reply = entry_of(&inode);
        }
        fuse_add_direntry_plus(req, at, room, entry->name, &reply, (off_t)entry->cookie);
    }
    listing->used += needed <= room ? needed : 0;
    return needed <= room;
}

static int fill(struct listing *listing, uint64_t ino, uint64_t cookie)
{
    struct txn *view = meta_view(meta_of(listing->req));
    struct inode dir;
    int rc = inode_get(view, ino, &dir);
    if (rc < 0)
        return rc;
    bool has_room = true;
    if (cookie < COOKIE_DOT)
        has_room = add_entry(listing, &(struct dir_entry){ino, COOKIE_DOT, S_IFDIR, "."});
    if (has_room && cookie < COOKIE_DOT_DOT)
        has_room =
            add_entry(listing, &(struct dir_entry){dir.parent, COOKIE_DOT_DOT, S_IFDIR, ".."});
    if (cookie == 0 || listing->dir->last_cookie == 0)
        listing->dir->last_cookie = dir.last_cookie;
    uint64_t last_cookie = listing->dir->last_cookie;
    if (dir.entries == 0 || cookie >= last_cookie)
        return 0;
    struct cursor cursor;
    struct dir_entry entry;
    names_list(&cursor, view, ino, cookie);
    while (has_room && names_next(&cursor, &entry) && entry.cookie <= last_cookie)
        has_room = add_entry(listing, &entry);
    return cursor_close(&cursor, 0);
}

static struct open_dir *dir_of(const struct fuse_file_info *info)
{
    return (struct open_dir *)(uintptr_t)info->fh;
}

void op_opendir(fuse_req_t req, fuse_ino_t ino, struct fuse_file_info *info)
{
    (void)ino;
    struct nodes *nodes = &fs_of(req)->nodes;
    info->fh = (uintptr_t)nodes_open_dir(nodes);
    if (fuse_reply_open(req, info) < 0)
        nodes_close_dir(nodes, dir_of(info));
}

void op_releasedir(fuse_req_t req, fuse_ino_t ino, struct fuse_file_info *info)
{
    (void)ino;
    nodes_close_dir(&fs_of(req)->nodes, dir_of(info));
    fuse_reply_err(req, 0);
}

static void list(fuse_req_t req, fuse_ino_t ino, size_t size, off_t offset, struct open_dir *dir,
                 bool with_attributes)
{
    struct fs *fs = fs_of(req);
    struct listing listing = {req, dir, with_attributes, alloc_bytes(size), .size = size};
    int rc = fill(&listing, ino, (uint64_t)offset);
    if (rc < 0 && listing.used == 0) /* otherwise the next request meets the error */
        fuse_reply_err(req, -rc);
    else if (fuse_reply_buf(req, listing.buffer, listing.used) < 0)
        for (size_t i = 0; i < listing.held.count; i++)
            nodes_forget(&fs->nodes, listing.held.at[i], 1);
    ids_free(&listing.held);
    free(listing.buffer);
}

void op_readdir(fuse_req_t req, fuse_ino_t ino, size_t size, off_t offset,
                struct fuse_file_info *info)
{
    list(req, ino, size, offset, dir_of(info), false);
}

void op_readdirplus(fuse_req_t req, fuse_ino_t ino, size_t size, off_t offset,
                    struct fuse_file_info *info)
{
    list(req, ino, size, offset, dir_of(info), true);
}

void op_fsyncdir(fuse_req_t req, fuse_ino_t ino, int data_only, struct fuse_file_info *info)
{
    (void)data_only, (void)info;
    fuse_reply_err(req, meta_commit_inode(meta_of(req), ino) < 0 ? EIO : 0);
}

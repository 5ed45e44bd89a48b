#include "meta/names.h"

#include "base/clock.h"
#include "meta/links.h"
#include "meta/standing.h"

#include <errno.h>
#include <stdio.h>
#include <sys/stat.h>

#define DIRECTORY_SIZE 4096
#define ENTRY_RECORD_BYTES (1 + 8 + 8 + 4 + NAME_BYTES_MAX)

int names_lookup(struct txn *txn, struct name name, struct dir_entry *entry)
{
    size_t length = strlen(name.text);
    if (length > NAME_BYTES_MAX)
        return -ENAMETOOLONG;
    struct key key = key_of_name(KEY_NAME, name.dir, name.text);
    uint8_t bytes[ENTRY_RECORD_BYTES];
    struct decoder in;
    int rc = record_get(txn, &key, bytes, sizeof bytes, &in);
    if (rc < 0)
        return rc;
    entry->ino = get_u64(&in);
    entry->type = get_u32(&in);
    entry->cookie = get_u64(&in);
    memcpy(entry->name, name.text, length + 1);
    return record_end(&in, entry->ino != 0, key_span(&key));
}

/* Points the name at `inode`, which the caller puts. */
static void put_entry(struct txn *txn, struct name name, uint64_t cookie, struct inode *inode)
{
    uint8_t bytes[ENTRY_RECORD_BYTES];
    struct encoder by_name = record_begin(bytes, sizeof bytes);
    put_u64(&by_name, inode->ino);
    put_u32(&by_name, inode->mode & S_IFMT);
    struct encoder in_order = by_name;

    struct key key = key_of_name(KEY_NAME, name.dir, name.text);
    put_u64(&by_name, cookie);
    record_put(txn, &key, &by_name);
    key = key_of_pair(KEY_LISTING, name.dir, cookie);
    put_bytes(&in_order, name.text, strlen(name.text));
    record_put(txn, &key, &in_order);
    inode->parent = name.dir;
    inode->cookie = cookie;
}

/* A directory's links count its subdirectories, whose ".." point at it. */
static void count_entry(struct inode *dir, uint32_t type, int change, struct timespec now)
{
    dir->entries += (uint64_t)(int64_t)change;
    dir->links += S_ISDIR(type) ? (uint32_t)change : 0;
    dir->mtime = dir->ctime = now;
}

static void delete_entry(struct txn *txn, struct inode *dir, const struct dir_entry *entry,
                         struct timespec now)
{
    struct key by_name = key_of_name(KEY_NAME, dir->ino, entry->name);
    struct key in_order = key_of_pair(KEY_LISTING, dir->ino, entry->cookie);
    txn_delete(txn, &by_name);
    txn_delete(txn, &in_order);
    count_entry(dir, entry->type, -1, now);
}

static int get_directory(struct txn *txn, uint64_t ino, struct inode *dir)
{
    int rc = inode_get(txn, ino, dir);
    if (rc < 0)
        return rc;
    return !S_ISDIR(dir->mode) ? -ENOTDIR : dir->links == 0 ? -ENOENT : 0;
}

static int add_name(struct txn *txn, struct name name, struct inode *inode, struct timespec now)
{
    struct inode dir;
    struct dir_entry existing;
    int rc = get_directory(txn, name.dir, &dir);
    if (rc < 0)
        return rc;
    rc = names_lookup(txn, name, &existing);
    if (rc != -ENOENT)
        return rc < 0 ? rc : -EEXIST;
    put_entry(txn, name, ++dir.last_cookie, inode);
    count_entry(&dir, inode->mode, +1, now);
    inode_put(txn, &dir);
    inode_put(txn, inode);
    return 0;
}

static void begin_life(struct txn *txn, struct inode *inode)
{
    inode->ino = txn_next_id(txn, COUNTER_NEXT_INODE);
    inode->atime = inode->mtime = inode->ctime = clock_wall();
    inode->links = 1;
    if (S_ISDIR(inode->mode)) {
        inode->links = 2;
        inode->size = DIRECTORY_SIZE;
        inode->last_cookie = COOKIE_DOT_DOT;
    }
    txn_count(txn, COUNTER_INODES, 1);
}

int names_make_root(struct txn *txn, uint32_t uid, uint32_t gid)
{
    struct inode root = {.mode = S_IFDIR | 0755, .uid = uid, .gid = gid, .parent = ROOT_INO};
    begin_life(txn, &root);
    inode_put(txn, &root);
    return root.ino == ROOT_INO ? 0 : -EEXIST;
}

int names_create(struct txn *txn, struct name name, struct inode *inode)
{
    begin_life(txn, inode);
    return add_name(txn, name, inode, inode->ctime);
}

int names_link(struct txn *txn, struct name name, uint64_t ino, struct inode *inode)
{
    int rc = inode_get(txn, ino, inode);
    if (rc < 0)
        return rc;
    if (S_ISDIR(inode->mode))
        return -EPERM;
    if (inode->links == 0)
        return -ENOENT;
    if (inode->links >= LINKS_MAX)
        return -EMLINK;
    links_keep(txn, inode);
    inode->links++;
    inode->ctime = clock_wall();
    rc = add_name(txn, name, inode, inode->ctime);
    return rc < 0 ? rc : standing_note_move(txn, inode, 0, name.dir);
}

/* Takes one name from the inode, on behalf of an operation that expects `is_directory`. */
static int drop_link(struct txn *txn, uint64_t dir, const struct dir_entry *entry,
                     bool is_directory, struct timespec now, uint64_t *orphan)
{
    uint64_t ino = entry->ino;
    struct inode inode;
    int rc = inode_get(txn, ino, &inode);
    if (rc < 0)
        return rc;
    if (S_ISDIR(inode.mode) != is_directory)
        return is_directory ? -ENOTDIR : -EISDIR;
    if (inode.entries > 0)
        return -ENOTEMPTY;
    inode.links = is_directory ? 0 : inode.links - 1;
    inode.ctime = now;
    rc = inode.links > 0 ? links_drop(txn, &inode, dir, entry->cookie) : 0;
    if (rc == 0 && inode.links > 0)
        rc = standing_note_move(txn, &inode, dir, 0);
    inode_put(txn, &inode);
    if (inode.links == 0) {
        struct key key = key_of_id(KEY_ORPHAN, ino);
        txn_put(txn, &key, NULL, 0);
        *orphan = ino;
    }
    return rc;
}

int names_remove(struct txn *txn, struct name name, bool is_directory, uint64_t *orphan)
{
    struct timespec now = clock_wall();
    struct inode dir;
    struct dir_entry entry;
    *orphan = 0;
    int rc = get_directory(txn, name.dir, &dir);
    if (rc == 0)
        rc = names_lookup(txn, name, &entry);
    if (rc < 0)
        return rc;
    delete_entry(txn, &dir, &entry, now);
    inode_put(txn, &dir);
    return drop_link(txn, name.dir, &entry, is_directory, now, orphan);
}

/* -EINVAL if `dir` is `top` or lies under it. */
static int check_outside(struct txn *txn, struct inode dir, uint64_t top)
{
    for (struct ring_check check = {0}; dir.ino != ROOT_INO;) {
        if (dir.ino == top || ring_is_closed(&check, dir.ino))
            return dir.ino == top ? -EINVAL : -EIO;
        int rc = inode_get(txn, dir.parent, &dir);
        if (rc < 0)
            return rc;
    }
    return 0;
}

/* Points `name` at the inode of `entry`. With `replaced`, the name keeps its place in the listing,
 * so that a reader of the directory meets it exactly once. */
static int move_entry(struct txn *txn, uint64_t from_dir, const struct dir_entry *entry,
                      struct name name, const struct dir_entry *replaced, struct timespec now)
{
    struct inode inode, dir;
    int rc = inode_get(txn, entry->ino, &inode);
    if (rc == 0)
        rc = get_directory(txn, name.dir, &dir);
    if (rc == 0 && S_ISDIR(inode.mode))
        rc = check_outside(txn, dir, inode.ino);
    bool has_others = rc == 0 && !S_ISDIR(inode.mode) && inode.links > 1;
    if (has_others)
        rc = links_drop(txn, &inode, from_dir, entry->cookie);
    if (rc < 0)
        return rc;
    if (has_others)
        links_keep(txn, &inode);
    if (replaced)
        count_entry(&dir, replaced->type, -1, now);
    count_entry(&dir, inode.mode, +1, now);
    put_entry(txn, name, replaced ? replaced->cookie : ++dir.last_cookie, &inode);
    inode.ctime = now;
    inode_put(txn, &inode);
    inode_put(txn, &dir);
    return standing_note_move(txn, &inode, from_dir, name.dir);
}

int names_rename(struct txn *txn, struct name from, struct name to, unsigned flags,
                 uint64_t *orphan)
{
    struct timespec now = clock_wall();
    struct dir_entry source, target;
    *orphan = 0;
    if (flags != 0 && flags != RENAME_NOREPLACE && flags != RENAME_EXCHANGE)
        return -EINVAL;
    int rc = names_lookup(txn, from, &source);
    if (rc < 0)
        return rc;
    rc = names_lookup(txn, to, &target);
    bool replaces = rc == 0;
    if (!replaces && (rc != -ENOENT || flags == RENAME_EXCHANGE))
        return rc;
    if (replaces && flags == RENAME_NOREPLACE)
        return -EEXIST;
    if (replaces && target.ino == source.ino)
        return 0;

    rc = move_entry(txn, from.dir, &source, to, replaces ? &target : NULL, now);
    if (rc < 0)
        return rc;
    if (flags == RENAME_EXCHANGE)
        return move_entry(txn, to.dir, &target, from, &source, now);
    if (replaces)
        rc = drop_link(txn, to.dir, &target, S_ISDIR(source.type), now, orphan);
    struct inode dir;
    if (rc == 0)
        rc = get_directory(txn, from.dir, &dir);
    if (rc < 0)
        return rc;
    delete_entry(txn, &dir, &source, now);
    inode_put(txn, &dir);
    return 0;
}

void names_list(struct cursor *cursor, struct txn *txn, uint64_t dir, uint64_t cookie)
{
    struct key prefix = key_of_id(KEY_LISTING, dir);
    struct key from = key_of_pair(KEY_LISTING, dir, cookie);
    key_after(&from);
    cursor_open_at(cursor, txn, &prefix, &from);
}

bool names_next(struct cursor *cursor, struct dir_entry *entry)
{
    if (!cursor_next(cursor))
        return false;
    struct decoder in = record_decoder(cursor->value);
    entry->cookie = key_field(cursor->key, 9, 8);
    entry->ino = get_u64(&in);
    entry->type = get_u32(&in);
    size_t length = in.left;
    const uint8_t *text = get_span(&in, length);
    bool valid = length > 0 && length <= NAME_BYTES_MAX && !memchr(text, '\0', length) &&
                 !memchr(text, '/', length);
    cursor->rc = record_end(&in, valid, cursor->key);
    if (!valid || cursor->rc < 0)
        return false;
    memcpy(entry->name, text, length);
    entry->name[length] = '\0';
    return true;
}

int names_next_orphan(struct txn *txn, uint64_t *ino)
{
    return cursor_next_id(txn, KEY_ORPHAN, ino);
}

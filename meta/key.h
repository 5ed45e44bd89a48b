/* Keys. Integers are big-endian, so that byte order is numeric order. docs/format.md describes the
 * values.
 *
 *   H                          head: format, volume, epoch, commit number
 *   L                          the keys that the last commit changed
 *   E counter:4                how an earlier epoch ended
 *   N counter:2                a running total, or the next id
 *   S                          the policy's clock and offset
 *   Z                          where the scrub stands
 *   C generation:8             checkpoint
 *   T store:1                  store that is being drained
 *   i ino:8                    inode
 *   v ino:8                    inline data, or a symbolic link's target
 *   x ino:8 name               extended attribute
 *   d dir:8 name               directory entry, by name
 *   c dir:8 cookie:8           directory entry, in listing order
 *   l ino:8 dir:8 cookie:8     a file's names, but the one in its inode
 *   o ino:8                    inode without a name, waiting for its last user
 *   m ino:8 index:8            map entry
 *   b block:8                  block
 *   u block:8                  block that is open
 *   n replicas:1 block:8       blocks without a cold copy, fewest replicas first
 *   e block:8                  block that cannot be read whole
 *   k pack:8                   pack
 *   f pack:8 offset:4          extent: the frames of one block in a pack
 *   s store:1 epoch:8 serial:8 object in use, and its owner
 *   g store:1 epoch:8 serial:8 object to delete
 *   w store:1 epoch:8          where objects that no record names may begin
 *   p ino:8                    popularity
 *   q due:8 ino:8              files by when the policy must look at them again
 *   r level:8 ino:8            hot files, least popular first
 *   y level:8 ino:8            files with extra replicas, least popular first
 *   P ino:8                    pin
 *   J ino:8                    schedule
 *   M ino:8                    mark: other rules or settings may reach the files under it
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum key_kind {
    KEY_HEAD = 'H',
    KEY_LAST_COMMIT = 'L',
    KEY_EPOCH = 'E',
    KEY_COUNTER = 'N',
    KEY_POLICY = 'S',
    KEY_SCRUB = 'Z',
    KEY_CHECKPOINT = 'C',
    KEY_DRAINING = 'T',
    KEY_INODE = 'i',
    KEY_INLINE = 'v',
    KEY_XATTR = 'x',
    KEY_NAME = 'd',
    KEY_LISTING = 'c',
    KEY_LINK = 'l',
    KEY_ORPHAN = 'o',
    KEY_MAP = 'm',
    KEY_BLOCK = 'b',
    KEY_OPEN_BLOCK = 'u',
    KEY_BY_REPLICAS = 'n',
    KEY_DAMAGED = 'e',
    KEY_PACK = 'k',
    KEY_EXTENT = 'f',
    KEY_OBJECT = 's',
    KEY_GARBAGE = 'g',
    KEY_SWEEP = 'w',
    KEY_POPULARITY = 'p',
    KEY_DUE = 'q',
    KEY_RANK = 'r',
    KEY_EXTRAS = 'y',
    KEY_PIN = 'P',
    KEY_SCHEDULE = 'J',
    KEY_MARK = 'M',
};

#define NAME_BYTES_MAX 255U
#define KEY_SIZE_MAX (1 + 8 + NAME_BYTES_MAX + 1) /* the last byte is for key_after() */

/* Bytes that someone else owns. */
struct span {
    const uint8_t *bytes;
    size_t size;
};

struct key {
    size_t size;
    uint8_t bytes[KEY_SIZE_MAX];
};

/* The range of all keys. */
extern const struct span keys_lowest, keys_end;

struct key key_of(enum key_kind kind);
struct key key_of_id(enum key_kind kind, uint64_t id);
struct key key_of_pair(enum key_kind kind, uint64_t first, uint64_t second);
struct key key_of_name(enum key_kind kind, uint64_t id, const char *name);
struct key key_of_small(enum key_kind kind, uint64_t value, unsigned size);
void key_append(struct key *key, uint64_t value, unsigned size);

/* False if the bytes are too many to be one of our keys. */
bool key_from_span(struct key *key, struct span span);

/* The smallest key above `key`. */
void key_after(struct key *key);

/* The smallest key above all that begin with `prefix`. */
struct key key_past_prefix(const struct key *prefix);

/* The integer of `size` bytes at `offset`, or 0 if the key is too short. */
uint64_t key_field(struct span key, size_t offset, unsigned size);

int span_compare(struct span a, struct span b);

static inline struct span key_span(const struct key *key)
{
    return (struct span){key->bytes, key->size};
}

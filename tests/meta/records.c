/* The decoders of records, against real ones that are cut short, too long, newer or garbled. */
#include "meta/packs.h"
#include "meta/popularity.h"
#include "tests/support/fixture.h"
#include "tier/heat.h"

#include <errno.h>

#define FILE_BYTES 70000
#define RECORD_BYTES_MAX 512

static uint64_t ino;
static struct block block;

/* Leaves one of every kind of record. */
static void populate(void)
{
    fixture_begin(3, 3, NULL);
    ino = fixture_file("f", FILE_BYTES);
    cr_assert_eq(fixture_move(ino, WISH_COLD), 0);
    cr_assert_eq(fixture_move(ino, WISH_HOT), 0);
    cr_assert_eq(heat_flush(fixture.volume->heat), 0);
    block = fixture_block(ino, 0);
}

TestSuite(records, .init = populate, .fini = fixture_end);

static int decode(struct txn *txn, enum key_kind kind)
{
    switch (kind) {
    case KEY_INODE:
        return inode_get(txn, ino, &(struct inode){0});
    case KEY_NAME:
        return names_lookup(txn, (struct name){ROOT_INO, "f"}, &(struct dir_entry){0});
    case KEY_MAP:
        return map_get(txn, ino, 0, &(struct map_entry){0});
    case KEY_BLOCK:
        return block_get(txn, block.id, &(struct block){0});
    case KEY_PACK:
        return pack_get(txn, block.pack, &(struct pack){0});
    case KEY_EXTENT:
        return extent_get(txn, block.pack, block.pack_offset, &(struct extent){0});
    case KEY_POPULARITY:
        return popularity_get(txn, ino, &(struct popularity){0});
    case KEY_POLICY:
        return policy_state_get(txn, &(struct policy_state){0});
    default: {
        struct cursor cursor;
        names_list(&cursor, txn, ROOT_INO, 0);
        return cursor_close(&cursor, names_next(&cursor, &(struct dir_entry){0}) ? 0 : -ENOENT);
    }
    }
}

static int decode_as(const struct key *key, const uint8_t *bytes, size_t size)
{
    struct txn *txn = meta_begin(fixture.meta);
    txn_put(txn, key, bytes, size);
    int rc = decode(txn, key->bytes[0]);
    meta_end(txn, -ECANCELED);
    return rc;
}

static void damage(struct key key)
{
    uint8_t bytes[RECORD_BYTES_MAX] = {0};
    int found = txn_get(fixture.view, &key, bytes, sizeof bytes);
    cr_assert_gt(found, 0);
    size_t size = (size_t)found;
    for (size_t other = 0; other <= sizeof bytes; other++)
        cr_assert_eq(decode_as(&key, bytes, other), other == size ? 0 : -EIO,
                     "%zu bytes instead of %zu", other, size);

    /* The engine's checksums catch rot, so a garbled field need only do no harm. */
    for (size_t at = 0; at < size; at++) {
        uint8_t right = bytes[at];
        for (unsigned change = 1; change <= UINT8_MAX; change++) {
            bytes[at] = (uint8_t)(right ^ change);
            int rc = decode_as(&key, bytes, size);
            cr_assert(rc == -EIO || (rc == 0 && at > 0), "byte %zu as %u gives %d", at, bytes[at],
                      rc);
        }
        bytes[at] = right;
    }
}

Test(records, a_damaged_inode_is_an_io_error)
{
    damage(key_of_id(KEY_INODE, ino));
}

Test(records, a_damaged_directory_entry_is_an_io_error)
{
    damage(key_of_name(KEY_NAME, ROOT_INO, "f"));
    damage(key_of_pair(KEY_LISTING, ROOT_INO, fixture_inode(ino).cookie));
}

Test(records, a_damaged_map_entry_or_block_is_an_io_error)
{
    damage(key_of_pair(KEY_MAP, ino, 0));
    damage(key_of_id(KEY_BLOCK, block.id));
}

Test(records, a_damaged_pack_or_extent_is_an_io_error)
{
    struct key extent = key_of_id(KEY_EXTENT, block.pack);
    key_append(&extent, block.pack_offset, 4);
    damage(extent);
    damage(key_of_id(KEY_PACK, block.pack));
}

Test(records, damaged_popularity_is_an_io_error)
{
    damage(key_of_id(KEY_POPULARITY, ino));
    damage(key_of(KEY_POLICY));
}

static int put_bytes_at(struct txn *txn, struct key key, const void *bytes, size_t size)
{
    txn_put(txn, &key, bytes, size);
    return 0;
}

Test(records, a_read_through_a_garbled_block_or_pack_is_right_or_fails)
{
    cr_assert_eq(fixture_move(ino, WISH_COLD), 0);
    const struct key keys[] = {key_of_id(KEY_BLOCK, block.id), key_of_id(KEY_PACK, block.pack)};
    fixture_unmount();
    fixture_mount(META_OPEN); /* without the mover, which would act on the damage */
    for (unsigned k = 0; k < 2; k++) {
        uint8_t bytes[RECORD_BYTES_MAX];
        size_t size = (size_t)txn_get(fixture.view, &keys[k], bytes, sizeof bytes);
        for (size_t bit = 0; bit < 8 * size; bit++) {
            bytes[bit / 8] ^= (uint8_t)(1 << bit % 8);
            META_WRITE(fixture.meta, put_bytes_at, keys[k], bytes, size);
            int rc = fixture_read(ino, 0, FILE_BYTES);
            cr_assert(rc == 0 || rc == -EIO, "bit %zu gives %d", bit, rc);
            bytes[bit / 8] ^= (uint8_t)(1 << bit % 8);
        }
        META_WRITE(fixture.meta, put_bytes_at, keys[k], bytes, size);
    }
    cr_expect_eq(fixture_read(ino, 0, FILE_BYTES), 0);
}

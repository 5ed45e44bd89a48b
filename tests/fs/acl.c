#include "fs/acl.h"

#include "tests/support/fixture.h"

#include <errno.h>
#include <linux/posix_acl.h>
#include <sys/stat.h>

#define NONE (-1)

/* The permissions of each entry; a named user comes with a mask. */
struct rights {
    int owner, user, group, mask, other;
};

static const struct rights extended = {7, 6, 5, 7, 4}, minimal = {7, NONE, 5, NONE, 1};
static struct txn *txn;
static struct inode dir, file, subdir;

/* Each test runs in one transaction. */
static void begin(void)
{
    fixture_begin_plain();
    dir = fixture_inode(ROOT_INO);
    file = fixture_inode(fixture_create(ROOT_INO, "file", S_IFREG | S_ISUID | 0666));
    subdir = fixture_inode(fixture_create(ROOT_INO, "subdir", S_IFDIR | 0777));
    txn = meta_begin(fixture.meta);
}

static void end(void)
{
    meta_end(txn, -ECANCELED);
    fixture_end();
}

TestSuite(acl, .init = begin, .fini = end);

/* Valid until the next call. */
static struct span encode(struct rights rights)
{
    static uint8_t bytes[64];
    const int entries[][2] = {{ACL_USER_OBJ, rights.owner},
                              {ACL_USER, rights.user},
                              {ACL_GROUP_OBJ, rights.group},
                              {ACL_MASK, rights.mask},
                              {ACL_OTHER, rights.other}};
    struct encoder out = encoder_on(bytes, sizeof bytes);
    put_u32(&out, 2);
    for (unsigned i = 0; i < 5; i++) {
        if (entries[i][1] == NONE)
            continue;
        put_u16(&out, (uint64_t)entries[i][0]);
        put_u16(&out, (uint64_t)entries[i][1]);
        put_u32(&out, entries[i][0] == ACL_USER ? 1000 : UINT32_MAX);
    }
    return (struct span){bytes, out.used};
}

/* `rights` NULL: it has no such ACL. */
static void expect_acl(const struct inode *inode, const char *name, const struct rights *rights)
{
    static uint8_t found[XATTR_VALUE_BYTES_MAX];
    int size = xattr_get(txn, inode->ino, name, found);
    cr_assert_eq(size, rights ? (int)encode(*rights).size : -ENODATA);
    if (rights)
        cr_expect_arr_eq(found, encode(*rights).bytes, (size_t)size);
}

static void set_default(struct rights rights)
{
    struct span value = encode(rights);
    cr_assert_eq(xattr_set(txn, &dir, ACL_DEFAULT_NAME, &value, 0), 0);
}

Test(acl, the_mask_becomes_the_modes_group_bits)
{
    cr_assert_eq(acl_set_access(txn, &file, encode(extended)), 0);
    cr_expect_eq(file.mode, S_IFREG | S_ISUID | 0774);
    expect_acl(&file, ACL_ACCESS_NAME, &extended);
}

Test(acl, one_that_says_no_more_than_the_mode_is_not_kept)
{
    cr_assert_eq(acl_set_access(txn, &file, encode(extended)), 0);
    cr_assert_eq(acl_set_access(txn, &file, encode(minimal)), 0);
    cr_expect_eq(file.mode & 0777, 0751);
    cr_expect_eq(file.xattr_list_bytes, 0);
    expect_acl(&file, ACL_ACCESS_NAME, NULL);
}

Test(acl, chmod_changes_the_mask_and_leaves_the_group_entry)
{
    cr_assert_eq(acl_set_access(txn, &file, encode(extended)), 0);
    file.mode = S_IFREG | 0420;
    cr_assert_eq(acl_follow_mode(txn, &file), 0);
    expect_acl(&file, ACL_ACCESS_NAME, &(struct rights){4, 6, 5, 2, 0});
}

Test(acl, the_umask_applies_only_without_a_default)
{
    cr_assert_eq(acl_inherit(txn, &dir, &subdir, 027), 0);
    cr_expect_eq(subdir.mode, S_IFDIR | 0750);
    set_default(minimal);
    cr_assert_eq(acl_inherit(txn, &dir, &file, 0777), 0);
    cr_expect_eq(file.mode & 0777, 0640);
    expect_acl(&file, ACL_ACCESS_NAME, NULL);
}

Test(acl, a_file_inherits_within_the_mode_it_asked_for)
{
    set_default(extended);
    cr_assert_eq(acl_inherit(txn, &dir, &file, 077), 0);
    cr_expect_eq(file.mode & 0777, 0664);
    expect_acl(&file, ACL_ACCESS_NAME, &(struct rights){6, 6, 5, 6, 4});
    expect_acl(&file, ACL_DEFAULT_NAME, NULL);
}

Test(acl, a_directory_passes_the_default_on_unmasked)
{
    set_default(extended);
    subdir.mode = S_IFDIR | 0700;
    cr_assert_eq(acl_inherit(txn, &dir, &subdir, 0), 0);
    expect_acl(&subdir, ACL_ACCESS_NAME, &(struct rights){7, 6, 5, 0, 0});
    expect_acl(&subdir, ACL_DEFAULT_NAME, &extended);
}

Test(acl, a_malformed_one_changes_nothing)
{
    struct span whole = encode(extended);
    for (size_t size = 0; size < whole.size; size++)
        cr_expect_eq(acl_set_access(txn, &file, (struct span){whole.bytes, size}), -EINVAL);
    cr_expect_eq(acl_set_access(txn, &file, encode((struct rights){NONE, 6, 5, 7, 4})), -EINVAL);
    cr_expect_eq(file.mode & 0777, 0666);
    expect_acl(&file, ACL_ACCESS_NAME, NULL);
}

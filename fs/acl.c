/* An ACL's value is a version and then entries of tag, permissions and id, all little-endian. */
#include "fs/acl.h"

#include "base/alloc.h"

#include <errno.h>
#include <linux/posix_acl.h>
#include <stdlib.h>
#include <sys/stat.h>

#define ACL_VERSION 2
#define HEADER_BYTES 4
#define ENTRY_BYTES 8
#define PERMISSIONS_OFFSET 2

struct acl {
    uint8_t bytes[XATTR_VALUE_BYTES_MAX];
    size_t size;
    uint8_t *classes[3]; /* the permissions that the mode mirrors: other, group, owner */
    bool is_extended;
};

static int parse(struct acl *acl)
{
    struct decoder in = decoder_on(acl->bytes, acl->size);
    uint8_t *mask = NULL;
    memset(acl->classes, 0, sizeof acl->classes);
    acl->is_extended = false;
    if (get_u32(&in) != ACL_VERSION || in.left % ENTRY_BYTES != 0)
        return -EINVAL;
    for (size_t at = HEADER_BYTES; at < acl->size; at += ENTRY_BYTES) {
        uint8_t *permissions = acl->bytes + at + PERMISSIONS_OFFSET;
        uint16_t tag = get_u16(&in);
        get_span(&in, ENTRY_BYTES - sizeof tag);
        if (tag == ACL_OTHER || tag == ACL_GROUP_OBJ || tag == ACL_USER_OBJ)
            acl->classes[tag == ACL_OTHER ? 0 : tag == ACL_GROUP_OBJ ? 1 : 2] = permissions;
        else
            acl->is_extended = true;
        mask = tag == ACL_MASK ? permissions : mask;
    }
    acl->classes[1] = mask ? mask : acl->classes[1];
    return acl->classes[0] && acl->classes[1] && acl->classes[2] ? 0 : -EINVAL;
}

/* NULL with `*rc` 0 if the inode has none. The caller frees it. */
static struct acl *load(struct txn *txn, const struct inode *inode, const char *name, int *rc)
{
    *rc = 0;
    if (inode->xattr_list_bytes == 0)
        return NULL;
    struct acl *acl = alloc_bytes(sizeof *acl);
    int size = xattr_get(txn, inode->ino, name, acl->bytes);
    acl->size = size < 0 ? 0 : (size_t)size;
    if (size >= 0 && parse(acl) == 0)
        return acl;
    free(acl);
    *rc = size == -ENODATA ? 0 : -EIO;
    return NULL;
}

static int store_access(struct txn *txn, struct inode *inode, const struct acl *acl)
{
    inode->mode &= ~0777U;
    for (unsigned i = 0; i < 3; i++)
        inode->mode |= (*acl->classes[i] & 7U) << (3 * i);
    struct span value = {acl->bytes, acl->size};
    return xattr_set(txn, inode, ACL_ACCESS_NAME, acl->is_extended ? &value : NULL, 0);
}

int acl_set_access(struct txn *txn, struct inode *inode, struct span value)
{
    if (value.size > XATTR_VALUE_BYTES_MAX)
        return -E2BIG;
    struct acl *acl = alloc_bytes(sizeof *acl);
    memcpy(acl->bytes, value.bytes, acl->size = value.size);
    int rc = parse(acl);
    if (rc == 0)
        rc = store_access(txn, inode, acl);
    free(acl);
    return rc;
}

int acl_follow_mode(struct txn *txn, struct inode *inode)
{
    int rc;
    struct acl *acl = load(txn, inode, ACL_ACCESS_NAME, &rc);
    if (!acl)
        return rc;
    for (unsigned i = 0; i < 3; i++)
        *acl->classes[i] = inode->mode >> (3 * i) & 7;
    rc = store_access(txn, inode, acl);
    free(acl);
    return rc;
}

int acl_inherit(struct txn *txn, const struct inode *dir, struct inode *inode, uint32_t umask)
{
    int rc;
    struct acl *acl = load(txn, dir, ACL_DEFAULT_NAME, &rc);
    if (!acl) {
        inode->mode &= ~(umask & 0777);
        return rc;
    }
    if (S_ISDIR(inode->mode))
        rc = xattr_set(txn, inode, ACL_DEFAULT_NAME, &(struct span){acl->bytes, acl->size}, 0);
    for (unsigned i = 0; i < 3; i++)
        *acl->classes[i] &= (uint8_t)(inode->mode >> (3 * i) & 7);
    if (rc == 0)
        rc = store_access(txn, inode, acl);
    free(acl);
    return rc;
}

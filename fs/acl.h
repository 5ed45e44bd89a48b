/* POSIX ACLs. The kernel enforces them; keeping them in step with the mode, and inheriting them,
 * is left to us. Each function changes `inode`, which the caller puts. */
#pragma once

#include "meta/inode.h"

#define ACL_ACCESS_NAME "system.posix_acl_access"
#define ACL_DEFAULT_NAME "system.posix_acl_default"

/* Sets the mode from the ACL, which is kept only if it says more than the mode can. */
int acl_set_access(struct txn *txn, struct inode *inode, struct span acl);

/* Brings the ACL, if there is one, in step with a new mode. */
int acl_follow_mode(struct txn *txn, struct inode *inode);

/* Gives a new inode its directory's default ACL, or, where there is none, applies the umask. */
int acl_inherit(struct txn *txn, const struct inode *dir, struct inode *inode, uint32_t umask);

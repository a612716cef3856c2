/*
 * Carrying extended attributes, POSIX access control lists (ACLs) among them, between local and
 * stored files. One that the other side does not take is named in a message, which is no failure.
 * A copy that lacks its ACL has a mode which gives nobody more access.
 */
#ifndef CLI_FILES_XATTRS_H
#define CLI_FILES_XATTRS_H

#include "cli/files/transfer.h"

/* A local file. If its descriptor is -1 it is found by `path`, and is not followed if a symlink. */
struct xattr_file {
    int descriptor;
    const char *path;
    const char *shown; /* for messages */
};

/* ---- Into the store ---- */

bool xattrs_exist(struct xattr_file file);

/*
 * The mode for a copy, until it has the file's ACL. The group bits of a file with an ACL are the
 * most that any entry may give, not what its group has.
 */
mode_t acl_mode_for_copy(struct xattr_file file, const struct stat *info);

/* No call may be pending. */
void xattrs_put(struct job *job, struct xattr_file from, struct penta_where to);

/* ---- Out of it ---- */

/* Likewise. Returns the mode that the copy of the file with this `info` is then to have. */
mode_t xattrs_get(struct job *job, struct penta_where from, const struct penta_info *info,
                  struct xattr_file to);

/* Removes the ACLs that a new file has taken from its directory. Failure is reported. */
bool acl_remove_inherited(struct job *job, struct xattr_file file);

/* Call it before a file is replaced by `copy`. */
void acl_warn_of_replacing(struct xattr_file file, struct xattr_file copy);

/*
 * The mode to give a directory that was there already, in place of `mode`. If it has an ACL, only
 * the owner's access changes, because wider group bits would bring the ACL's entries into force.
 */
mode_t acl_mode_for_merge(struct xattr_file file, mode_t mode);

#endif

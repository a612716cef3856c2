/*
 * The POSIX access control lists (ACLs) of local files. The store keeps only a mode, so a copy in
 * either direction has no ACL. Whenever one is left out, a message says so.
 */
#ifndef CLI_FILES_ACL_H
#define CLI_FILES_ACL_H

#include "cli/files/transfer.h"

/* In these, a file whose descriptor is -1 is found by `path`, and is not followed if a symlink. */
struct acl_file {
    int descriptor;
    const char *path;
    const char *shown; /* for messages */
};

/*
 * The mode for a copy of the file, which gives nobody access that the file denies them. The group
 * bits of a file with an ACL are the most that any entry may give, not what its group has.
 */
mode_t acl_mode_for_copy(struct acl_file file, const struct stat *info);

/* Removes the ACLs that a new file has taken from its directory. Failure is reported. */
bool acl_remove_inherited(struct job *job, struct acl_file file);

/* Call it before a file is replaced by a copy. */
void acl_warn_of_replacing(struct acl_file file);

/*
 * The mode to give a directory that was there already, in place of `mode`. If it has an ACL, only
 * the owner's access changes, because wider group bits would bring the ACL's entries into force.
 */
mode_t acl_mode_for_merge(struct acl_file file, mode_t mode);

#endif

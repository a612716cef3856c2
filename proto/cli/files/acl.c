/* Reading and removing ACLs, as the extended attributes in which Linux keeps them. */
#include "cli/files/acl.h"

#include <errno.h>
#include <sys/xattr.h>

#include <linux/limits.h>
#include <linux/posix_acl.h>
#include <linux/posix_acl_xattr.h>

#define ACCESS_ACL  "system.posix_acl_access"
#define DEFAULT_ACL "system.posix_acl_default"

#define HEADER_SIZE sizeof(struct posix_acl_xattr_header)
#define ENTRY_SIZE  sizeof(struct posix_acl_xattr_entry)

#define GROUP_SHIFT      3
#define GROUP_AND_OTHERS ((mode_t)(S_IRWXG | S_IRWXO))

/* Returns its size; 0 if the file has none, or is gone; -1 if it cannot be read. */
static ssize_t read_acl(struct acl_file file, const char *name, uint8_t *bytes, size_t capacity)
{
    const ssize_t size = file.descriptor >= 0 ? fgetxattr(file.descriptor, name, bytes, capacity)
                                              : lgetxattr(file.path, name, bytes, capacity);

    return size < 0 && (errno == ENODATA || errno == ENOTSUP || errno == ENOENT) ? 0 : size;
}

static bool has_acl(struct acl_file file, const char *name)
{
    return read_acl(file, name, NULL, 0) != 0;
}

/*
 * Without the ACL, a user whom it names counts as a member of the file's group or as one of the
 * others, and a member of a group that it names may count as one of the others.
 */
static mode_t narrow(const struct stat *info, struct span acl)
{
    const mode_t mask = (info->st_mode & S_IRWXG) >> GROUP_SHIFT;
    mode_t group = mask;
    mode_t others = info->st_mode & S_IRWXO;

    for (size_t at = HEADER_SIZE; at + ENTRY_SIZE <= acl.size; at += ENTRY_SIZE) {
        const uint8_t *entry = acl.data + at;
        const uint16_t tag = get_le16(entry + offsetof(struct posix_acl_xattr_entry, e_tag));
        const uint32_t id = get_le32(entry + offsetof(struct posix_acl_xattr_entry, e_id));
        const mode_t access =
            get_le16(entry + offsetof(struct posix_acl_xattr_entry, e_perm)) & mask;
        const bool names_user = tag == ACL_USER && id != info->st_uid;

        if (names_user || tag == ACL_GROUP_OBJ)
            group &= access;
        if (names_user || tag == ACL_GROUP)
            others &= access;
    }
    return (info->st_mode & ALLPERMS & ~GROUP_AND_OTHERS) | group << GROUP_SHIFT | others;
}

mode_t acl_mode_for_copy(struct acl_file file, const struct stat *info)
{
    mode_t mode = info->st_mode & ALLPERMS;
    uint8_t bytes[XATTR_SIZE_MAX];

    if (S_ISDIR(info->st_mode) && has_acl(file, DEFAULT_ACL))
        term_say("%s: its default ACL is not copied", file.shown);
    if (S_ISLNK(info->st_mode) || !has_acl(file, ACCESS_ACL))
        return mode;

    const ssize_t size = read_acl(file, ACCESS_ACL, bytes, sizeof bytes);

    mode = size > 0 ? narrow(info, (struct span){bytes, (size_t)size}) : mode & ~GROUP_AND_OTHERS;
    term_say("%s: its ACL is not copied; the copy has mode %04o, which gives nobody more access",
             file.shown, (unsigned)mode);
    return mode;
}

static bool remove_acl(struct acl_file file, const char *name)
{
    return (file.descriptor >= 0 ? fremovexattr(file.descriptor, name)
                                 : lremovexattr(file.path, name)) == 0;
}

bool acl_remove_inherited(struct job *job, struct acl_file file)
{
    const bool has_access = has_acl(file, ACCESS_ACL);
    const bool has_default = has_acl(file, DEFAULT_ACL);

    if ((has_access && !remove_acl(file, ACCESS_ACL)) ||
        (has_default && !remove_acl(file, DEFAULT_ACL)))
        return job_fail_local(job, file.shown, "cannot remove the ACL that it has inherited");
    if (has_access || has_default)
        term_say("%s: has the stored mode, and not its directory's default ACL", file.shown);
    return true;
}

mode_t acl_mode_for_merge(struct acl_file file, mode_t mode)
{
    struct stat info;

    if (!has_acl(file, ACCESS_ACL) || fstat(file.descriptor, &info) != 0 ||
        ((info.st_mode ^ mode) & GROUP_AND_OTHERS) == 0)
        return mode;
    term_say("%s: keeps its ACL, and not the stored mode %04o", file.shown, (unsigned)mode);
    return (mode & ~GROUP_AND_OTHERS) | (info.st_mode & GROUP_AND_OTHERS);
}

void acl_warn_of_replacing(struct acl_file file)
{
    if (has_acl(file, ACCESS_ACL))
        term_say("%s: is replaced, and its ACL with it", file.shown);
}

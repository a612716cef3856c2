/*
 * The names of extended attributes, and the two that hold POSIX access control lists (ACLs).
 *
 * An ACL is kept in Linux's form: a 4-byte version, then 8-byte entries in the order of their tags.
 * An entry is a tag (2), the permissions (2) and, for a named user or group, an id (4).
 */
#ifndef BASE_XATTR_H
#define BASE_XATTR_H

#include "base/bytes.h"
#include "base/status.h"

#include <linux/posix_acl.h>

#define XATTR_ACCESS_ACL  "system.posix_acl_access"
#define XATTR_DEFAULT_ACL "system.posix_acl_default"

#define ACL_VERSION     2
#define ACL_HEADER_SIZE 4
#define ACL_ENTRY_SIZE  8
#define ACL_BYTES_MAX   (4 * KIB) /* as in FUSE */

static inline bool xattr_is(struct span name, const char *text)
{
    return span_compare(name, span_of_text(text)) == 0;
}

static inline bool xattr_is_in(struct span name, const char *prefix)
{
    return span_starts_with(name, span_of_text(prefix));
}

static inline bool xattr_is_acl(struct span name)
{
    return xattr_is(name, XATTR_ACCESS_ACL) || xattr_is(name, XATTR_DEFAULT_ACL);
}

/* Whether on Linux it takes more than owning the file to set it. */
static inline bool xattr_is_privileged(struct span name)
{
    return !xattr_is_in(name, "user.") && !xattr_is_acl(name);
}

/* STATUS_UNSUPPORTED outside Linux's namespaces; STATUS_BAD_REQUEST for a namespace alone. */
static inline enum status xattr_check_name(struct span name)
{
    if (xattr_is_privileged(name) && !xattr_is_in(name, "trusted.") &&
        !xattr_is_in(name, "security."))
        return STATUS_UNSUPPORTED;
    return memchr(name.data, '.', name.size) == name.data + name.size - 1 ? STATUS_BAD_REQUEST
                                                                          : STATUS_OK;
}

struct acl_entry {
    uint16_t tag; /* ACL_USER_OBJ and so on */
    uint16_t permissions;
    uint32_t id;
};

static inline size_t acl_count(struct span acl)
{
    return acl.size < ACL_HEADER_SIZE ? 0 : (acl.size - ACL_HEADER_SIZE) / ACL_ENTRY_SIZE;
}

static inline struct acl_entry acl_entry_at(struct span acl, size_t index)
{
    const uint8_t *at = acl.data + ACL_HEADER_SIZE + index * ACL_ENTRY_SIZE;

    return (struct acl_entry){get_le16(at), get_le16(at + 2), get_le32(at + 4)};
}

#endif

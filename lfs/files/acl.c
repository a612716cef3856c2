/* POSIX access control lists, which are two of a file's extended attributes. */
#include "acl.h"

#include <sys/stat.h>

#define PERMISSIONS  (ACL_READ | ACL_WRITE | ACL_EXECUTE)
#define CLASS_BITS   3 /* in a mode, for each of the owner, the group and others */
#define PLAIN_TAGS   (ACL_USER_OBJ | ACL_GROUP_OBJ | ACL_OTHER)
#define NAMED_TAGS   (ACL_USER | ACL_GROUP)
#define PLAIN_LENGTH 3 /* of an ACL that says no more than a mode */

struct acl {
    size_t size; /* 0: there is none */
    uint8_t bytes[ACL_BYTES_MAX];
};

static struct span span_of(const struct acl *acl)
{
    return (struct span){acl->bytes, acl->size};
}

/* Linux's rules. Each tag is one bit, and only those that name somebody are repeated. */
static bool is_valid(struct span acl)
{
    unsigned tags = 0;

    if (acl.size != ACL_HEADER_SIZE + acl_count(acl) * ACL_ENTRY_SIZE ||
        get_le32(acl.data) != ACL_VERSION)
        return false;
    for (size_t i = 0; i < acl_count(acl); i++) {
        const struct acl_entry entry = acl_entry_at(acl, i);
        const unsigned tag = entry.tag;
        const bool may_follow = tag & NAMED_TAGS ? tags < 2 * tag : tags < tag;

        if (tag & (tag - 1) || tag > ACL_OTHER || !may_follow || entry.permissions & ~PERMISSIONS ||
            (tag & NAMED_TAGS && entry.id == UINT32_MAX))
            return false;
        tags |= tag;
    }
    return (tags & PLAIN_TAGS) == PLAIN_TAGS && (tags & ACL_MASK || !(tags & NAMED_TAGS));
}

/* ---- The three entries that a mode shows: the first, and the last two ---- */

static size_t entry_of_class(struct span acl, unsigned shift)
{
    return shift == 2 * CLASS_BITS ? 0 : acl_count(acl) - 1 - shift / CLASS_BITS;
}

static uint32_t mode_of(struct span acl)
{
    uint32_t mode = 0;

    for (unsigned shift = 0; shift <= 2 * CLASS_BITS; shift += CLASS_BITS)
        mode |= (uint32_t)acl_entry_at(acl, entry_of_class(acl, shift)).permissions << shift;
    return mode;
}

static void set_mode(struct acl *acl, uint32_t mode)
{
    for (unsigned shift = 0; shift <= 2 * CLASS_BITS; shift += CLASS_BITS) {
        const size_t at = ACL_HEADER_SIZE + entry_of_class(span_of(acl), shift) * ACL_ENTRY_SIZE;

        put_le16(acl->bytes + at + sizeof(uint16_t), mode >> shift & PERMISSIONS);
    }
}

/* ---- Loading and storing ---- */

/* One that cannot be read counts as none, so that damage stops no chmod and no creation. */
static enum status load(struct lfs_session *session, struct bfs_file *file, const char *name,
                        struct acl *acl)
{
    struct keyed_request get = {KEYED_GET, span_of_text(name), .into = acl->bytes,
                                .capacity = sizeof acl->bytes};
    const enum status status = bfs_xattr(session->bfs, file, &get);

    acl->size = status == STATUS_OK && get.size <= sizeof acl->bytes &&
                        is_valid((struct span){acl->bytes, get.size})
                    ? get.size
                    : 0;
    return status == STATUS_NOT_FOUND || status == STATUS_DAMAGED ? STATUS_OK : status;
}

/* An empty one is removed. */
static enum status store(struct lfs_session *session, struct bfs_file *file, struct span name,
                         struct span acl)
{
    struct keyed_request request = {acl.size > 0 ? KEYED_STORE : KEYED_REMOVE, name, .value = acl};
    const enum status status = bfs_xattr(session->bfs, file, &request);

    if (acl.size > 0 && status == STATUS_OK)
        bfs_use_feature(session->bfs, FEATURE_ACLS);
    return status == STATUS_NOT_FOUND ? STATUS_OK : status;
}

static uint32_t mode_of_file(const struct bfs_file *file)
{
    struct file_info info;

    bfs_describe(file, &info);
    return info.attributes.mode;
}

static enum status set_permissions(struct lfs_session *session, struct bfs_file *file,
                                   uint32_t permissions)
{
    const uint32_t mode = (mode_of_file(file) & ~(uint32_t)ACCESSPERMS) | permissions;

    return bfs_set_attributes(session->bfs, file,
                              &(struct file_attributes){ATTRIBUTE_MODE, .mode = mode});
}

static enum status store_access(struct lfs_session *session, struct bfs_file *file, struct span acl)
{
    TRY(set_permissions(session, file, mode_of(acl)));
    return store(session, file, span_of_text(XATTR_ACCESS_ACL),
                 acl_count(acl) > PLAIN_LENGTH ? acl : (struct span){0});
}

/* ---- The interface ---- */

enum status acl_change(struct lfs_session *session, struct bfs_file *file,
                       const struct keyed_request *request)
{
    const struct span acl = request->value;
    const bool is_access = xattr_is(request->key, XATTR_ACCESS_ACL);

    if (bfs_type(file) == FILE_SYMLINK)
        return TASK_FAIL(session->task, STATUS_UNSUPPORTED, "a symbolic link has no ACL");
    if (request->op == KEYED_REMOVE)
        return store(session, file, request->key, (struct span){0});
    if (!is_access && bfs_type(file) != FILE_DIRECTORY)
        return TASK_FAIL(session->task, STATUS_NOT_DIRECTORY, "only a directory has a default ACL");
    if (acl.size > ACL_BYTES_MAX)
        return TASK_FAIL(session->task, STATUS_TOO_LARGE, "an ACL has at most %d entries",
                         (int)(ACL_BYTES_MAX - ACL_HEADER_SIZE) / ACL_ENTRY_SIZE);
    if (!is_valid(acl))
        return TASK_FAIL(session->task, STATUS_BAD_REQUEST, "not a valid ACL, in Linux's form");
    return is_access ? store_access(session, file, acl) : store(session, file, request->key, acl);
}

enum status acl_follow_mode(struct lfs_session *session, struct bfs_file *file)
{
    const uint32_t permissions = mode_of_file(file) & ACCESSPERMS;
    struct acl acl;

    TRY(load(session, file, XATTR_ACCESS_ACL, &acl));
    if (acl.size == 0 || mode_of(span_of(&acl)) == permissions)
        return STATUS_OK;
    set_mode(&acl, permissions);
    return store_access(session, file, span_of(&acl));
}

enum status acl_drop(struct lfs_session *session, struct bfs_file *file)
{
    struct acl acl;

    TRY(load(session, file, XATTR_ACCESS_ACL, &acl));
    return acl.size > 0 ? store(session, file, span_of_text(XATTR_ACCESS_ACL), (struct span){0})
                        : STATUS_OK;
}

enum status acl_inherit(struct lfs_session *session, struct bfs_file *directory,
                        struct bfs_file *file, uint32_t umask)
{
    const uint32_t wanted = mode_of_file(file) & ACCESSPERMS;
    struct acl acl;

    TRY(load(session, directory, XATTR_DEFAULT_ACL, &acl));
    if (acl.size == 0)
        return wanted & umask ? set_permissions(session, file, wanted & ~umask) : STATUS_OK;
    if (bfs_type(file) == FILE_DIRECTORY)
        TRY(store(session, file, span_of_text(XATTR_DEFAULT_ACL), span_of(&acl)));
    set_mode(&acl, wanted & mode_of(span_of(&acl)));
    TRY(set_permissions(session, file, mode_of(span_of(&acl))));
    return acl_count(span_of(&acl)) > PLAIN_LENGTH
               ? store(session, file, span_of_text(XATTR_ACCESS_ACL), span_of(&acl))
               : STATUS_OK;
}

/*
 * Extended attributes, among them the ACLs, which the kernel enforces if it has been told to.
 *
 * Through a link no privileged ones are seen, so that another user's file brings no capability with
 * it. A link to a single file has a mode of its own, and so no ACL.
 */
#include "mount/xattrs.h"

#include "base/xattr.h"
#include "mount/attributes.h"
#include "mount/invalidator.h"
#include "mount/request.h"
#include "wire/protocol.h"

#include <sys/xattr.h>

/* Which of a file's attributes are seen through a node. */
struct sight {
    bool has_any;
    bool has_acls;
    bool has_privileged;
};

static struct sight sight_of(uint64_t node)
{
    const bool is_file = placeholder_status(node) == STATUS_OK && node != NODE_SNAPSHOTS;
    struct lfs_info info;

    if (!is_file || !node_is_link(node))
        return (struct sight){is_file, is_file, is_file};
    return (struct sight){
        .has_any = true,
        .has_acls = lfs_stat(worker_self()->session, &(struct lfs_where){.node = node}, &info) ==
                        STATUS_OK &&
                    is_granted(&info),
    };
}

static bool is_seen(struct sight sight, struct span name)
{
    return xattr_is_acl(name)          ? sight.has_acls
           : xattr_is_privileged(name) ? sight.has_privileged
                                       : sight.has_any;
}

/* Returns 0 or an errno. */
static int run(uint64_t node, struct keyed_request *request)
{
    const enum status status =
        lfs_xattr(worker_self()->session, &(struct lfs_where){.node = node}, request);

    return status == STATUS_NOT_FOUND   ? ENODATA
           : status == STATUS_LIMIT     ? ENOSPC
           : status == STATUS_TOO_LARGE ? E2BIG
                                        : errno_of(status);
}

static int run_on_name(uint64_t node, struct keyed_request *request)
{
    const enum status status = xattr_check_name(request->key);

    if (status != STATUS_OK)
        return errno_of(status);
    if (is_seen(sight_of(node), request->key))
        return run(node, request);
    if (!keyed_op_changes(request->op))
        return ENODATA;
    /* So that cp and mv do without an ACL. */
    return xattr_is_acl(request->key) ? EOPNOTSUPP : EPERM;
}

/* Answers a request for at most `capacity` bytes or, if that is 0, for how many there are. */
static void reply_bytes(fuse_req_t request, int error, size_t size, size_t capacity)
{
    if (error != 0)
        fuse_reply_err(request, error);
    else if (capacity == 0)
        fuse_reply_xattr(request, size);
    else if (size > MIN_OF(capacity, TRANSFER_MAX))
        fuse_reply_err(request, ERANGE);
    else
        fuse_reply_buf(request, (const char *)worker_self()->buffer, size);
}

void serve_getxattr(fuse_req_t request, fuse_ino_t node, const char *name, size_t size)
{
    char kept[XATTR_NAME_BYTES_MAX + 1]; /* the value is going to overwrite the request */

    snprintf(kept, sizeof kept, "%s", name);
    if (strcmp(kept, WIRE_MOUNT_XATTR) == 0) {
        const char *description = worker_self()->mount->description;

        span_copy(worker_self()->buffer, span_of_text(description));
        reply_bytes(request, 0, strlen(description), size);
        return;
    }

    struct keyed_request get = {KEYED_GET, span_of_text(kept), .into = worker_self()->buffer,
                                .capacity = MIN_OF(size, TRANSFER_MAX)};
    const int error = run_on_name(node, &get);

    reply_bytes(request, error, get.size, size);
}

/* An access ACL sets the mode, and so may clear the set-group-ID bit as chmod(2) does. */
static void finish_acl(fuse_req_t request, uint64_t node)
{
    struct worker *worker = worker_self();
    const struct lfs_where where = {.node = node};
    struct lfs_info info;

    if (!node_is_link(node) && lfs_stat(worker->session, &where, &info) == STATUS_OK &&
        info.file.attributes.mode & S_ISGID && !may_keep_set_gid(request, info.file.attributes.gid))
        lfs_set_attributes(
            worker->session, &where,
            &(struct file_attributes){ATTRIBUTE_MODE,
                                      .mode = info.file.attributes.mode & ~(uint32_t)S_ISGID});
    /* Dropping only attributes takes none of the kernel's locks. */
    fuse_lowlevel_notify_inval_inode(worker->mount->fuse, node, -1, 0);
}

static void change(fuse_req_t request, uint64_t node, struct keyed_request wanted)
{
    const int error = run_on_name(node, &wanted);

    if (error == 0 && wanted.op != KEYED_REMOVE && xattr_is(wanted.key, XATTR_ACCESS_ACL))
        finish_acl(request, node);
    if (error == 0 && node_is_link(node))
        invalidate_aliases(worker_self()->mount, node, true);
    fuse_reply_err(request, error);
}

void serve_setxattr(fuse_req_t request, fuse_ino_t node, const char *name, const char *value,
                    size_t size, int flags)
{
    const enum keyed_op op = flags & XATTR_CREATE    ? KEYED_INSERT
                             : flags & XATTR_REPLACE ? KEYED_UPDATE
                                                     : KEYED_STORE;

    change(request, node,
           (struct keyed_request){op, span_of_text(name), .value = {(const uint8_t *)value, size}});
}

void serve_removexattr(fuse_req_t request, fuse_ino_t node, const char *name)
{
    change(request, node, (struct keyed_request){KEYED_REMOVE, .key = span_of_text(name)});
}

struct gatherer {
    struct keyed_visitor visitor;
    uint8_t *names;
    size_t size;
    struct sight sight;
    bool hides_trusted;
};

static bool gather(struct keyed_visitor *visitor, struct span name, struct span value)
{
    struct gatherer *gatherer = CONTAINER_OF(visitor, struct gatherer, visitor);

    (void)value;
    if (name.size >= TRANSFER_MAX - gatherer->size)
        return false;
    if (is_seen(gatherer->sight, name) &&
        !(gatherer->hides_trusted && xattr_is_in(name, "trusted."))) {
        *span_copy(gatherer->names + gatherer->size, name) = 0;
        gatherer->size += name.size + 1;
    }
    return true;
}

void serve_listxattr(fuse_req_t request, fuse_ino_t node, size_t size)
{
    struct gatherer gatherer = {
        .visitor.visit = gather,
        .names = worker_self()->buffer,
        .sight = sight_of(node),
        .hides_trusted = fuse_req_ctx(request)->uid != 0,
    };
    struct keyed_request scan = {KEYED_SCAN, .start = KEYED_FROM, .visitor = &gatherer.visitor};
    const int error = gatherer.sight.has_any ? run(node, &scan) : 0;

    /* A write-only link shows none. */
    reply_bytes(request, error == EACCES ? 0 : error, gatherer.size, size);
}

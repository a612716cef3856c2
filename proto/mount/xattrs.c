/*
 * Extended attributes. Access control lists are refused, as nothing would enforce them. Through a
 * link only those of "user." are seen, so that another user's file brings no capability with it.
 */
#include "mount/xattrs.h"

#include "mount/attributes.h"
#include "mount/invalidator.h"
#include "mount/request.h"

#include <sys/xattr.h>

#define USER     "user."
#define TRUSTED  "trusted."
#define SECURITY "security."

static bool starts_with(struct span name, const char *prefix)
{
    return span_starts_with(name, span_of_text(prefix));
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
    const struct span name = request->key;
    const bool is_users = starts_with(name, USER);
    const bool is_placeholder = placeholder_status(node) != STATUS_OK;

    if (!is_users && !starts_with(name, TRUSTED) && !starts_with(name, SECURITY))
        return EOPNOTSUPP;
    if (memchr(name.data, '.', name.size) == name.data + name.size - 1)
        return EINVAL;
    if (is_placeholder || (node_is_link(node) && !is_users))
        return keyed_op_changes(request->op) ? EPERM : ENODATA;
    return run(node, request);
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

    struct keyed_request get = {KEYED_GET, span_of_text(kept), .into = worker_self()->buffer,
                                .capacity = MIN_OF(size, TRANSFER_MAX)};
    const int error = run_on_name(node, &get);

    reply_bytes(request, error, get.size, size);
}

static void change(fuse_req_t request, uint64_t node, struct keyed_request wanted)
{
    const int error = run_on_name(node, &wanted);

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
    bool only_users;
    bool hides_trusted;
};

static bool gather(struct keyed_visitor *visitor, struct span name, struct span value)
{
    struct gatherer *gatherer = CONTAINER_OF(visitor, struct gatherer, visitor);

    (void)value;
    if (name.size >= TRANSFER_MAX - gatherer->size)
        return false;
    if (gatherer->only_users ? starts_with(name, USER)
                             : !(gatherer->hides_trusted && starts_with(name, TRUSTED))) {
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
        .only_users = node_is_link(node),
        .hides_trusted = fuse_req_ctx(request)->uid != 0,
    };
    struct keyed_request scan = {KEYED_SCAN, .start = KEYED_FROM, .visitor = &gatherer.visitor};
    const int error = placeholder_status(node) != STATUS_OK ? 0 : run(node, &scan);

    /* A write-only link shows none. */
    reply_bytes(request, error == EACCES ? 0 : error, gatherer.size, size);
}

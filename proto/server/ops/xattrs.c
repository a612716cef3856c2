/* Ops on extended attributes, which include ACLs: xattr_list, xattr_get, xattr_set, xattr_remove.
 */
#include "base/list.h"
#include "base/xattr.h"
#include "server/op.h"

struct names {
    struct keyed_visitor visitor;
    uint8_t *bytes;
    size_t size;
};

static bool add_name(struct keyed_visitor *visitor, struct span name, struct span value)
{
    struct names *names = CONTAINER_OF(visitor, struct names, visitor);

    (void)value;
    if (name.size >= XATTR_LIST_BYTES_MAX - names->size)
        return false;
    *span_copy(names->bytes + names->size, name) = 0;
    names->size += name.size + 1;
    return true;
}

static enum status run(struct request *request, struct keyed_request *wanted)
{
    const struct lfs_where where = request_where(request);

    return lfs_xattr(request->session->user, &where, wanted);
}

static struct span name_of(const struct request *request)
{
    return span_of_text(request_name(request, "name"));
}

static enum status op_xattr_list(struct request *request)
{
    struct names names = {{add_name},
                          .bytes = session_borrow(request->session, XATTR_LIST_BYTES_MAX)};

    TRY(run(request,
            &(struct keyed_request){KEYED_SCAN, .start = KEYED_FROM, .visitor = &names.visitor}));
    request_reply_with(request, (struct span){names.bytes, names.size});
    return STATUS_OK;
}

static enum status op_xattr_get(struct request *request)
{
    struct keyed_request get = {KEYED_GET, name_of(request),
                                .into = session_borrow(request->session, XATTR_VALUE_BYTES_MAX),
                                .capacity = XATTR_VALUE_BYTES_MAX};

    TRY(run(request, &get));
    request_reply_with(request, (struct span){get.into, MIN_OF(get.size, get.capacity)});
    return STATUS_OK;
}

static enum status op_xattr_set(struct request *request)
{
    const enum status status = xattr_check_name(name_of(request));

    if (status != STATUS_OK)
        return TASK_FAIL(&request->session->task, status,
                         "the name of an extended attribute is \"user.\", \"trusted.\" or "
                         "\"security.\" and more, or that of an ACL");
    return run(request,
               &(struct keyed_request){KEYED_STORE, name_of(request), .value = request->payload});
}

static enum status op_xattr_remove(struct request *request)
{
    return run(request, &(struct keyed_request){KEYED_REMOVE, .key = name_of(request)});
}

static const struct member name_member[] = {
    {"name", MEMBER_NAME, REQUIRED, .most = XATTR_NAME_BYTES_MAX},
    {0},
};

static const struct member value_member[] = {
    {"bytes", MEMBER_NUMBER, REQUIRED, .most = WIRE_PAYLOAD_MAX},
    {0},
};

const struct op ops_xattrs[] = {
    {"xattr_list", op_xattr_list, .members = {members_where}},
    {"xattr_get", op_xattr_get, .members = {members_where, name_member}},
    {"xattr_set", op_xattr_set, .members = {members_where, name_member, value_member}},
    {"xattr_remove", op_xattr_remove, .members = {members_where, name_member}},
    {0},
};

/* Ops that make, move and remove names: create, hardlink, copy, rename, delete. */
#include "server/op.h"

static enum status op_create(struct request *request)
{
    struct record_definition definition;
    const struct lfs_template template = {
        .type = (enum file_type)request_word(request, "type", wire_file_types, FILE_REGULAR),
        .attributes = request_attributes(request),
        .target = request_name(request, "target"),
        .device = request_number(request, "device", 0),
        .volume = request_name(request, "volume"),
        .records = request_definition(request, &definition),
    };

    if (template.records && template.type != FILE_REGULAR)
        return REQUEST_REFUSE(request, "only a regular file takes \"records\"");
    if ((template.type == FILE_SYMLINK) != (template.target != NULL))
        return REQUEST_REFUSE(request, "a symlink needs a \"target\", and no other type takes one");
    if (request_has(request, "device") && template.type != FILE_CHARACTER &&
        template.type != FILE_BLOCK)
        return REQUEST_REFUSE(request, "only a character or block file takes a \"device\"");
    return lfs_create(request->session->user, request_name(request, "path"), &template,
                      request_flag(request, "replace", false));
}

static enum status op_hardlink(struct request *request)
{
    return lfs_hardlink(request->session->user, request_name(request, "from"),
                        request_name(request, "to"), request_flag(request, "replace", false));
}

static enum status op_copy(struct request *request)
{
    struct lfs_session *user = request->session->user;
    const struct lfs_where from = {request_name(request, "from"),
                                   .follow = request_flag(request, "follow", true),
                                   .wait_ms = request->wait_ms};
    const char *to = request_name(request, "to");
    struct lfs_info info;

    request->subject = from.path;
    TRY(lfs_stat(user, &from, &info));

    const enum status status = lfs_copy(user, &from, to, request_flag(request, "replace", false));

    if (status != STATUS_BUSY && !status_is_loss(status))
        request->subject = to;
    return status;
}

static enum status op_rename(struct request *request)
{
    enum lfs_rename_mode mode =
        request_flag(request, "replace", true) ? LFS_RENAME_REPLACE : LFS_RENAME_NO_REPLACE;

    if (request_flag(request, "exchange", false)) {
        if (request_has(request, "replace"))
            return REQUEST_REFUSE(request, "rename: give \"exchange\" or \"replace\", not both");
        mode = LFS_RENAME_EXCHANGE;
    }
    return lfs_rename(request->session->user, request_name(request, "from"),
                      request_name(request, "to"), mode);
}

static enum status op_delete(struct request *request)
{
    return lfs_delete(request->session->user, request_name(request, "path"));
}

static const struct member create_members[] = {
    {"type", MEMBER_WORD, OPTIONAL, .words = wire_file_types},
    {"target", MEMBER_NAME, OPTIONAL, .most = LFS_PATH_MAX},
    {"device", MEMBER_NUMBER, OPTIONAL, .most = INT64_MAX},
    {"records", MEMBER_OBJECT, OPTIONAL, .members = members_definition},
    {"replace", MEMBER_FLAG, .is_required = OPTIONAL},
    {0},
};

static const struct member two_names[] = {
    {"from", MEMBER_NAME, REQUIRED, .most = LFS_PATH_MAX},
    {"to", MEMBER_NAME, REQUIRED, .most = LFS_PATH_MAX},
    {"replace", MEMBER_FLAG, .is_required = OPTIONAL},
    {0},
};

static const struct member rename_members[] = {
    {"exchange", MEMBER_FLAG, .is_required = OPTIONAL},
    {0},
};

static const struct member copy_members[] = {
    {"follow", MEMBER_FLAG, .is_required = OPTIONAL},
    {"wait", MEMBER_NUMBER, OPTIONAL, .most = LFS_WAIT_MS_MAX},
    {0},
};

const struct op ops_names[] = {
    {"create", op_create,
     .members = {members_path, members_attributes, members_volume, create_members}},
    {"hardlink", op_hardlink, .members = {two_names}},
    {"copy", op_copy, .members = {two_names, copy_members}},
    {"rename", op_rename, .members = {two_names, rename_members}},
    {"delete", op_delete, .members = {members_path}},
    {0},
};

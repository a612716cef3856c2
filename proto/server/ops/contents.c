/* Ops on the bytes of files: open, close, read, write, append, truncate, extents, put. */
#include "server/op.h"

static struct lfs_replacement read_replacement(const struct request *request)
{
    return (struct lfs_replacement){.attributes = request_attributes(request),
                                    .unshare = request_flag(request, "unshare", false),
                                    .is_new = !request_flag(request, "replace", true),
                                    .volume = request_name(request, "volume")};
}

static enum status check_open(struct request *request, bool is_draft, enum access mode)
{
    static const char *const of_drafts[] = {"attributes", "unshare", "replace",
                                            "volume",     "records", "copy"};

    if (is_draft && request_flag(request, "concurrent", false))
        return REQUEST_REFUSE(request, "a draft cannot be \"concurrent\"");
    if (mode != ACCESS_READ && request_flag(request, "now", false))
        return REQUEST_REFUSE(request, "\"now\" needs the \"mode\" r");
    if (is_draft && mode == ACCESS_READ)
        return REQUEST_REFUSE(request, "a draft needs a \"mode\" that writes");
    for (size_t i = 0; i < COUNT_OF(of_drafts) && !is_draft; i++) {
        if (request_has(request, of_drafts[i]))
            return REQUEST_REFUSE(request, "only a draft takes \"%s\"", of_drafts[i]);
    }
    if (request_has(request, "records") && request_has(request, "copy"))
        return REQUEST_REFUSE(request, "give \"records\" or \"copy\", not both");
    return STATUS_OK;
}

static enum status op_open(struct request *request)
{
    struct session *session = request->session;
    const struct lfs_where where = request_where(request);
    struct lfs_replacement replacement = read_replacement(request);
    const enum access mode =
        (enum access)request_word(request, "mode", wire_access_modes, ACCESS_READ);
    const bool is_draft = request_flag(request, "draft", false);
    struct record_definition definition;
    uint32_t file;

    TRY(check_open(request, is_draft, mode));
    replacement.records = request_definition(request, &definition);
    replacement.copies = request_flag(request, "copy", false);
    TRY(is_draft ? lfs_open_draft(session->user, &where, &replacement, &file)
                 : lfs_open(session->user, &where, mode, &file));
    assert(file <= LFS_HANDLES_MAX);
    session->handles[file] = is_draft ? HANDLE_DRAFT : HANDLE_PLAIN;
    wire_put_number(&request->reply, "file", file);
    return STATUS_OK;
}

static enum status commit_unless_waived(struct request *request)
{
    return request_flag(request, "sync", true) ? session_commit(request->session) : STATUS_OK;
}

static enum status op_close(struct request *request)
{
    struct session *session = request->session;
    const uint32_t file = (uint32_t)request_number(request, "file", 0);
    const bool discard = request_flag(request, "discard", false);
    bool is_spoiled = false;
    bool changed = false;

    if (file <= LFS_HANDLES_MAX) {
        is_spoiled = session->handles[file] == HANDLE_SPOILED;
        session->handles[file] = HANDLE_PLAIN;
    }
    /* Closing frees the handle's pathname, which an error message would need. */
    if (request->subject) {
        snprintf((char *)session->scratch, sizeof session->scratch, "%s", request->subject);
        request->subject = (const char *)session->scratch;
    }
    TRY(lfs_close(session->user, file, discard || is_spoiled, &changed));
    if (is_spoiled && !discard)
        return REQUEST_REFUSE(request, "a change to the draft was refused, so it was discarded");
    return changed ? commit_unless_waived(request) : STATUS_OK;
}

static enum status op_read(struct request *request)
{
    struct session *session = request->session;
    const struct lfs_where where = request_where(request);
    const size_t count = request_number(request, "count", 0);
    uint8_t *bytes =
        count <= sizeof session->scratch ? session->scratch : session_borrow(session, count);
    size_t done;

    TRY(lfs_read(session->user, &where, request_number(request, "offset", 0), bytes, count, &done));
    request_reply_with(request, (struct span){bytes, done});
    return STATUS_OK;
}

static enum status op_write(struct request *request)
{
    const struct lfs_where where = request_where(request);

    return lfs_write(request->session->user, &where, request_number(request, "offset", 0),
                     request->payload);
}

static enum status op_append(struct request *request)
{
    const struct lfs_where where = request_where(request);
    uint64_t offset;

    TRY(lfs_append(request->session->user, &where, request->payload, &offset));
    wire_put_number(&request->reply, "offset", offset);
    return STATUS_OK;
}

static enum status op_truncate(struct request *request)
{
    const struct lfs_where where = request_where(request);

    return lfs_truncate(request->session->user, &where, request_number(request, "size", 0));
}

static enum status op_extents(struct request *request)
{
    const struct lfs_where where = request_where(request);
    struct extent data = {request_number(request, "offset", 0), 0};

    wire_begin_array(&request->reply, "extents");
    for (uint64_t room = request_number(request, "limit", WIRE_EXTENTS_MAX); room > 0; room--) {
        TRY(lfs_find_data(request->session->user, &where, data.offset + data.size, &data));
        if (data.size == 0)
            break;
        wire_begin_array(&request->reply, NULL);
        wire_put_number(&request->reply, NULL, data.offset);
        wire_put_number(&request->reply, NULL, data.size);
        wire_end_array(&request->reply);
    }
    wire_end_array(&request->reply);
    if (data.size == 0)
        wire_put_number(&request->reply, "size", data.offset);
    return STATUS_OK;
}

static enum status op_put(struct request *request)
{
    const struct lfs_where where = request_where(request);
    const struct lfs_replacement replacement = read_replacement(request);

    TRY(lfs_put(request->session->user, &where, &replacement, request->payload));
    return commit_unless_waived(request);
}

/* What open and put share. */
static const struct member destination[] = {
    {"follow", MEMBER_FLAG, .is_required = OPTIONAL},
    {"wait", MEMBER_NUMBER, OPTIONAL, .most = LFS_WAIT_MS_MAX},
    {"unshare", MEMBER_FLAG, .is_required = OPTIONAL},
    {"replace", MEMBER_FLAG, .is_required = OPTIONAL},
    {0},
};

static const struct member open_members[] = {
    {"mode", MEMBER_WORD, REQUIRED, .words = wire_access_modes},
    {"draft", MEMBER_FLAG, .is_required = OPTIONAL},
    {"records", MEMBER_OBJECT, OPTIONAL, .members = members_definition},
    {"copy", MEMBER_FLAG, .is_required = OPTIONAL},
    {"now", MEMBER_FLAG, .is_required = OPTIONAL},
    {0},
};

static const struct member close_members[] = {
    {"file", MEMBER_NUMBER, REQUIRED, .most = UINT32_MAX},
    {"sync", MEMBER_FLAG, .is_required = OPTIONAL},
    {"discard", MEMBER_FLAG, .is_required = OPTIONAL},
    {0},
};

static const struct member read_members[] = {
    {"offset", MEMBER_NUMBER, REQUIRED, .most = FILE_SIZE_MAX},
    {"count", MEMBER_NUMBER, REQUIRED, .most = WIRE_PAYLOAD_MAX},
    {"now", MEMBER_FLAG, .is_required = OPTIONAL},
    {0},
};

static const struct member write_members[] = {
    {"offset", MEMBER_NUMBER, REQUIRED, .most = FILE_SIZE_MAX},
    {"bytes", MEMBER_NUMBER, REQUIRED, .most = WIRE_PAYLOAD_MAX},
    {0},
};

static const struct member append_members[] = {
    {"bytes", MEMBER_NUMBER, REQUIRED, .most = WIRE_PAYLOAD_MAX},
    {0},
};

static const struct member truncate_members[] = {
    {"size", MEMBER_NUMBER, REQUIRED, .most = FILE_SIZE_MAX},
    {0},
};

static const struct member extents_members[] = {
    {"offset", MEMBER_NUMBER, OPTIONAL, .most = FILE_SIZE_MAX},
    {"limit", MEMBER_NUMBER, OPTIONAL, .least = 1, .most = WIRE_EXTENTS_MAX},
    {0},
};

static const struct member put_members[] = {
    {"bytes", MEMBER_NUMBER, REQUIRED, .most = WIRE_PAYLOAD_MAX},
    {"sync", MEMBER_FLAG, .is_required = OPTIONAL},
    {0},
};

const struct op ops_contents[] = {
    {"read", op_read, .members = {members_where, members_concurrent, read_members}},
    {"write", op_write, {members_where, members_concurrent, write_members}, .changes_file = true},
    {"append",
     op_append,
     {members_where, members_concurrent, append_members},
     .changes_file = true},
    {"put", op_put,
     .members = {members_path, destination, members_attributes, members_volume, put_members}},
    {"open", op_open,
     .members = {members_path, destination, members_attributes, members_volume, members_concurrent,
                 open_members}},
    {"close", op_close, .members = {close_members}},
    {"truncate",
     op_truncate,
     {members_where, members_concurrent, truncate_members},
     .changes_file = true},
    {"extents", op_extents, .members = {members_where, members_concurrent, extents_members}},
    {0},
};

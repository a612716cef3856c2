/* Ops on record files: batches, their description, locks, reorganizing and chain groups. */
#include "server/op.h"

#include "wire/records.h"

#if WIRE_ROOM_DEFAULT > SESSION_SCRATCH_SIZE
#error "the default room must need no loan"
#endif

const struct member members_definition[] = {
    {"organization", MEMBER_WORD, REQUIRED, .words = wire_organizations},
    {"fields", MEMBER_WORDS, OPTIONAL, .most = RECORD_FIELDS_MAX, .words = wire_fields},
    {"duplicates", MEMBER_WORD, OPTIONAL, .words = wire_duplicates},
    {"fill", MEMBER_NUMBER, OPTIONAL, .most = 100},
    {"json", MEMBER_FLAG, .is_required = OPTIONAL},
    {0},
};

const struct record_definition *request_definition(const struct request *request,
                                                   struct record_definition *definition)
{
    return wire_read_definition(json_object_get(request->members, "records"), definition)
               ? definition
               : NULL;
}

/* A large payload's loan already includes the room for the reply. */
static uint8_t *find_room(struct request *request, size_t room)
{
    struct session *session = request->session;

    if (room <= sizeof session->scratch)
        return session->scratch;
    return session->loan.bytes ? session->loan.bytes + request->payload.size
                               : session_borrow(session, room);
}

static enum status op_records(struct request *request)
{
    const struct lfs_where where = request_where(request);
    const size_t room = request_number(request, "room", WIRE_ROOM_DEFAULT);
    struct record_batch batch = {
        .actions = request->payload,
        .combination = request_number(request, "combination", 0),
        .results = {find_room(request, room), .capacity = room},
    };
    const enum status status = lfs_records(request->session->user, &where, &batch);

    request->has_action = true;
    request->action = batch.results.action;
    TRY(status);
    wire_put_number(&request->reply, "finished", batch.results.action);
    if (batch.is_locked)
        wire_put_flag(&request->reply, "locked", true);
    request_reply_with(request, (struct span){batch.results.bytes, batch.results.size});
    return STATUS_OK;
}

static void put_group(struct wire_writer *writer, const struct chain_group *group)
{
    wire_begin_object(writer, NULL);
    wire_put_text(writer, "name", group->name);
    wire_put_number(writer, "number", group->number);
    wire_put_text(writer, "role", group->is_mother ? "mother" : "daughter");
    wire_begin_object(writer, "partner");
    wire_put_number(writer, "volume_number", group->partner.volume);
    wire_put_number(writer, "index", group->partner.index);
    wire_put_number(writer, "key", group->partner.key);
    wire_end_object(writer);
    wire_put_definition(writer, "mother", &group->mother);
    wire_end_object(writer);
}

static enum status op_records_info(struct request *request)
{
    struct session *session = request->session;
    struct wire_writer *reply = &request->reply;
    const struct lfs_where where = request_where(request);
    struct record_info info = {.note = session->scratch, .note_capacity = sizeof session->scratch};

    TRY(lfs_describe_records(session->user, &where, &info));
    if (info.note_size > info.note_capacity) {
        info.note_capacity = RECORD_NOTE_MAX;
        info.note = session_borrow(session, info.note_capacity);
        TRY(lfs_describe_records(session->user, &where, &info));
    }
    wire_put_definition(reply, "definition", &info.definition);
    wire_put_number(reply, "records", info.records);
    wire_put_number(reply, "data_bytes", info.bytes);
    wire_put_number(reply, "last_number", info.last_number);
    wire_put_number(reply, "levels", info.levels);
    wire_put_number(reply, "reads", info.reads);
    wire_put_number(reply, "writes", info.writes);
    wire_put_flag(reply, "locked", info.is_locked);
    wire_begin_array(reply, "groups");
    for (size_t i = 0; i < info.group_count; i++)
        put_group(reply, &info.groups[i]);
    wire_end_array(reply);
    request_reply_with(request,
                       (struct span){info.note, MIN_OF(info.note_size, info.note_capacity)});
    return STATUS_OK;
}

static enum status op_lock(struct request *request)
{
    return lfs_lock(request->session->user, (uint32_t)request_number(request, "file", 0),
                    request_number(request, "combination", 0), request->wait_ms);
}

static enum status op_unlock(struct request *request)
{
    const struct lfs_where where = request_where(request);

    return lfs_unlock(request->session->user, &where, request_number(request, "combination", 0));
}

static enum status op_reorganize(struct request *request)
{
    const struct lfs_where where = request_where(request);
    const struct lfs_replacement copy = {.copies = true,
                                         .fill = (uint8_t)request_number(request, "fill", 0)};
    uint32_t file;
    bool changed;

    TRY(lfs_open_draft(request->session->user, &where, &copy, &file));
    return lfs_close(request->session->user, file, false, &changed);
}

static enum status op_chain_define(struct request *request)
{
    return lfs_define_group(request->session->user, request_name(request, "name"),
                            request_name(request, "mother"), request_name(request, "daughter"),
                            request->wait_ms);
}

static enum status op_chain_drop(struct request *request)
{
    return lfs_drop_group(request->session->user, request_name(request, "name"),
                          request_name(request, "path"), request->wait_ms);
}

static const struct member waiting[] = {
    {"wait", MEMBER_NUMBER, OPTIONAL, .most = LFS_WAIT_MS_MAX},
    {0},
};

static const struct member combination[] = {
    {"combination", MEMBER_NUMBER, OPTIONAL, .most = INT64_MAX},
    {0},
};

static const struct member batch_members[] = {
    {"bytes", MEMBER_NUMBER, REQUIRED, .most = WIRE_PAYLOAD_MAX},
    {"room", MEMBER_NUMBER, OPTIONAL, .most = WIRE_PAYLOAD_MAX},
    {0},
};

static const struct member lock_members[] = {
    {"file", MEMBER_NUMBER, REQUIRED, .most = UINT32_MAX},
    {"combination", MEMBER_NUMBER, REQUIRED, .least = 1, .most = INT64_MAX},
    {0},
};

static const struct member reorganize_members[] = {
    {"fill", MEMBER_NUMBER, OPTIONAL, .least = 10, .most = 100},
    {0},
};

static const struct member group_name[] = {
    {"name", MEMBER_NAME, REQUIRED, .most = CHAIN_NAME_MAX},
    {0},
};

static const struct member group_files[] = {
    {"mother", MEMBER_NAME, REQUIRED, .most = LFS_PATH_MAX},
    {"daughter", MEMBER_NAME, REQUIRED, .most = LFS_PATH_MAX},
    {0},
};

const struct op ops_records[] = {
    {"records", op_records, {members_where, batch_members, combination}, .changes_file = true},
    {"records_info", op_records_info, .members = {members_where}},
    {"lock", op_lock, .members = {lock_members, waiting}},
    {"unlock", op_unlock, .members = {members_where, combination}},
    {"reorganize", op_reorganize, .members = {members_path, reorganize_members, waiting}},
    {"chain_define", op_chain_define, .members = {group_name, group_files, waiting}},
    {"chain_drop", op_chain_drop, .members = {group_name, members_path, waiting}},
    {0},
};

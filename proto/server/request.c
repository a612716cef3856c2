/* Checks a request against its op's lists of members, and reads the members of a checked one. */
#include "server/op.h"
#include "wire/passing.h"

#include <inttypes.h>

const struct member members_path[] = {
    {"path", MEMBER_NAME, REQUIRED, .most = LFS_PATH_MAX},
    {0},
};

const struct member members_where[] = {
    {"path", MEMBER_NAME, OPTIONAL, .most = LFS_PATH_MAX},
    {"file", MEMBER_NUMBER, OPTIONAL, .most = UINT32_MAX},
    {"follow", MEMBER_FLAG, .is_required = OPTIONAL},
    {"wait", MEMBER_NUMBER, OPTIONAL, .most = LFS_WAIT_MS_MAX},
    {0},
};

const struct member members_concurrent[] = {
    {"concurrent", MEMBER_FLAG, .is_required = OPTIONAL},
    {0},
};

static const struct member each_attribute[] = {
    {"mode", MEMBER_NUMBER, OPTIONAL, .most = FILE_MODE_MASK},
    {"uid", MEMBER_NUMBER, OPTIONAL, .most = UINT32_MAX},
    {"gid", MEMBER_NUMBER, OPTIONAL, .most = UINT32_MAX},
    {"atime", MEMBER_TIME, .is_required = OPTIONAL},
    {"mtime", MEMBER_TIME, .is_required = OPTIONAL},
    {0},
};

const struct member members_attributes[] = {
    {"attributes", MEMBER_OBJECT, OPTIONAL, .members = each_attribute},
    {0},
};

/* ---- Checking ---- */

static enum status check_object(struct request *request, json_t *object,
                                const struct member *const lists[OP_MEMBER_LISTS_MAX]);

static enum status check_name(struct request *request, json_t *object, const struct member *member)
{
    const enum status status = wire_decode_name(object, member->name);

    if (status == STATUS_BAD_REQUEST)
        return REQUEST_REFUSE(request, "\"%s\" must be a string or {\"hex\":\"...\"}, with no NUL",
                              member->name);
    TRY(status);
    if (json_string_length(json_object_get(object, member->name)) > member->most)
        return TASK_FAIL(&request->session->task, STATUS_NAME_TOO_LONG,
                         "\"%s\" may have %" PRIu64 " bytes", member->name, member->most);
    return STATUS_OK;
}

static enum status check_word(struct request *request, const json_t *value,
                              const struct member *member)
{
    char choices[256] = "";

    if (wire_find_word(member->words, json_string_value(value)) >= 0)
        return STATUS_OK;
    for (const char *const *word = member->words; *word; word++) {
        const size_t length = strlen(choices);

        if (**word != '\0')
            snprintf(choices + length, sizeof choices - length, " \"%s\"", *word);
    }
    return REQUEST_REFUSE(request, "\"%s\" must be one of%s", member->name, choices);
}

static enum status check_words(struct request *request, const json_t *value,
                               const struct member *member)
{
    if (!json_is_array(value) || json_array_size(value) > member->most)
        return REQUEST_REFUSE(request, "\"%s\" must be an array of up to %" PRIu64 " words",
                              member->name, member->most);
    for (size_t i = 0; i < json_array_size(value); i++)
        TRY(check_word(request, json_array_get(value, i), member));
    return STATUS_OK;
}

static enum status check_number(struct request *request, const json_t *value,
                                const struct member *member)
{
    const json_int_t number = json_integer_value(value);

    if (json_is_integer(value) && number >= 0 && (uint64_t)number >= member->least &&
        (uint64_t)number <= member->most)
        return STATUS_OK;
    return REQUEST_REFUSE(request, "\"%s\" must be a whole number from %" PRIu64 " to %" PRIu64,
                          member->name, member->least, member->most);
}

static enum status check_member(struct request *request, json_t *object, json_t *value,
                                const struct member *member)
{
    const struct member *const inner[OP_MEMBER_LISTS_MAX] = {member->members};
    struct timespec time;

    switch (member->type) {
    case MEMBER_NUMBER:
        return check_number(request, value, member);
    case MEMBER_NAME:
        return check_name(request, object, member);
    case MEMBER_WORD:
        return check_word(request, value, member);
    case MEMBER_WORDS:
        return check_words(request, value, member);
    case MEMBER_FLAG:
        if (!json_is_boolean(value))
            return REQUEST_REFUSE(request, "\"%s\" must be true or false", member->name);
        break;
    case MEMBER_TIME:
        if (!wire_read_time(value, &time))
            return REQUEST_REFUSE(request, "\"%s\" must be [seconds, nanoseconds]", member->name);
        break;
    case MEMBER_OBJECT:
        if (!json_is_object(value))
            return REQUEST_REFUSE(request, "\"%s\" must be an object", member->name);
        return check_object(request, value, inner);
    }
    return STATUS_OK;
}

static const struct member *find_member(const struct member *const lists[OP_MEMBER_LISTS_MAX],
                                        const char *name)
{
    for (size_t i = 0; i < OP_MEMBER_LISTS_MAX && lists[i]; i++) {
        for (const struct member *member = lists[i]; member->name; member++) {
            if (strcmp(member->name, name) == 0)
                return member;
        }
    }
    return NULL;
}

static enum status check_object(struct request *request, json_t *object,
                                const struct member *const lists[OP_MEMBER_LISTS_MAX])
{
    const char *name;
    json_t *value;

    json_object_foreach (object, name, value) {
        if (object == request->members && (strcmp(name, "op") == 0 || strcmp(name, "id") == 0))
            continue;

        const struct member *member = find_member(lists, name);

        if (!member)
            return REQUEST_REFUSE(request, "unknown member \"%.64s\"", name);
        TRY(check_member(request, object, value, member));
    }
    for (size_t i = 0; i < OP_MEMBER_LISTS_MAX && lists[i]; i++) {
        for (const struct member *member = lists[i]; member->name; member++) {
            if (member->is_required && !json_object_get(object, member->name))
                return REQUEST_REFUSE(request, "\"%s\" is missing", member->name);
        }
    }
    return STATUS_OK;
}

enum status request_check(struct request *request, const struct op *op)
{
    const json_t *id = json_object_get(request->members, "id");

    if (id && !json_is_integer(id) &&
        !(json_is_string(id) && json_string_length(id) <= REQUEST_ID_MAX))
        return REQUEST_REFUSE(request, "\"id\" must be an integer or a string of up to %d bytes",
                              REQUEST_ID_MAX);
    TRY(check_object(request, request->members, op->members));
    if (op->members[0] == members_where &&
        request_has(request, "path") == request_has(request, "file"))
        return REQUEST_REFUSE(request, "give either \"path\" or \"file\"");
    return STATUS_OK;
}

/* ---- Reading ---- */

bool request_has(const struct request *request, const char *member)
{
    return json_object_get(request->members, member) != NULL;
}

bool request_flag(const struct request *request, const char *member, bool fallback)
{
    const json_t *value = json_object_get(request->members, member);

    return value ? json_is_true(value) : fallback;
}

uint64_t request_number(const struct request *request, const char *member, uint64_t fallback)
{
    const json_t *value = json_object_get(request->members, member);

    return value ? (uint64_t)json_integer_value(value) : fallback;
}

const char *request_name(const struct request *request, const char *member)
{
    return wire_text(request->members, member);
}

int request_word(const struct request *request, const char *member, const char *const *words,
                 int fallback)
{
    const char *word = wire_text(request->members, member);

    return word ? wire_find_word(words, word) : fallback;
}

struct file_attributes request_attributes(const struct request *request)
{
    return wire_read_attributes(json_object_get(request->members, "attributes"));
}

struct lfs_where request_where(const struct request *request)
{
    return (struct lfs_where){
        .path = request_name(request, "path"),
        .file = (uint32_t)request_number(request, "file", 0),
        .follow = request_flag(request, "follow", true),
        .wait_ms = request->wait_ms,
        .opening = request_flag(request, "now", false)          ? LFS_NOW
                   : request_flag(request, "concurrent", false) ? LFS_CONCURRENT
                                                                : LFS_INTERLOCKED,
    };
}

void request_reply_with(struct request *request, struct span payload)
{
    wire_put_number(&request->reply, "bytes", payload.size);
    request->reply_payload = payload;
}

void request_say_ready(const struct request *request, struct wire_writer first)
{
    struct wire_channel *channel = &request->session->channel;

    wire_put_flag(&first, "ready", true);
    wire_end_line(&first);
    wire_send(channel, wire_written(&first), (struct span){0});
    wire_flush(channel);
}

enum status request_receive_descriptor(const struct request *request, int *descriptor)
{
    *descriptor = wire_receive_descriptor(request->session->channel.socket);
    if (*descriptor < 0 && errno == EMFILE)
        return TASK_FAIL(&request->session->task, STATUS_LIMIT,
                         "the daemon has run out of file descriptors; end some sessions, or start "
                         "it with a higher ulimit -n");
    return STATUS_OK;
}

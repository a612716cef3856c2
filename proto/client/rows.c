/* Takes a listing's payload apart, and reads the values that several kinds of row have. */
#include "client/rows.h"

#include <stdlib.h>

enum penta_status client_rows_receive(struct rows *rows, struct reply *reply)
{
    const size_t size = reply->payload_size;

    *rows = (struct rows){.lines = malloc(size + 1), .texts = json_array()};
    if (!rows->lines || !rows->texts)
        return PENTA_NO_MEMORY;
    if (client_receive_payload(reply, (uint8_t *)rows->lines) != PENTA_OK)
        return PENTA_DISCONNECTED;

    const char *end = rows->lines + size;

    for (char *at = rows->lines; (at = memchr(at, '\n', (size_t)(end - at))); rows->count++)
        *at++ = '\0';
    return PENTA_OK;
}

enum penta_status client_rows_parse(const struct rows *rows, struct row_taker *taker)
{
    enum penta_status status = PENTA_OK;
    const char *line = rows->lines;

    for (size_t i = 0; status == PENTA_OK && i < rows->count; i++, line += strlen(line) + 1) {
        json_error_t error;
        json_t *object = line[0] == '{' ? wire_parse(span_of_text(line), &error) : NULL;

        status = object ? taker->take(taker, line, object) : PENTA_DISCONNECTED;
        json_decref(object);
    }
    return status;
}

bool client_rows_keep(struct rows *rows, const json_t *object, const char *member)
{
    json_t *value = json_object_get(object, member);

    return !value || json_array_append(rows->texts, value) == 0;
}

void client_rows_free(struct rows *rows)
{
    json_decref(rows->texts);
    free(rows->lines);
}

const char *client_read_name(json_t *object, const char *member, size_t most)
{
    const char *name =
        wire_decode_name(object, member) == STATUS_OK ? wire_text(object, member) : NULL;

    return name && strlen(name) <= most ? name : NULL;
}

bool client_name_may_follow(const char *name, const char *previous)
{
    return name && strcmp(name, previous) > 0 && !strchr(name, '/') && strcmp(name, ".") != 0 &&
           strcmp(name, "..") != 0;
}

enum penta_type client_read_type(const json_t *object, const char *member)
{
    const char *word = wire_text(object, member);
    const int type = wire_find_word(wire_file_types, word);

    if (word && strcmp(word, WIRE_DIRECTORY_LINK) == 0)
        return PENTA_TYPE_DIRECTORY_LINK;
    return type >= FILE_REGULAR && type <= FILE_BLOCK ? (enum penta_type)type : PENTA_TYPE_UNKNOWN;
}

struct penta_time client_read_time(const json_t *object, const char *member)
{
    struct timespec time = {0};

    wire_read_time(json_object_get(object, member), &time);
    return (struct penta_time){time.tv_sec, (uint32_t)time.tv_nsec};
}

enum penta_access client_read_access(const json_t *object, const char *member)
{
    const int access = wire_find_word(wire_access_rights, wire_text(object, member));

    return access < 0 ? PENTA_NO_ACCESS : (enum penta_access)access;
}

struct penta_account client_read_account(json_t *object)
{
    const bool has_uid = json_object_get(object, "uid") != NULL;
    struct penta_account account = {
        .name = client_read_name(object, "name", PENTA_USER_NAME_MAX),
        .binding = has_uid ? PENTA_BY_UID : PENTA_UNBOUND,
        .bound_to = (uint32_t)wire_number(object, has_uid ? "uid" : "gid"),
        .is_first = json_is_true(json_object_get(object, "first")),
        .sessions = wire_number(object, "sessions"),
        .quota = wire_number(object, "quota"),
        .used = wire_number(object, "used"),
    };

    if (!has_uid && json_object_get(object, "gid"))
        account.binding = PENTA_BY_GID;
    return account;
}

enum penta_device client_read_device(const json_t *object)
{
    const int device = wire_find_word(wire_devices, wire_text(object, "device"));

    return device < 0 ? PENTA_DEVICE_UNKNOWN : (enum penta_device)device;
}

struct penta_volume client_read_volume(json_t *object)
{
    return (struct penta_volume){
        .name = client_read_name(object, "name", PENTA_VOLUME_NAME_MAX),
        .record_size = wire_number(object, "record_size"),
        .total = wire_number(object, "total"),
        .used = wire_number(object, "used"),
        .available = wire_number(object, "available"),
        .files = wire_number(object, "files"),
        .is_attached = json_is_true(json_object_get(object, "attached")),
        .is_personal = json_is_true(json_object_get(object, "personal")),
        .owner = client_read_name(object, "owner", PENTA_USER_NAME_MAX),
        .device = client_read_device(object),
        .location = client_read_name(object, "location", PENTA_PATH_MAX),
        .kept = wire_number(object, "kept"),
    };
}

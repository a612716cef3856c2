/* JSON input: jansson parses it, and these functions find names, times and sizes in the result. */
#include "wire/reader.h"

#include "wire/protocol.h"

#include <stdio.h>
#include <stdlib.h>

#define NANOSECONDS_MAX 999999999

json_t *wire_parse(struct span line, json_error_t *error)
{
    json_t *message = json_loadb((const char *)line.data, line.size, JSON_REJECT_DUPLICATES, error);

    if (message && !json_is_object(message)) {
        json_decref(message);
        snprintf(error->text, sizeof error->text, "'{' expected");
        return NULL;
    }
    return message;
}

/* An upper bound: every value but the outermost follows a comma or an opening bracket. */
static size_t count_values(struct span line)
{
    size_t count = 1;
    bool is_in_string = false;

    for (size_t at = 0; at < line.size; at++) {
        const uint8_t byte = line.data[at];

        if (byte == '"')
            is_in_string = !is_in_string;
        else if (is_in_string)
            at += byte == '\\';
        else
            count += byte == ',' || byte == '[' || byte == '{';
    }
    return count;
}

json_t *wire_parse_request(struct span line, json_error_t *error)
{
    if (line.size < WIRE_VALUES_MAX || count_values(line) <= WIRE_VALUES_MAX)
        return wire_parse(line, error);
    snprintf(error->text, sizeof error->text, "it may hold at most %d values", WIRE_VALUES_MAX);
    return NULL;
}

enum status wire_payload_size(const json_t *message, size_t *size)
{
    const json_t *bytes = json_object_get(message, "bytes");
    const json_int_t value = json_integer_value(bytes);

    *size = 0;
    if (bytes && (!json_is_integer(bytes) || value < 0))
        return STATUS_BAD_REQUEST;
    if ((uint64_t)value > WIRE_PAYLOAD_MAX)
        return STATUS_TOO_LARGE;
    *size = (size_t)value;
    return STATUS_OK;
}

static int hex_digit(char digit)
{
    if (digit >= '0' && digit <= '9')
        return digit - '0';
    if (digit >= 'a' && digit <= 'f')
        return digit - 'a' + 10;
    if (digit >= 'A' && digit <= 'F')
        return digit - 'A' + 10;
    return -1;
}

static bool decode_hex(const char *hex, char *bytes, size_t size)
{
    for (size_t i = 0; i < size; i++) {
        const int high = hex_digit(hex[2 * i]);
        const int low = hex_digit(hex[2 * i + 1]);

        if (high < 0 || low < 0 || (high == 0 && low == 0))
            return false;
        bytes[i] = (char)(high << 4 | low);
    }
    return true;
}

enum status wire_decode_name(json_t *object, const char *member)
{
    const json_t *value = json_object_get(object, member);

    if (json_is_string(value))
        return STATUS_OK;

    const char *hex = wire_text(value, "hex");

    if (!hex || json_object_size(value) != 1 || strlen(hex) % 2 != 0)
        return STATUS_BAD_REQUEST;

    const size_t size = strlen(hex) / 2;
    char *name = malloc(size + 1);
    enum status status = STATUS_NO_MEMORY;

    if (name && !decode_hex(hex, name, size))
        status = STATUS_BAD_REQUEST;
    else if (name && json_object_set_new(object, member, json_stringn_nocheck(name, size)) == 0)
        status = STATUS_OK;
    free(name);
    return status;
}

bool wire_read_time(const json_t *value, struct timespec *time)
{
    const json_t *seconds = json_array_get(value, 0);
    const json_t *fraction = json_array_get(value, 1);
    const json_int_t nanoseconds = json_integer_value(fraction);

    if (json_array_size(value) != 2 || !json_is_integer(seconds) || !json_is_integer(fraction) ||
        nanoseconds < 0 || nanoseconds > NANOSECONDS_MAX)
        return false;
    *time = (struct timespec){(time_t)json_integer_value(seconds), (long)nanoseconds};
    return true;
}

static bool read_uint32(const json_t *object, const char *member, uint32_t *number)
{
    const json_t *value = json_object_get(object, member);

    *number = (uint32_t)json_integer_value(value);
    return json_is_integer(value);
}

struct file_attributes wire_read_attributes(const json_t *object)
{
    struct file_attributes attributes = {0};

    if (read_uint32(object, "mode", &attributes.mode))
        attributes.given |= ATTRIBUTE_MODE;
    if (read_uint32(object, "uid", &attributes.uid))
        attributes.given |= ATTRIBUTE_UID;
    if (read_uint32(object, "gid", &attributes.gid))
        attributes.given |= ATTRIBUTE_GID;
    if (wire_read_time(json_object_get(object, "atime"), &attributes.atime))
        attributes.given |= ATTRIBUTE_ATIME;
    if (wire_read_time(json_object_get(object, "mtime"), &attributes.mtime))
        attributes.given |= ATTRIBUTE_MTIME;
    return attributes;
}

uint64_t wire_number(const json_t *object, const char *member)
{
    const json_int_t value = json_integer_value(json_object_get(object, member));

    return value < 0 ? 0 : (uint64_t)value;
}

const char *wire_text(const json_t *object, const char *member)
{
    return json_string_value(json_object_get(object, member));
}

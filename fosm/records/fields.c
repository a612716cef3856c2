/*
 * Record keys. The stored form of each field sorts as its value does, and is never the start of
 * another's, so whole keys can be compared as bytes. A descending field has every bit inverted.
 *
 *   text     its bytes, and a zero
 *   bytes    groups of 8, padded with zeros; after each, how many count, or 9 if more follow
 *   integer  big-endian, with the sign bit inverted
 *   real     big-endian; the sign bit is inverted, or all bits if it is negative
 */
#include "fosm/records/fields.h"

#define GROUP_SIZE 8
#define GROUP_MORE (GROUP_SIZE + 1)
#define SIGN_BIT   (UINT64_C(1) << 63)
#define INFINITE   (UINT64_C(0x7ff) << 52)

static bool is_number(enum field_type type)
{
    return type == FIELD_INTEGER || type == FIELD_REAL;
}

static void invert(uint8_t *bytes, size_t size)
{
    for (size_t i = 0; i < size; i++)
        bytes[i] = (uint8_t)~bytes[i];
}

/* ---- Encoding ---- */

static bool take_value(struct span *key, enum field_type type, struct span *value)
{
    const size_t head = is_number(type) ? 0 : 2;

    if (key->size < head)
        return false;
    *value = (struct span){key->data + head, is_number(type) ? NUMBER_SIZE : get_le16(key->data)};
    if (key->size - head < value->size)
        return false;
    *key = span_after(*key, head + value->size);
    return true;
}

static size_t stored_size(enum field_type type, size_t size)
{
    if (type == FIELD_BYTES)
        return (size_t)MAX_OF(divide_up(size, GROUP_SIZE), 1) * (GROUP_SIZE + 1);
    return size + (type == FIELD_TEXT);
}

static void encode_bytes(struct span value, uint8_t *at)
{
    for (; value.size > GROUP_SIZE; value = span_after(value, GROUP_SIZE), at += GROUP_SIZE + 1) {
        memcpy(at, value.data, GROUP_SIZE);
        at[GROUP_SIZE] = GROUP_MORE;
    }
    memset(at, 0, GROUP_SIZE);
    span_copy(at, value);
    at[GROUP_SIZE] = (uint8_t)value.size;
}

/* False if the type has no such value. */
static bool encode_value(enum field_type type, struct span value, uint8_t *at)
{
    const uint64_t bits = is_number(type) ? get_le64(value.data) : 0;

    switch (type) {
    case FIELD_TEXT:
        *span_copy(at, value) = 0;
        return !memchr(at, 0, value.size);
    case FIELD_BYTES:
        encode_bytes(value, at);
        return true;
    case FIELD_INTEGER:
        put_be64(at, bits ^ SIGN_BIT);
        return true;
    case FIELD_REAL:
        put_be64(at, bits > SIGN_BIT ? ~bits : bits | SIGN_BIT);
        return (bits & ~SIGN_BIT) <= INFINITE;
    }
    return false;
}

enum status fields_encode(const struct fosm_records *records, struct span key,
                          enum key_extent extent, struct key_buffer *stored)
{
    const struct record_definition *definition = &records->definition;
    const size_t limit = stored->size + RECORD_KEY_MAX;
    size_t i = 0;

    for (; i < definition->field_count && key.size > 0; i++) {
        const struct record_field field = definition->fields[i];
        uint8_t *at = stored->bytes + stored->size;
        struct span value;

        if (!take_value(&key, field.type, &value))
            return RECORDS_REFUSE(records, "field %zu of the key is cut short", i + 1);

        const size_t size = stored_size(field.type, value.size);

        if (size > limit - stored->size)
            return TASK_FAIL(records->task->task, STATUS_TOO_LARGE,
                             "the key is too long: stored, it may take %d bytes", RECORD_KEY_MAX);
        if (!encode_value(field.type, value, at))
            return RECORDS_REFUSE(records, "field %zu of the key %s", i + 1,
                                  field.type == FIELD_TEXT ? "is text, and holds a NUL" : "is NaN");
        if (field.is_descending)
            invert(at, size);
        stored->size += size;
    }
    if (key.size > 0 || (extent == KEY_WHOLE && i < definition->field_count))
        return RECORDS_REFUSE(records, "a key of this file has %zu field%s",
                              definition->field_count, definition->field_count == 1 ? "" : "s");
    return STATUS_OK;
}

/* ---- Decoding. Each returns the bytes that it took, or 0, and sets those it gave. ---- */

static size_t decode_text(struct span stored, uint8_t mask, uint8_t *at, size_t *given)
{
    const uint8_t *end = memchr(stored.data, mask, stored.size);

    if (!end)
        return 0;
    *given = (size_t)(end - stored.data);
    memcpy(at, stored.data, *given);
    return *given + 1;
}

static size_t decode_bytes(struct span stored, uint8_t mask, uint8_t *at, size_t *given)
{
    *given = 0;
    for (size_t taken = GROUP_SIZE + 1; taken <= stored.size; taken += GROUP_SIZE + 1) {
        const uint8_t count = stored.data[taken - 1] ^ mask;

        memcpy(at + *given, stored.data + taken - GROUP_SIZE - 1, GROUP_SIZE);
        *given += MIN_OF(count, GROUP_SIZE);
        if (count != GROUP_MORE)
            return count <= GROUP_SIZE ? taken : 0;
    }
    return 0;
}

static size_t decode_field(struct record_field field, struct span stored, uint8_t *at,
                           size_t *given)
{
    const uint8_t mask = field.is_descending ? UINT8_MAX : 0;

    if (is_number(field.type)) {
        if (stored.size < NUMBER_SIZE)
            return 0;

        const uint64_t bits = field.is_descending ? ~get_be64(stored.data) : get_be64(stored.data);

        put_le64(at, field.type == FIELD_INTEGER || bits & SIGN_BIT ? bits ^ SIGN_BIT : ~bits);
        return *given = NUMBER_SIZE;
    }

    const size_t taken =
        (field.type == FIELD_TEXT ? decode_text : decode_bytes)(stored, mask, at + 2, given);

    if (taken == 0)
        return 0;
    if (field.is_descending)
        invert(at + 2, *given);
    put_le16(at, (uint16_t)*given);
    *given += 2;
    return taken;
}

bool fields_decode(const struct record_definition *definition, struct span stored,
                   uint8_t key[RECORD_ENTRY_KEY_MAX], size_t *size)
{
    *size = 0;
    if (stored.size > RECORD_KEY_MAX)
        return false;
    for (size_t i = 0; i < definition->field_count; i++) {
        size_t given = 0;
        const size_t taken = decode_field(definition->fields[i], stored, key + *size, &given);

        if (taken == 0)
            return false;
        stored = span_after(stored, taken);
        *size += given;
    }
    return stored.size == 0;
}

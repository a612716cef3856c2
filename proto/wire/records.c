/* Definitions of record files as JSON, and the one way in which a record becomes a line of JSON. */
#include "wire/records.h"

#include "wire/protocol.h"
#include "wire/utf8.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#define FIELD_TYPES (FIELD_REAL + 1)
#define PIECE_SIZE  512 /* of a value, spelled at a time */
#define NUMBER_SIZE 48

const char *const wire_fields[] = {"text",       "bytes",    "int",       "real", "text:desc",
                                   "bytes:desc", "int:desc", "real:desc", NULL};

const char *const wire_duplicates[] = {
    [DUPLICATES_NONE] = "none", [DUPLICATES_FIFO] = "fifo", [DUPLICATES_LIFO] = "lifo", NULL};

/* ---- Definitions and keys ---- */

void wire_put_definition(struct wire_writer *writer, const char *member,
                         const struct record_definition *definition)
{
    wire_begin_object(writer, member);
    wire_put_text(writer, "organization", wire_organizations[definition->organization]);
    wire_begin_array(writer, "fields");
    for (size_t i = 0; i < definition->field_count; i++) {
        const struct record_field field = definition->fields[i];

        wire_put_text(writer, NULL, wire_fields[field.type + FIELD_TYPES * field.is_descending]);
    }
    wire_end_array(writer);
    wire_put_text(writer, "duplicates", wire_duplicates[definition->duplicates]);
    wire_put_number(writer, "fill", definition->fill);
    wire_put_flag(writer, "json", definition->holds_json);
    wire_end_object(writer);
}

bool wire_read_definition(const json_t *object, struct record_definition *definition)
{
    const json_t *fields = json_object_get(object, "fields");
    const char *order = wire_text(object, "duplicates");
    const int organization = wire_find_word(wire_organizations, wire_text(object, "organization"));
    const int duplicates = order ? wire_find_word(wire_duplicates, order) : DUPLICATES_NONE;

    if (organization < 0 || duplicates < 0 || json_array_size(fields) > RECORD_FIELDS_MAX)
        return false;
    *definition = (struct record_definition){
        .organization = (enum organization)organization,
        .duplicates = (enum duplicates)duplicates,
        .fill = (uint8_t)wire_number(object, "fill"),
        .holds_json = json_is_true(json_object_get(object, "json")),
        .field_count = json_array_size(fields),
    };
    for (size_t i = 0; i < definition->field_count; i++) {
        const int word = wire_find_word(wire_fields, json_string_value(json_array_get(fields, i)));

        if (word < 0)
            return false;
        definition->fields[i] =
            (struct record_field){(enum field_type)(word % FIELD_TYPES), word >= FIELD_TYPES};
    }
    return true;
}

bool wire_take_field(struct span *key, enum field_type type, struct span *value)
{
    const size_t head = type == FIELD_INTEGER || type == FIELD_REAL ? 0 : sizeof(uint16_t);

    if (key->size < sizeof(uint16_t))
        return false;
    *value = (struct span){key->data + head, head == 0 ? sizeof(uint64_t) : get_le16(key->data)};
    if (key->size - head < value->size)
        return false;
    *key = span_after(*key, head + value->size);
    return true;
}

/* ---- Lines ---- */

static void put(struct wire_window *window, struct span text)
{
    const uint64_t from = MAX_OF(window->length, window->start);
    const uint64_t to = MIN_OF(window->length + text.size, window->start + window->capacity);

    if (from < to)
        memcpy(window->bytes + (from - window->start), text.data + (from - window->length),
               (size_t)(to - from));
    window->length += text.size;
}

static void put_text(struct wire_window *window, const char *text)
{
    put(window, span_of_text(text));
}

/* A string, or {"hex":"..."}. */
static void put_bytes(struct wire_window *window, struct span value, bool is_text)
{
    uint8_t spelled[WIRE_ESCAPE_MAX * PIECE_SIZE];

    put_text(window, is_text ? "\"" : "{\"hex\":\"");
    while (value.size > 0) {
        struct wire_writer writer = wire_writer_on(spelled, sizeof spelled);
        struct span piece = {value.data, MIN_OF(value.size, PIECE_SIZE)};

        while (is_text && piece.size < value.size && utf8_continues(value.data[piece.size]))
            piece.size--;
        (is_text ? wire_append_escaped : wire_append_hex)(&writer, piece);
        put(window, wire_written(&writer));
        value = span_after(value, piece.size);
    }
    put_text(window, is_text ? "\"" : "\"}");
}

static bool is_text(struct span value)
{
    return value.size == 0 ||
           (!memchr(value.data, 0, value.size) && utf8_valid_size(value) == value.size);
}

/* In as few digits as give the same value back. JSON has no word for infinity. */
static void put_real(struct wire_window *window, uint64_t bits)
{
    char text[NUMBER_SIZE];
    double value;

    memcpy(&value, &bits, sizeof value);
    if (isinf(value)) {
        put_text(window, value < 0 ? "-1e999" : "1e999");
        return;
    }
    for (int digits = 15; digits <= 17; digits++) {
        snprintf(text, sizeof text, "%.*g", digits, value);
        if (strtod(text, NULL) == value)
            break;
    }

    char *comma = strchr(text, ','); /* by the program's locale */

    if (comma)
        *comma = '.';
    put_text(window, text);
}

static void put_key(struct wire_window *window, const struct record_definition *definition,
                    struct span key)
{
    char text[NUMBER_SIZE];
    struct span value;

    put_text(window, "\"key\":[");
    for (size_t i = 0;
         i < definition->field_count && wire_take_field(&key, definition->fields[i].type, &value);
         i++) {
        const enum field_type type = definition->fields[i].type;

        put_text(window, i > 0 ? "," : "");
        if (type == FIELD_INTEGER) {
            snprintf(text, sizeof text, "%" PRId64, (int64_t)get_le64(value.data));
            put_text(window, text);
        } else if (type == FIELD_REAL) {
            put_real(window, get_le64(value.data));
        } else {
            put_bytes(window, value, type == FIELD_TEXT && is_text(value));
        }
    }
    put_text(window, "],");
}

void wire_export_record(struct wire_window *window, const struct record_definition *definition,
                        const struct record_entry *record)
{
    char text[NUMBER_SIZE] = "{";

    if (definition->holds_json) {
        put(window, record->data);
        put_text(window, "\n");
        return;
    }
    if (definition->organization == ORGANIZATION_LIST)
        snprintf(text, sizeof text, "{\"number\":%" PRIu64 ",", record->number);
    put_text(window, text);
    if (definition->field_count > 0)
        put_key(window, definition, record->key);
    put_text(window, "\"data\":");
    put_bytes(window, record->data, is_text(record->data));
    put_text(window, "}\n");
}

/*
 * JSON objects as rows. jansson validates the text and decodes escapes, but it would round numbers,
 * so a record is the text itself and its members are found in that text.
 */
#include "table/internal.h"

#define SHOWN_MAX 100 /* bytes of a value, in a message */

/* ---- Members ---- */

/* Where the value at the start of `text` ends: at punctuation outside its strings and brackets. */
static size_t measure_value(struct span text)
{
    bool is_quoted = false;
    size_t depth = 0;

    for (size_t i = 0; i < text.size; i++) {
        const uint8_t byte = text.data[i];

        if (is_quoted && byte == '\\')
            i++;
        else if (byte == '"')
            is_quoted = !is_quoted;
        else if (is_quoted)
            continue;
        else if (depth == 0 && (byte == ',' || byte == ':' || byte == '}'))
            return i;
        else if (byte == '{' || byte == '[')
            depth++;
        else if ((byte == '}' || byte == ']') && depth > 0)
            depth--;
    }
    return text.size;
}

/* Takes a punctuation character and the value after it. Another such character must follow. */
static bool take_value(struct span *rest, struct span *value)
{
    const struct span text = span_after(*rest, 1);
    const size_t size = measure_value(text);

    *value = span_trim((struct span){text.data, size});
    if (size == text.size)
        return false;
    *rest = span_after(text, size);
    return true;
}

bool object_take_member(struct span *rest, struct span *name, struct span *value)
{
    if (rest->size > 1 && (rest->data[0] == '{' || rest->data[0] == ',')) {
        if (!take_value(rest, name))
            return false;
        if (name->size > 0 && name->data[0] == '"' && rest->data[0] == ':')
            return take_value(rest, value);
        if (name->size > 0)
            return false;
    }
    if (rest->size == 1 && rest->data[0] == '}')
        rest->size = 0;
    return false;
}

bool object_decode(struct span value, struct buffer *buffer, struct span *text)
{
    *text = value;
    if (value.size < 2 || value.data[0] != '"')
        return true;
    *text = (struct span){value.data + 1, value.size - 2};
    if (!memchr(value.data, '\\', value.size))
        return true;

    json_t *string =
        json_loadb((const char *)value.data, value.size, JSON_DECODE_ANY | JSON_ALLOW_NUL, NULL);
    const bool is_string = json_is_string(string);

    buffer->size = 0;
    buffer_add(buffer, (struct span){(const uint8_t *)json_string_value(string),
                                     json_string_length(string)});
    json_decref(string);
    *text = buffer_span(buffer);
    return is_string && !buffer->has_failed;
}

/* ---- Rows ---- */

static bool check_object(struct table_reader *reader, struct span text)
{
    const uint64_t line = reader->row.line;
    json_error_t error;

    if (text.size > 0 && text.data[0] == '[')
        return reader_fail(reader, line,
                           "is an array, and a record is an object on a line of its own; "
                           "jq -c '.[]' makes such lines");

    json_t *object =
        json_loadb((const char *)text.data, text.size,
                   JSON_REJECT_DUPLICATES | JSON_ALLOW_NUL | JSON_DECODE_INT_AS_REAL, &error);
    const bool is_object = json_is_object(object);

    json_decref(object);
    return is_object || reader_fail(reader, line, "is not a JSON object%s: %s",
                                    line != 0 ? " on one line" : "", error.text);
}

/* The member of that name, or else the only one whose name differs just in case. */
static bool find_key(struct table_reader *reader, const char *key, struct span *found)
{
    struct span rest = reader->row.record;
    struct span name;
    struct span value;
    size_t count = 0;

    while (object_take_member(&rest, &name, &value)) {
        if (!object_decode(name, &reader->name, &name))
            return reader_fail(reader, 0, NO_MEMORY);
        if (!spans_agree(name, span_of_text(key)))
            continue;
        *found = value;
        if (span_compare(name, span_of_text(key)) == 0)
            return true;
        count++;
    }
    return count == 1 || reader_fail(reader, reader->row.line, "has %s member '%s' for the key",
                                     count == 0 ? "no" : "more than one", key);
}

static bool read_key(struct table_reader *reader, size_t index)
{
    const char *key = reader->options.keys[index];
    struct span value = span_of_text("null");

    if (!find_key(reader, key, &value))
        return false;
    if (strchr("n{[", value.data[0]))
        return reader_fail(reader, reader->row.line, "the key '%s' is %.*s, not text or a number",
                           key, (int)MIN_OF(value.size, SHOWN_MAX), value.data);
    return object_decode(value, &reader->keys[index], &reader->row.keys[index]) ||
           reader_fail(reader, 0, NO_MEMORY);
}

bool object_read(struct table_reader *reader, struct span text)
{
    struct buffer *record = &reader->record;

    record->size = 0;
    if (!buffer_reserve(record, text.size))
        return reader_fail(reader, 0, NO_MEMORY);
    /* In valid JSON these can only be white space between values. */
    for (size_t i = 0; i < text.size; i++) {
        if (text.data[i] >= ' ')
            record->bytes[record->size++] = text.data[i];
    }
    if (record->size > RECORD_DATA_MAX && text.data[0] != '[')
        return reader_refuse_size(reader);
    if (!check_object(reader, text))
        return false;
    reader->row.record = buffer_span(record);
    for (size_t i = 0; i < reader->options.key_count; i++) {
        if (!read_key(reader, i))
            return false;
    }
    return true;
}

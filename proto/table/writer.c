/* JSON objects become rows of CSV, quoted only where they must be. */
#include "table/internal.h"

#include <stdlib.h>

#define NAMES_MAX (16 * MIB) /* bytes in the names of all columns */
#define MALFORMED "a record is not sound JSON; export the file as JSON Lines"

struct table_writer {
    char delimiter;
    bool is_exact;
    json_t *indexes; /* the index of each column, by its name and in order */
    size_t names_size;
    struct buffer decoded;
    struct buffer line;
    struct span values[TABLE_COLUMNS_MAX]; /* of the current row */
};

static const char *add_column(struct table_writer *writer, struct span name)
{
    const char *text = (const char *)name.data;
    const size_t count = json_object_size(writer->indexes);

    if (json_object_getn(writer->indexes, text, name.size))
        return NULL;
    writer->names_size += name.size;
    if (count == TABLE_COLUMNS_MAX || writer->names_size > NAMES_MAX)
        return "the records have too many different members; export the file as JSON Lines";
    if (json_object_setn_new(writer->indexes, text, name.size, json_integer((json_int_t)count)) !=
        0)
        return MALFORMED;
    return NULL;
}

struct table_writer *table_writer_new(char delimiter, bool is_exact, const json_t *columns)
{
    struct table_writer *writer = calloc(1, sizeof *writer);
    json_t *indexes = writer ? json_object() : NULL;

    if (!indexes) {
        free(writer);
        return NULL;
    }
    writer->delimiter = delimiter;
    writer->is_exact = is_exact;
    writer->indexes = indexes;
    for (size_t i = 0; i < json_array_size(columns); i++) {
        const char *name = json_string_value(json_array_get(columns, i));

        if (name)
            add_column(writer, span_of_text(name));
    }
    return writer;
}

void table_writer_free(struct table_writer *writer)
{
    if (!writer)
        return;
    json_decref(writer->indexes);
    free(writer->decoded.bytes);
    free(writer->line.bytes);
    free(writer);
}

const char *table_add_columns(struct table_writer *writer, struct span record)
{
    struct span name;
    struct span value;

    while (object_take_member(&record, &name, &value)) {
        const char *fault =
            object_decode(name, &writer->decoded, &name) ? add_column(writer, name) : MALFORMED;

        if (fault)
            return fault;
    }
    return record.size == 0 ? NULL : MALFORMED;
}

/* ---- Lines ---- */

static bool is_one_of(struct span text, const char *set)
{
    return text.size > 0 && text.data[0] != 0 && strchr(set, text.data[0]);
}

/* A spreadsheet may drop the spaces before it. A number such as -2 it takes as just that. */
static bool is_formula(struct span cell)
{
    return is_one_of(cell, "\t\r") ||
           (is_one_of(span_trim(cell), "=+-@") && !table_is_number(cell));
}

static bool needs_quotes(const struct table_writer *writer, struct span cell)
{
    for (size_t i = 0; i < cell.size; i++) {
        const uint8_t byte = cell.data[i];

        if (byte == (uint8_t)writer->delimiter || byte == '"' || byte == '\r' || byte == '\n')
            return true;
    }
    return json_object_size(writer->indexes) == 1 && span_trim(cell).size == 0; /* else blank */
}

static void add_cell(struct table_writer *writer, size_t index, struct span cell)
{
    struct buffer *line = &writer->line;
    const bool is_quoted = needs_quotes(writer, cell);

    if (!buffer_reserve(line, 2 * cell.size + sizeof ",\"'\""))
        return;

    uint8_t *at = line->bytes + line->size;

    if (index > 0)
        *at++ = (uint8_t)writer->delimiter;
    if (is_quoted)
        *at++ = '"';
    if (!writer->is_exact && is_formula(cell))
        *at++ = '\'';
    for (size_t i = 0; i < cell.size; i++) {
        if (cell.data[i] == '"')
            *at++ = '"';
        *at++ = cell.data[i];
    }
    if (is_quoted)
        *at++ = '"';
    line->size = (size_t)(at - line->bytes);
}

static const char *end_line(const struct table_writer *writer, struct span *line)
{
    *line = buffer_span(&writer->line);
    return writer->line.has_failed ? NO_MEMORY : NULL;
}

const char *table_write_header(struct table_writer *writer, struct span *line)
{
    const char *name;
    size_t size;
    json_t *position;

    writer->line.size = 0;
    json_object_keylen_foreach (writer->indexes, name, size, position)
        add_cell(writer, (size_t)json_integer_value(position),
                 (struct span){(const uint8_t *)name, size});
    return end_line(writer, line);
}

const char *table_write_row(struct table_writer *writer, struct span record, struct span *line)
{
    const size_t count = json_object_size(writer->indexes);
    struct span name;
    struct span value;

    for (size_t i = 0; i < count; i++)
        writer->values[i] = span_of_text("");
    while (object_take_member(&record, &name, &value)) {
        if (!object_decode(name, &writer->decoded, &name))
            return MALFORMED;

        const json_t *position =
            json_object_getn(writer->indexes, (const char *)name.data, name.size);

        if (!position)
            return "a record got a new member during the export; try again";
        if (span_compare(value, span_of_text("null")) != 0)
            writer->values[json_integer_value(position)] = value;
    }
    writer->line.size = 0;
    for (size_t i = 0; i < count; i++) {
        if (!object_decode(writer->values[i], &writer->decoded, &value))
            return MALFORMED;
        add_cell(writer, i, value);
    }
    return record.size == 0 ? end_line(writer, line) : MALFORMED;
}

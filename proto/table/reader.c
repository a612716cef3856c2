/* Opens and closes the reader, and chooses between its two formats. */
#include "table/internal.h"

#include <stdlib.h>

struct table_reader *table_open(struct table_source *source, const struct table_options *options)
{
    struct table_reader *reader = calloc(1, sizeof *reader);

    if (!reader)
        return NULL;
    reader->source = source;
    reader->options = *options;
    reader->columns = json_array();
    csv_init(&reader->cells.parser, 0);
    if (reader->columns)
        return reader;
    table_close(reader);
    return NULL;
}

void table_close(struct table_reader *reader)
{
    if (!reader)
        return;
    text_end(&reader->text);
    csv_free(&reader->cells.parser);
    free(reader->cells.text.bytes);
    for (size_t i = 0; i < RECORD_FIELDS_MAX; i++)
        free(reader->keys[i].bytes);
    free(reader->name.bytes);
    free(reader->record.bytes);
    json_decref(reader->columns);
    free(reader);
}

json_t *table_columns(const struct table_reader *reader)
{
    return reader->columns;
}

const char *table_key_name(const struct table_reader *reader, size_t index)
{
    const char *name =
        json_string_value(json_array_get(reader->columns, reader->key_columns[index]));

    return name ? name : reader->options.keys[index];
}

/* A cell may start with a brace too, as a GUID does. */
static bool looks_like_json(struct span text)
{
    if (text.data[0] == '[')
        text = span_trim(span_after(text, 1));
    if (text.size == 0 || text.data[0] != '{')
        return false;
    text = span_trim(span_after(text, 1));
    return text.size == 0 || text.data[0] == '"' || text.data[0] == '}';
}

static bool begin(struct table_reader *reader)
{
    struct span sample;

    if (!text_begin(reader))
        return false;
    for (uint64_t i = 0; i < reader->options.skip && text_line(reader, &sample); i++)
        continue;
    if (!text_sample(reader, &sample))
        return false;
    if (span_trim(sample).size == 0 && reader->text.lines_decoded < SAMPLE_LINES)
        return reader_fail(reader, 0, "is empty");
    if (span_trim(sample).size == 0)
        return reader_fail(reader, 0, "its first lines are blank; say where it starts with --skip");
    reader->format = reader->options.format;
    if (reader->format == TABLE_RECOGNISED)
        reader->format = looks_like_json(span_trim(sample)) ? TABLE_JSON_LINES : TABLE_DELIMITED;
    return reader->format == TABLE_JSON_LINES || delimited_begin(reader, sample);
}

const struct table_row *table_read(struct table_reader *reader)
{
    struct span line;

    if (table_fault(reader) || (reader->format == TABLE_RECOGNISED && !begin(reader)))
        return NULL;
    if (reader->format == TABLE_DELIMITED)
        return delimited_read(reader) ? &reader->row : NULL;
    while (text_line(reader, &line)) {
        reader->row.line = reader->text.line;
        if (span_trim(line).size > 0)
            return table_read_object(reader, line);
    }
    return NULL;
}

const struct table_row *table_read_object(struct table_reader *reader, struct span text)
{
    return object_read(reader, span_trim(text)) ? &reader->row : NULL;
}

/* Delimited tables: libcsv divides rows into cells, and each row becomes an object of strings. */
#include "table/internal.h"

#include "wire/writer.h"

#include <inttypes.h>

#define NO_QUOTE    0xff /* never in UTF-8 */
#define CSV_BLOCK   (64 * KIB)
#define NAMES_SHOWN 400 /* bytes, in a message */

/* ---- Cells ---- */

static int is_never_space(unsigned char byte)
{
    (void)byte;
    return 0;
}

void cells_clear(struct cells *cells)
{
    cells->text.size = cells->count = 0;
    cells->is_complete = false;
}

void cells_begin(struct cells *cells, const struct table_options *options, struct layout layout,
                 bool is_strict)
{
    struct csv_parser *parser = &cells->parser;

    csv_free(parser);
    csv_init(parser, CSV_REPALL_NL | (is_strict ? CSV_STRICT | CSV_STRICT_FINI : 0));
    csv_set_blk_size(parser, CSV_BLOCK);
    csv_set_delim(parser, (unsigned char)layout.delimiter);
    if (options->has_no_quotes)
        csv_set_quote(parser, NO_QUOTE);
    if (!layout.is_spaced)
        csv_set_space_func(parser, is_never_space);
    cells_clear(cells);
}

static void end_cell(void *bytes, size_t size, void *context)
{
    struct cells *cells = context;

    buffer_add(&cells->text, (struct span){bytes, size});
    if (cells->count < TABLE_COLUMNS_MAX)
        cells->ends[cells->count] = (uint32_t)cells->text.size;
    cells->count++;
}

static void end_row(int terminator, void *context)
{
    struct cells *cells = context;

    (void)terminator;
    cells->is_complete = true;
}

/* Strictness is wanted only within quotes: in a cell without them, as in 5" nail, one is text. */
int cells_feed(struct cells *cells, struct span line)
{
    struct csv_parser *parser = &cells->parser;
    const unsigned char options = (unsigned char)csv_get_opts(parser);

    if (line.size == 0)
        return csv_fini(parser, end_cell, end_row, cells) == 0 ? 0 : CSV_EPARSE;
    for (;;) {
        line = span_after(line, csv_parse(parser, line.data, line.size, end_cell, end_row, cells));
        if (line.size == 0)
            return cells->text.has_failed ? CSV_ENOMEM : 0;
        if (csv_error(parser) != CSV_EPARSE || parser->quoted)
            return csv_error(parser);
        csv_set_opts(parser, options & (unsigned char)~CSV_STRICT);
        line = span_after(line, csv_parse(parser, line.data, 1, end_cell, end_row, cells));
        csv_set_opts(parser, options);
    }
}

struct span cells_at(const struct cells *cells, size_t index)
{
    const struct span text = buffer_span(&cells->text);

    if (index >= MIN_OF(cells->count, TABLE_COLUMNS_MAX))
        return (struct span){text.data, 0};

    const size_t start = index > 0 ? cells->ends[index - 1] : 0;

    return (struct span){text.data + start, cells->ends[index] - start};
}

/* ---- Rows ---- */

static bool explain(struct table_reader *reader, int error, bool has_ended)
{
    if (error != CSV_EPARSE)
        return reader_fail(reader, 0, NO_MEMORY);
    if (has_ended)
        return reader_fail(reader, reader->row.line, "a quote is opened and never closed");
    return reader_fail(reader, reader->row.line,
                       "text follows a closing quote%s; double each quote within a quoted cell, "
                       "or add --no-quotes",
                       reader->text.line > reader->row.line ? " on a later line of this row" : "");
}

static bool read_any_row(struct table_reader *reader)
{
    struct cells *cells = &reader->cells;
    bool has_line = true;

    cells_clear(cells);
    reader->row.line = reader->text.line + 1;
    for (size_t size = 0; has_line && !cells->is_complete;) {
        struct span line;

        has_line = text_line(reader, &line);
        if (table_fault(reader))
            return false;
        if (size == 0)
            reader->starts_quoted = span_starts_with(line, span_of_text("\""));
        size += line.size;
        if (size > TABLE_ROW_MAX)
            return reader_fail(reader, reader->row.line,
                               "a row may have %" PRIu64 " bytes; is a quote left open?",
                               TABLE_ROW_MAX);

        const int error = cells_feed(cells, line);

        if (error != 0)
            return explain(reader, error, !has_line);
    }
    if (cells->count > TABLE_COLUMNS_MAX)
        return reader_fail(reader, reader->row.line, "a row may have %d cells", TABLE_COLUMNS_MAX);
    return cells->is_complete;
}

/* In a table of one column, quotes are what tells an empty cell from a blank row. */
static bool is_blank(const struct table_reader *reader)
{
    return span_trim(buffer_span(&reader->cells.text)).size == 0 &&
           !(reader->starts_quoted && json_array_size(reader->columns) == 1);
}

static bool read_row(struct table_reader *reader)
{
    while (read_any_row(reader)) {
        if (!is_blank(reader))
            return true;
    }
    return false;
}

/* Up to the last cell that is not empty. */
static size_t width_of(const struct cells *cells)
{
    size_t width = cells->count;

    while (width > 0 && span_trim(cells_at(cells, width - 1)).size == 0)
        width--;
    return width;
}

static struct span name_at(const json_t *names, size_t index)
{
    const json_t *name = json_array_get(names, index);

    return span_of_text(json_is_string(name) ? json_string_value(name) : "");
}

/* ---- Names ---- */

/* The index of the name, or else of the only one that differs just in case; SIZE_MAX if none. */
static size_t find_name(const json_t *names, struct span name)
{
    size_t found = SIZE_MAX;
    size_t count = 0;

    for (size_t i = 0; i < json_array_size(names); i++) {
        if (span_compare(name_at(names, i), name) == 0)
            return i;
        if (spans_agree(name_at(names, i), name) && count++ == 0)
            found = i;
    }
    return count == 1 ? found : SIZE_MAX;
}

/* A column without a name is called by its position, from 1. `taken` is the set of names so far. */
static bool add_column(struct table_reader *reader, struct span name, json_t *taken)
{
    const size_t known = find_name(reader->options.columns, name);
    char position[24];

    snprintf(position, sizeof position, "%zu", json_array_size(reader->columns) + 1);
    if (known != SIZE_MAX)
        name = name_at(reader->options.columns, known);
    if (name.size == 0)
        name = span_of_text(position);

    const char *text = (const char *)name.data;

    if (memchr(text, 0, name.size))
        return reader_fail(reader, reader->row.line, "the header has a NUL; is this file text?");
    if (json_object_getn(taken, text, name.size))
        return reader_fail(reader, reader->row.line,
                           "two columns are called '%.*s'; rename one, or add --no-header if this "
                           "row is data",
                           (int)MIN_OF(name.size, NAMES_SHOWN), text);
    if (json_object_setn_new(taken, text, name.size, json_true()) != 0 ||
        json_array_append_new(reader->columns, json_stringn(text, name.size)) != 0)
        return reader_fail(reader, 0, NO_MEMORY);
    return true;
}

static bool name_columns(struct table_reader *reader)
{
    const json_t *known = reader->options.columns;
    const bool has_header = !reader->options.has_no_header;
    const size_t count = has_header                   ? width_of(&reader->cells)
                         : json_array_size(known) > 0 ? json_array_size(known)
                                                      : reader->cells.count;
    json_t *taken = json_object();
    bool is_sound = true;

    for (size_t i = 0; i < count && is_sound; i++)
        is_sound = add_column(
            reader, has_header ? span_trim(cells_at(&reader->cells, i)) : name_at(known, i), taken);
    json_decref(taken);
    return is_sound;
}

static bool refuse_key(struct table_reader *reader, const char *key)
{
    char names[NAMES_SHOWN] = "";
    size_t length = 0;

    for (size_t i = 0; i < json_array_size(reader->columns) && length < sizeof names; i++)
        length += (size_t)snprintf(names + length, sizeof names - length, "%s'%s'",
                                   i > 0 ? ", " : "", name_at(reader->columns, i).data);
    return reader_fail(
        reader, reader->row.line,
        "no one column is called '%s'; they are %s%s; if the header is further down, add --skip",
        key, names, length < sizeof names ? "" : "...");
}

bool delimited_begin(struct table_reader *reader, struct span sample)
{
    const struct table_options *options = &reader->options;
    struct layout layout;
    struct span line;

    if (!layout_find(reader, sample, &layout))
        return false;
    while (reader->text.line + 1 < layout.first_line && text_line(reader, &line))
        continue;
    cells_begin(&reader->cells, options, layout, true);
    if (!read_row(reader) || !name_columns(reader))
        return reader_fail(reader, 0, "has no row that is not blank");
    for (size_t i = 0; i < options->key_count; i++) {
        reader->key_columns[i] = find_name(reader->columns, span_of_text(options->keys[i]));
        if (reader->key_columns[i] == SIZE_MAX)
            return refuse_key(reader, options->keys[i]);
    }
    if (!options->has_no_header)
        cells_clear(&reader->cells);
    return buffer_reserve(&reader->record, RECORD_DATA_MAX) || reader_fail(reader, 0, NO_MEMORY);
}

/* ---- Records ---- */

static bool check_width(struct table_reader *reader)
{
    const size_t columns = json_array_size(reader->columns);
    const size_t count = reader->cells.count;

    if (width_of(&reader->cells) > columns)
        return reader_fail(reader, reader->row.line,
                           "has %zu cells, and the table %zu column%s; a cell with the delimiter "
                           "in it needs quotes",
                           count, columns, columns == 1 ? "" : "s");
    if (count < columns && !reader->options.pads)
        return reader_fail(reader, reader->row.line,
                           "has %zu cell%s, and the table %zu columns; --pad adds empty ones",
                           count, count == 1 ? "" : "s", columns);
    return true;
}

/* Detects a repeated header, as in concatenated files, each perhaps with its byte-order mark. */
static bool repeats_header(const struct table_reader *reader)
{
    const struct span mark = span_of_text("\xef\xbb\xbf");
    const size_t count = json_array_size(reader->columns);

    if (count < 2 || reader->options.has_no_header || reader->options.has_skip)
        return false;
    for (size_t i = 0; i < count; i++) {
        struct span cell = span_trim(cells_at(&reader->cells, i));

        if (i == 0 && span_starts_with(cell, mark))
            cell = span_after(cell, mark.size);
        if (span_compare(cell, name_at(reader->columns, i)) != 0)
            return false;
    }
    return width_of(&reader->cells) == count;
}

static bool read_data_row(struct table_reader *reader)
{
    while (read_row(reader)) {
        if (!repeats_header(reader))
            return true;
        if (!reader->has_repeated)
            reader_remark(reader,
                          "line %" PRIu64 " repeats the header, and is left out, as any more such "
                          "will be; --skip keeps them",
                          reader->row.line);
        reader->has_repeated = true;
    }
    return false;
}

/* Without a header, the first row has already been read, to count the columns. */
bool delimited_read(struct table_reader *reader)
{
    struct wire_writer record = wire_writer_on(reader->record.bytes, RECORD_DATA_MAX);
    struct cells *cells = &reader->cells;

    if ((!cells->is_complete && !read_data_row(reader)) || !check_width(reader))
        return false;
    cells->is_complete = false;
    for (size_t i = 0; i < json_array_size(reader->columns); i++) {
        wire_append(&record, span_of_text(i == 0 ? "{\"" : "\",\""));
        wire_append_escaped(&record, name_at(reader->columns, i));
        wire_append(&record, span_of_text("\":\""));
        wire_append_escaped(&record, cells_at(cells, i));
    }
    wire_append(&record, span_of_text("\"}"));
    reader->row.record = wire_written(&record);
    for (size_t i = 0; i < reader->options.key_count; i++)
        reader->row.keys[i] = cells_at(cells, reader->key_columns[i]);
    return !record.overflowed || reader_refuse_size(reader);
}

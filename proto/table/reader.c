/* The reader's life, the choice between its two formats, and what its parts share. */
#include "table/internal.h"

#include "wire/utf8.h"

#include <inttypes.h>
#include <locale.h>
#include <stdarg.h>
#include <stdlib.h>
#include <wctype.h>

/* ---- What the parts share ---- */

bool heap_reserve(struct heap *heap, size_t more)
{
    if (more <= heap->capacity - heap->size)
        return true;

    const size_t capacity = MAX_OF(heap->size + more, 2 * heap->capacity);
    uint8_t *bytes = realloc(heap->bytes, capacity);

    heap->has_failed |= !bytes;
    if (!bytes)
        return false;
    heap->bytes = bytes;
    heap->capacity = capacity;
    return true;
}

void heap_add(struct heap *heap, struct span bytes)
{
    if (bytes.size == 0 || !heap_reserve(heap, bytes.size))
        return;
    memcpy(heap->bytes + heap->size, bytes.data, bytes.size);
    heap->size += bytes.size;
}

bool reader_fail(struct table_reader *reader, uint64_t line, const char *format, ...)
{
    size_t length = 0;
    va_list arguments;

    if (table_fault(reader))
        return false;
    if (line != 0)
        length = (size_t)snprintf(reader->fault, sizeof reader->fault, "line %" PRIu64 ": ", line);
    va_start(arguments, format);
    vsnprintf(reader->fault + length, sizeof reader->fault - length, format, arguments);
    va_end(arguments);
    return false;
}

void reader_remark(struct table_reader *reader, const char *format, ...)
{
    char text[sizeof reader->fault];
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    if (reader->source->remark)
        reader->source->remark(reader->source, text);
}

bool reader_refuse_size(struct table_reader *reader)
{
    return reader_fail(reader, reader->row.line,
                       "the row is too long: as JSON a record may have %" PRIu64 " bytes",
                       RECORD_DATA_MAX);
}

static bool is_space(uint8_t byte)
{
    return byte == ' ' || byte == '\t' || byte == '\r' || byte == '\n';
}

struct span span_trim(struct span text)
{
    while (text.size > 0 && is_space(text.data[0]))
        text = span_after(text, 1);
    while (text.size > 0 && is_space(text.data[text.size - 1]))
        text.size--;
    return text;
}

/* Takes a character off the text, in lower case. The locale is made when it is first needed. */
static uint32_t take_folded(struct span *text, locale_t *locale)
{
    uint32_t character;
    const size_t length = utf8_decode_span(*text, &character);

    *text = span_after(*text, MAX_OF(length, 1));
    if (character < 0x80)
        return character >= 'A' && character <= 'Z' ? character - 'A' + 'a' : character;
    if (!*locale)
        *locale = newlocale(LC_CTYPE_MASK, "C.UTF-8", NULL);
    return *locale ? towlower_l(character, *locale) : character;
}

bool spans_agree(struct span a, struct span b)
{
    locale_t locale = NULL;
    bool agree = true;

    while (agree && a.size > 0 && b.size > 0)
        agree = take_folded(&a, &locale) == take_folded(&b, &locale);
    if (locale)
        freelocale(locale);
    return agree && a.size == b.size;
}

bool table_names_agree(const char *a, const char *b)
{
    return spans_agree(span_of_text(a), span_of_text(b));
}

/* Takes up to `most` bytes that are in the set, and returns how many. */
static size_t take_some(struct span *text, const char *set, size_t most)
{
    size_t count = 0;

    while (count < MIN_OF(most, text->size) && text->data[count] && strchr(set, text->data[count]))
        count++;
    *text = span_after(*text, count);
    return count;
}

bool table_is_number(struct span text)
{
    static const char digits[] = "0123456789";

    take_some(&text, "+-", 1);

    size_t count = take_some(&text, digits, SIZE_MAX);

    if (take_some(&text, ".", 1))
        count += take_some(&text, digits, SIZE_MAX);
    if (count > 0 && take_some(&text, "eE", 1)) {
        take_some(&text, "+-", 1);
        count = take_some(&text, digits, SIZE_MAX);
    }
    return count > 0 && text.size == 0;
}

/* ---- The reader ---- */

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

const char *table_fault(const struct table_reader *reader)
{
    return reader->fault[0] != '\0' ? reader->fault : NULL;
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

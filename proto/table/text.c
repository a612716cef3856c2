/*
 * Decodes bytes into lines of UTF-8. A byte-order mark or an option states the encoding. Otherwise
 * the first line that is not ASCII decides between UTF-8 and Windows-1252, and a later line that
 * contradicts it is an error, so nothing has to be read twice.
 */
#include "table/internal.h"

#include "wire/utf8.h"

#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>

#define WINDOWS       "WINDOWS-1252"
#define MARK_MAX      4
#define SAMPLE_SIZE   (256 * KIB)
#define UTF8_GROWTH   4 /* bytes, at most, for one of another encoding */
#define FOREIGN_RUN   4 /* bytes in a row beyond ASCII: no Western text has so many */
#define NAME_ENCODING "name its encoding with --encoding, such as utf-8, windows-1252 or gbk"
#define MARK(bytes)                                                                                \
    {                                                                                              \
        (const uint8_t *)(bytes), sizeof(bytes) - 1                                                \
    }

/* ---- Input ---- */

static bool read_raw(struct table_reader *reader)
{
    struct text *text = &reader->text;
    size_t done = 0;
    const int error = reader->source->read(reader->source, text->raw + text->raw_size,
                                           sizeof text->raw - text->raw_size, &done);

    if (error != 0)
        return reader_fail(reader, 0, "cannot read: %s", strerror(error));
    text->raw_size += done;
    text->has_ended = done == 0;
    return true;
}

static void drop_raw(struct text *text, size_t size)
{
    text->raw_size -= size;
    memmove(text->raw, text->raw + size, text->raw_size);
}

static bool open_converter(struct table_reader *reader, const char *encoding)
{
    iconv_t converter = iconv_open("UTF-8", encoding);

    if ((intptr_t)converter == -1)
        return reader_fail(reader, 0, "the encoding '%s' is not known; 'iconv -l' lists them",
                           encoding);
    reader->text.converter = converter;
    return true;
}

/* Takes what it converts off `*from`; with NULL, ends the input. Returns 0 or an errno. */
static int convert(iconv_t converter, struct span *from, struct buffer *to)
{
    char *in = from ? (char *)from->data : NULL;
    size_t in_left = from ? from->size : 0;
    int error = E2BIG;

    while (error == E2BIG) {
        if (!buffer_reserve(to, UTF8_GROWTH * in_left + KIB))
            return ENOMEM;

        char *out = (char *)to->bytes + to->size;
        size_t out_left = to->capacity - to->size;

        error = iconv(converter, &in, &in_left, &out, &out_left) == (size_t)-1 ? errno : 0;
        to->size = to->capacity - out_left;
    }
    if (from)
        *from = span_after(*from, from->size - in_left);
    return error;
}

/* Moves what has been read to the input. The lines before bad bytes are still given. */
static void accept_raw(struct text *text)
{
    struct span rest = {text->raw, text->raw_size};

    if (text->charset != CHARSET_STATED) {
        buffer_add(&text->input, rest);
        text->raw_size = 0;
        return;
    }

    const int error = convert(text->converter, &rest, &text->input);

    drop_raw(text, text->raw_size - rest.size);
    text->is_cut_short = error != 0 && (error != EINVAL || text->has_ended);
    if (text->has_ended && error == 0)
        convert(text->converter, NULL, &text->input);
}

static bool refuse_binary(struct table_reader *reader, struct span start)
{
    static const struct {
        struct span mark;
        const char *kind;
    } kinds[] = {
        {MARK("PK\3\4"), "a workbook or a zip archive; save it as CSV"},
        {MARK("\xd0\xcf\x11\xe0"), "a workbook; save it as CSV"},
        {MARK("\x1f\x8b"), "compressed; pipe it through zcat, and import -"},
    };

    for (size_t i = 0; i < COUNT_OF(kinds); i++) {
        if (span_starts_with(start, kinds[i].mark))
            return reader_fail(reader, 0, "is %s", kinds[i].kind);
    }
    return true;
}

/* The encoding that the first bytes indicate, or NULL. Drops a byte-order mark. */
static const char *find_encoding(struct text *text, const char *stated)
{
    static const struct {
        struct span mark;
        const char *encoding;
    } marks[] = {
        {MARK("\xff\xfe\0\0"), "UTF-32LE"}, {MARK("\0\0\xfe\xff"), "UTF-32BE"},
        {MARK("\xff\xfe"), "UTF-16LE"},     {MARK("\xfe\xff"), "UTF-16BE"},
        {MARK("\xef\xbb\xbf"), "UTF-8"},
    };
    const uint8_t *raw = text->raw;

    for (size_t i = 0; i < COUNT_OF(marks); i++) {
        if (span_starts_with((struct span){raw, text->raw_size}, marks[i].mark)) {
            drop_raw(text, marks[i].mark.size);
            return marks[i].encoding;
        }
    }
    if (stated || text->raw_size < MARK_MAX || !raw[0] != !raw[2] || !raw[1] != !raw[3] ||
        !raw[0] == !raw[1])
        return stated;
    return raw[0] ? "UTF-16LE" : "UTF-16BE";
}

bool text_begin(struct table_reader *reader)
{
    struct text *text = &reader->text;

    while (text->raw_size < MARK_MAX && !text->has_ended) {
        if (!read_raw(reader))
            return false;
    }
    if (!refuse_binary(reader, (struct span){text->raw, text->raw_size}))
        return false;
    text->encoding = find_encoding(text, reader->options.encoding);
    if (text->encoding && !open_converter(reader, text->encoding))
        return false;
    text->charset = text->encoding ? CHARSET_STATED : CHARSET_UNSEEN;
    accept_raw(text);
    return true;
}

void text_end(struct text *text)
{
    if (text->converter)
        iconv_close(text->converter);
    free(text->input.bytes);
    free(text->converted.bytes);
    free(text->sample.bytes);
}

/* ---- Lines ---- */

/* The first line's size with its LF, CR or CR LF; 0 if it may go on. None ends before `from`. */
static size_t measure_line(struct span text, size_t from, bool is_all)
{
    size_t end = from;

    while (end < text.size && text.data[end] != '\n' && text.data[end] != '\r')
        end++;
    if (end == text.size || (end + 1 == text.size && text.data[end] == '\r'))
        return is_all ? text.size : 0;
    return end + 1 + (text.data[end] == '\r' && text.data[end + 1] == '\n');
}

struct span text_take_line(struct span *lines)
{
    const struct span line = {lines->data, measure_line(*lines, 0, true)};

    *lines = span_after(*lines, line.size);
    return line;
}

static bool refill(struct table_reader *reader)
{
    struct text *text = &reader->text;

    if (text->input_taken > 0) {
        text->input.size -= text->input_taken;
        memmove(text->input.bytes, text->input.bytes + text->input_taken, text->input.size);
        text->input_taken = 0;
    }
    if (!read_raw(reader))
        return false;
    accept_raw(text);
    return true;
}

static bool split_line(struct table_reader *reader, struct span *line)
{
    struct text *text = &reader->text;
    const uint64_t number = text->lines_decoded + 1;

    for (size_t from = 0;;) {
        const struct span rest = span_after(buffer_span(&text->input), text->input_taken);
        const bool is_all = text->has_ended && !text->is_cut_short;

        *line = (struct span){rest.data, measure_line(rest, from, is_all)};
        if (text->input.has_failed)
            return reader_fail(reader, 0, NO_MEMORY);
        if ((line->size > 0 ? line->size : rest.size) > TABLE_ROW_MAX)
            return reader_fail(reader, number, "a line may have %" PRIu64 " bytes", TABLE_ROW_MAX);
        if (line->size > 0 || is_all) {
            text->input_taken += line->size;
            return line->size > 0;
        }
        if (text->is_cut_short)
            return reader_fail(reader, number, "is not %s text", text->encoding);
        from = rest.size - (rest.size > 0);
        if (!refill(reader))
            return false;
    }
}

/* Pairs such as a sharp s and a closing quote are valid UTF-8 by chance, and do not count. */
static bool could_be_windows(struct span line)
{
    uint32_t character;
    size_t run = 0;

    for (size_t i = 0; i < line.size; i++) {
        run = line.data[i] < 0x80 ? 0 : run + 1;
        if (run == FOREIGN_RUN)
            return false;
        if (run > 0 && utf8_decode_span(span_after(line, i), &character) > 0 &&
            (character < 0x100 || (character >= 0x2000 && character < 0x2200)))
            return false;
    }
    return true;
}

static bool is_ascii(struct span line)
{
    uint8_t bits = 0;

    for (size_t i = 0; i < line.size; i++)
        bits |= line.data[i];
    return bits < 0x80;
}

static bool decode_line(struct table_reader *reader, struct span *line)
{
    struct text *text = &reader->text;

    if (!split_line(reader, line))
        return false;

    const uint64_t number = ++text->lines_decoded;

    if (is_ascii(*line))
        return true;
    if (text->charset != CHARSET_WINDOWS && utf8_valid_size(*line) == line->size) {
        text->charset = MAX_OF(text->charset, CHARSET_UTF8);
        return true;
    }
    if (text->charset == CHARSET_UTF8 || text->charset == CHARSET_STATED)
        return reader_fail(reader, number,
                           "is not UTF-8, as the lines before it are; " NAME_ENCODING);
    if (!text->converter && !open_converter(reader, WINDOWS))
        return false;
    text->converted.size = 0;
    if (!could_be_windows(*line) || convert(text->converter, line, &text->converted) != 0)
        return reader_fail(reader, number,
                           "the file is neither all UTF-8 nor all Windows-1252; " NAME_ENCODING);
    if (text->charset == CHARSET_UNSEEN)
        reader_remark(reader,
                      "line %" PRIu64 " is not UTF-8, so the file is read as Windows-1252; "
                      "--encoding names another",
                      number);
    text->charset = CHARSET_WINDOWS;
    *line = buffer_span(&text->converted);
    return true;
}

bool text_line(struct table_reader *reader, struct span *line)
{
    struct text *text = &reader->text;
    struct span held = span_after(buffer_span(&text->sample), text->sample_taken);

    *line = text_take_line(&held);
    text->sample_taken += line->size;
    if (line->size == 0 && !decode_line(reader, line))
        return false;
    text->line++;
    return true;
}

bool text_sample(struct table_reader *reader, struct span *sample)
{
    struct buffer *held = &reader->text.sample;
    struct span line;

    for (size_t i = 0; i < SAMPLE_LINES && held->size < SAMPLE_SIZE && !table_fault(reader) &&
                       decode_line(reader, &line);
         i++)
        buffer_add(held, line);
    *sample = buffer_span(held);
    return held->has_failed ? reader_fail(reader, 0, NO_MEMORY) : !table_fault(reader);
}

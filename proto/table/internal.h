/* The parts of the reader: bytes become lines of UTF-8, and lines become rows. */
#ifndef TABLE_INTERNAL_H
#define TABLE_INTERNAL_H

#include "table/table.h"

#include <csv.h>
#include <iconv.h>

#define CHUNK_SIZE   (64 * KIB) /* read at a time */
#define SAMPLE_LINES 100
#define NO_MEMORY    "out of memory"

/* ---- Growing buffers (buffer.c). All zero is an empty one. ---- */

struct buffer {
    uint8_t *bytes;
    size_t size;
    size_t capacity;
    bool has_failed; /* an allocation has failed */
};

bool buffer_reserve(struct buffer *buffer, size_t more);
void buffer_add(struct buffer *buffer, struct span bytes);

static inline struct span buffer_span(const struct buffer *buffer)
{
    return (struct span){buffer->bytes ? buffer->bytes : (const uint8_t *)"", buffer->size};
}

/* ---- The state ---- */

enum charset {
    CHARSET_UNSEEN, /* all has been ASCII */
    CHARSET_UTF8,
    CHARSET_WINDOWS,
    CHARSET_STATED, /* by a byte-order mark or an option; converted as it comes */
};

struct text {
    enum charset charset;
    const char *encoding;
    iconv_t converter; /* NULL if there is none */
    bool has_ended;
    bool is_cut_short; /* by bytes that are not of the stated encoding */
    size_t raw_size;
    struct buffer input;
    size_t input_taken;
    struct buffer converted; /* one line, from Windows-1252 */
    struct buffer sample;    /* lines that were read ahead */
    size_t sample_taken;
    uint64_t lines_decoded;
    uint64_t line; /* the number of the one last given */
    uint8_t raw[CHUNK_SIZE];
};

/* One row of a delimited table, as libcsv hands it over. */
struct cells {
    struct csv_parser parser;
    struct buffer text;
    size_t count; /* may be more than are kept */
    bool is_complete;
    uint32_t ends[TABLE_COLUMNS_MAX];
};

/* How a delimited table is laid out. */
struct layout {
    char delimiter;
    bool is_spaced; /* its cells are set off by spaces */
    uint64_t first_line;
};

struct table_reader {
    struct table_source *source;
    struct table_options options;
    enum table_format format; /* TABLE_RECOGNISED until it has begun */
    json_t *columns;
    size_t key_columns[RECORD_FIELDS_MAX];
    struct buffer keys[RECORD_FIELDS_MAX];
    struct buffer name;
    struct buffer record;
    struct table_row row;
    bool starts_quoted; /* that row */
    bool has_repeated;  /* the header has come again */
    char fault[KIB];
    struct cells cells;
    struct text text;
};

/* Keeps the first fault, and returns false. `line` may be 0. */
__attribute__((format(printf, 3, 4))) bool reader_fail(struct table_reader *reader, uint64_t line,
                                                       const char *format, ...);
__attribute__((format(printf, 2, 3))) void reader_remark(struct table_reader *reader,
                                                         const char *format, ...);

/* Reports that the current row makes too long a record. */
bool reader_refuse_size(struct table_reader *reader);

bool spans_agree(struct span a, struct span b);

/* ---- Lines (text.c). These return false at the end, and after a fault. ---- */

bool text_begin(struct table_reader *reader);
void text_end(struct text *text);

/* The next line, with its end. It lasts until the next call. */
bool text_line(struct table_reader *reader, struct span *line);

/* The next SAMPLE_LINES lines or so, which text_line() will still give. Only once. */
bool text_sample(struct table_reader *reader, struct span *sample);

/* Takes the first line off whole lines. */
struct span text_take_line(struct span *lines);

/* ---- Delimited tables (cells.c, layout.c) ---- */

void cells_begin(struct cells *cells, const struct table_options *options, struct layout layout,
                 bool is_strict);
void cells_clear(struct cells *cells);

/* Takes a line; an empty one ends the input. Returns 0 or an error of libcsv. */
int cells_feed(struct cells *cells, struct span line);

/* Empty if the row has no such cell. */
struct span cells_at(const struct cells *cells, size_t index);

/* Finds the delimiter and the header in the sample, which starts after the current line. */
bool layout_find(struct table_reader *reader, struct span sample, struct layout *layout);

bool delimited_begin(struct table_reader *reader, struct span sample);
bool delimited_read(struct table_reader *reader);

/* ---- JSON (objects.c) ---- */

/* Makes the current row from one object. */
bool object_read(struct table_reader *reader, struct span text);

/*
 * Takes the next member, as it is written, off the rest of an object. False after the last, when
 * `*rest` is left empty unless the object is malformed.
 */
bool object_take_member(struct span *rest, struct span *name, struct span *value);

/* The text of a string, which may go into `buffer`; any other value as it is written. */
bool object_decode(struct span value, struct buffer *buffer, struct span *text);

#endif

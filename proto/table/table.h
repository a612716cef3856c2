/*
 * Tables as people save them. The reader turns CSV, TSV or JSON Lines into one JSON object for each
 * row, and the writer turns such objects into CSV. Neither touches a file or the store, and what
 * they hold is bounded by the limits below. docs/records.md gives the rules.
 */
#ifndef TABLE_TABLE_H
#define TABLE_TABLE_H

#include "base/records.h"

#include <jansson.h>

#define TABLE_ROW_MAX     (4 * MIB) /* of a row in the input, as UTF-8 */
#define TABLE_COLUMNS_MAX 4096

/* ---- Reading ---- */

/* Embed it in the state that its functions need. */
struct table_source {
    /* Returns 0 or an errno. `*done` is 0 only at the end. */
    int (*read)(struct table_source *source, uint8_t *bytes, size_t size, size_t *done);
    /* Is told of each guess that a person should know of. May be NULL. */
    void (*remark)(struct table_source *source, const char *text);
};

enum table_format {
    TABLE_RECOGNISED,
    TABLE_DELIMITED,
    TABLE_JSON_LINES,
};

/* Zero leaves everything to the reader. What it points to must outlast the reader. */
struct table_options {
    enum table_format format;
    char delimiter;
    const char *encoding; /* as iconv names it; a byte-order mark overrules it */
    bool has_skip;        /* the table starts right after `skip` lines */
    uint64_t skip;
    bool has_no_header;
    bool has_no_quotes;
    bool pads;             /* a row with too few cells gets empty ones */
    const json_t *columns; /* names whose spelling is to be kept; without a header, the names */
    size_t key_count;
    const char *keys[RECORD_FIELDS_MAX]; /* the columns whose values are wanted, in any case */
};

/* It lasts until the next row. */
struct table_row {
    uint64_t line;      /* on which it starts */
    struct span record; /* one line, of at most RECORD_DATA_MAX bytes */
    struct span keys[RECORD_FIELDS_MAX];
};

struct table_reader;

/* NULL if there is no memory. `source` may be NULL for table_read_object(). */
struct table_reader *table_open(struct table_source *source, const struct table_options *options);
void table_close(struct table_reader *reader);

/* The next row. NULL at the end, and from the first fault on. */
const struct table_row *table_read(struct table_reader *reader);

/* Makes a row from one JSON object in memory. */
const struct table_row *table_read_object(struct table_reader *reader, struct span text);

/* "line 7: cause; next step", or NULL if there has been no fault. */
const char *table_fault(const struct table_reader *reader);

/* The names in the header, once it has been read: an array, which is empty for JSON Lines. */
json_t *table_columns(const struct table_reader *reader);

/* A key's column, as the header spells it. */
const char *table_key_name(const struct table_reader *reader, size_t index);

/* Without the spaces, tabs and line ends around it. */
struct span span_trim(struct span text);

/* Whether two names differ at most in their case. */
bool table_names_agree(const char *a, const char *b);

/* Whether the text is a decimal number, such as 7, -0.5 or 1e3, and nothing else. */
bool table_is_number(struct span text);

/* ---- Writing. Each call returns NULL or what is wrong, and a line lasts until the next. ---- */

struct table_writer;

/*
 * Starts with `columns`, an array that may be NULL. Unless it `is_exact`, a cell that a spreadsheet
 * would run as a formula gets an apostrophe before it. NULL if there is no memory.
 */
struct table_writer *table_writer_new(char delimiter, bool is_exact, const json_t *columns);
void table_writer_free(struct table_writer *writer);

/* Adds a column for each member that has none. Call it for every record before writing any. */
const char *table_add_columns(struct table_writer *writer, struct span record);

/* The lines have no ends. The header is empty if there are no columns. */
const char *table_write_header(struct table_writer *writer, struct span *line);
const char *table_write_row(struct table_writer *writer, struct span record, struct span *line);

#endif

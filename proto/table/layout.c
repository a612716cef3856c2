/*
 * Finds how a delimited table is laid out, from its first lines: the delimiter is the one that
 * gives most rows the same number of cells, and the header is the first row that names every
 * column.
 */
#include "table/internal.h"

#include <inttypes.h>

#define DELIMITERS "\t,;|"

/* A row that is not blank. */
struct shape {
    uint64_t line;
    size_t cells;
    size_t filled;  /* cells that are not empty */
    size_t width;   /* up to the last of those */
    size_t numbers; /* those that are numbers */
    bool starts_empty;
    bool follows_blank;
    bool has_keys;
    bool is_spaced;
};

/* The sample, as one delimiter divides it. */
struct trial {
    char delimiter;
    size_t count;
    struct shape rows[SAMPLE_LINES];
    size_t cells; /* the usual number, among rows that have several */
    size_t score; /* rows that have it */
    size_t width; /* the usual one */
};

/* ---- Trying a delimiter ---- */

static bool has_cell(const struct cells *cells, const char *name)
{
    for (size_t i = 0; i < MIN_OF(cells->count, TABLE_COLUMNS_MAX); i++) {
        if (spans_agree(span_trim(cells_at(cells, i)), span_of_text(name)))
            return true;
    }
    return false;
}

static bool is_spaced(struct span line, char delimiter)
{
    size_t count = 0;

    line = span_trim(line);
    for (size_t i = 0; i + 1 < line.size; i++) {
        if (line.data[i] == (uint8_t)delimiter && line.data[i + 1] != ' ')
            return false;
        count += line.data[i] == (uint8_t)delimiter;
    }
    return count > 0;
}

static void measure(const struct table_reader *reader, struct shape *shape)
{
    const struct cells *cells = &reader->cells;

    shape->cells = cells->count;
    shape->starts_empty = span_trim(cells_at(cells, 0)).size == 0;
    for (size_t i = 0; i < MIN_OF(cells->count, TABLE_COLUMNS_MAX); i++) {
        const struct span cell = span_trim(cells_at(cells, i));

        if (cell.size > 0) {
            shape->filled++;
            shape->numbers += table_is_number(cell);
            shape->width = i + 1;
        }
    }
    /* A key such as "2" may name a column by its position, and a data cell may be "2" too. */
    shape->has_keys = reader->options.key_count > 0;
    for (size_t i = 0; i < reader->options.key_count; i++)
        shape->has_keys &= !table_is_number(span_of_text(reader->options.keys[i])) &&
                           has_cell(cells, reader->options.keys[i]);
}

/* The commonest value above 1, and how often it comes. Of two as common, the greater. */
static size_t find_usual(const struct trial *trial, bool of_width, size_t *times)
{
    size_t usual = 1;

    *times = 0;
    for (size_t i = 0; i < trial->count; i++) {
        const size_t value = of_width ? trial->rows[i].width : trial->rows[i].cells;
        size_t count = 0;

        for (size_t j = 0; j < trial->count && value > 1; j++)
            count += value == (of_width ? trial->rows[j].width : trial->rows[j].cells);
        if (count > *times || (count == *times && value > usual)) {
            usual = value;
            *times = count;
        }
    }
    return usual;
}

static void try_delimiter(struct table_reader *reader, struct span sample, char delimiter,
                          struct trial *trial)
{
    struct cells *cells = &reader->cells;
    struct shape shape = {0};
    size_t times;

    trial->delimiter = delimiter;
    trial->count = 0;
    cells_begin(cells, &reader->options, (struct layout){delimiter, .is_spaced = true}, false);
    for (uint64_t number = reader->text.line + 1, left = 1; left > 0; number++) {
        const struct span line = text_take_line(&sample);

        left = line.size;
        if (shape.line == 0) {
            shape.line = number;
            shape.is_spaced = is_spaced(line, delimiter);
        }
        cells_feed(cells, line);
        if (!cells->is_complete)
            continue;
        measure(reader, &shape);
        if (shape.filled > 0 && trial->count < SAMPLE_LINES)
            trial->rows[trial->count++] = shape;
        shape = (struct shape){.follows_blank = shape.filled == 0};
        cells_clear(cells);
    }
    trial->cells = find_usual(trial, false, &trial->score);
    trial->width = find_usual(trial, true, &times);
}

/* Rules out a delimiter that only occurs here and there in a table of one column. */
static bool is_credible(const struct trial *trial)
{
    size_t undivided = 0;

    for (size_t i = 0; i < trial->count; i++)
        undivided += trial->rows[i].cells == 1;
    return trial->score > 0 && (trial->rows[0].cells > 1 || trial->score >= MAX_OF(undivided, 2));
}

/* Tabs come first, and win a tie. Between the others a tie goes to the one that names the key. */
static size_t merit_of(const struct trial *trial)
{
    bool has_keys = false;

    for (size_t i = 0; i < trial->count; i++)
        has_keys |= trial->rows[i].has_keys;
    return is_credible(trial) ? 2 * trial->score + has_keys : 0;
}

static bool choose_delimiter(struct table_reader *reader, struct span sample, struct trial *best)
{
    struct trial trial = {0};
    size_t best_merit = 0;
    char rival = 0;

    for (const char *delimiter = DELIMITERS; *delimiter; delimiter++) {
        try_delimiter(reader, sample, *delimiter, &trial);

        const size_t merit = merit_of(&trial);

        if (merit > best_merit) {
            *best = trial;
            best_merit = merit;
            rival = 0;
        } else if (merit > 0 && merit == best_merit && best->delimiter != '\t') {
            rival = *delimiter;
        }
    }
    if (rival)
        return reader_fail(reader, best->rows[0].line,
                           "both '%c' and '%c' could divide the cells; say which with --delimiter",
                           best->delimiter, rival);
    if (best_merit == 0) {
        try_delimiter(reader, sample, ',', best);
        best->width = 1;
    }
    return true;
}

/* ---- The header ---- */

/* The first column may be one of row labels, which has no name. */
static bool names_every_column(const struct trial *trial, const struct shape *row)
{
    return row->filled >= trial->width ||
           (row->starts_empty && row->filled + 1 == row->width && row->width >= trial->width);
}

/* A title has one cell. Notes, such as "Made,today", have few, and a blank row after them. */
static bool might_be_header(const struct trial *trial, const struct shape *row, bool is_set_off)
{
    if (row->filled < 2)
        return false;
    return !is_set_off || row->width >= trial->width ||
           (row->filled > 2 && 2 * row->filled > trial->width);
}

/* Refuses to leave out the rows above `header` if the table might start among them. */
static bool check_preamble(struct table_reader *reader, const struct trial *trial, size_t header)
{
    const struct shape *rows = trial->rows;
    const struct shape *rival = NULL;
    bool is_set_off = false;

    for (size_t i = header; i > 0; i--) {
        is_set_off |= rows[i].follows_blank;
        if (might_be_header(trial, &rows[i - 1], is_set_off))
            rival = &rows[i - 1];
    }
    if (!rival && header > 0 && rows[header].numbers == rows[header].filled)
        rival = &rows[header - 1];
    return !rival ||
           reader_fail(reader, rival->line,
                       "names only %zu of %zu columns; if it is the header add --skip %" PRIu64
                       ", and if line %" PRIu64 " is, --skip %" PRIu64,
                       rival->filled, trial->width, rival->line - 1, rows[header].line,
                       rows[header].line - 1);
}

static bool choose_header(struct table_reader *reader, const struct trial *trial, size_t *header)
{
    const struct shape *rows = trial->rows;
    size_t first = 0;

    while (first < trial->count && !names_every_column(trial, &rows[first]))
        first++;
    for (*header = 0; *header < trial->count; ++*header) {
        if (rows[*header].has_keys && (*header <= first || rows[*header].follows_blank))
            return true;
    }
    *header = first < trial->count ? first : 0;
    if (*header == 0 && rows[0].numbers > 0)
        reader_remark(reader,
                      "line %" PRIu64 " is taken for the header, though it has a number; "
                      "--no-header makes it a row",
                      rows[0].line);
    return check_preamble(reader, trial, *header);
}

/* Excel's own way to name the delimiter: a first line such as "sep=;". */
static char take_stated_delimiter(struct table_reader *reader, struct span *sample)
{
    const struct span mark = span_of_text("sep=");
    struct span rest = *sample;
    struct span line = text_take_line(&rest);

    if (!span_starts_with(line, mark) || span_trim(line).size > mark.size + 1 ||
        line.size == mark.size || !strchr(DELIMITERS, line.data[mark.size]))
        return 0;
    *sample = rest;
    text_line(reader, &line);
    return (char)line.data[mark.size];
}

bool layout_find(struct table_reader *reader, struct span sample, struct layout *layout)
{
    const struct table_options *options = &reader->options;
    char delimiter = take_stated_delimiter(reader, &sample);
    struct trial trial;
    size_t header = 0;

    if (options->delimiter)
        delimiter = options->delimiter;
    if (delimiter)
        try_delimiter(reader, sample, delimiter, &trial);
    else if (!choose_delimiter(reader, sample, &trial))
        return false;
    if (trial.count == 0)
        return reader_fail(reader, 0, "has no row that is not blank");
    if (!options->has_skip && !options->has_no_header && !choose_header(reader, &trial, &header))
        return false;
    *layout = (struct layout){trial.delimiter, trial.rows[header].is_spaced && !options->delimiter,
                              trial.rows[header].line};
    if (header > 0)
        reader_remark(reader,
                      "line %" PRIu64 " is taken for the header, and what is above it is left "
                      "out; --skip says otherwise",
                      layout->first_line);
    if (layout->is_spaced)
        reader_remark(reader, "the spaces around cells are left out; --delimiter keeps them");
    return true;
}

/*
 * What the commands on record files share. Failures are reported.
 *
 * A file that they make holds JSON objects, and its note is {"key":[...],"columns":[...]}: the
 * members that make up its key, and the order of its columns. A program's file may have neither.
 */
#ifndef CLI_RECORDS_RECORDS_H
#define CLI_RECORDS_RECORDS_H

#include "cli/cli.h"
#include "table/table.h"

#include <unistd.h>

/* clang-format off */
#define OPTION_KEY {"key", 'k', "COLUMNS", "the key: COLUMN[:text|int|real][:desc],..."}
#define OPTION_DUPLICATES {"duplicates", 0, "fifo|lifo", "let records share a key, oldest or newest first"}
#define OPTION_LIST {"list", 0, NULL, "give records numbers, though they have a unique key"}
#define OPTION_FILL {"fill", 0, "PERCENT", "how full an ascending load leaves pages (default: 100)"}
#define OPTION_REPLACE {"replace", 0, NULL, "start afresh, in place of any file that is there"}
#define OPTION_VOLUME {"volume", 0, "NAME", "put a new file on this volume"}
#define OPTION_NUMBER {"number", 'n', "N", "name the record of a list file by its number"}
#define OPTION_NUMBERED {"numbered", 'N', NULL, "print {\"number\":N,\"record\":...} for a list file"}
#define OPTION_LIMIT {"limit", 0, "N", "stop after N records"}
#define OPTION_REVERSE {"reverse", 'r', NULL, "start with the last"}
#define OPTION_COMBINATION {"combination", 0, "N", "pass another session's lock"}
/* clang-format on */

/* ---- Options and definitions (options.c) ---- */

/* Complains if one of the options above is wrong, or --after, --before or --mother-number. */
enum term_exit check_record_options(const struct term_line *line);

/* The same, for a command that needs either a KEY after its PATH or --number. */
enum term_exit check_record_selection(const struct term_line *line);

/* An option that has passed that check; 0 if it was not given. */
uint64_t number_option(const struct term_line *line, const char *name);

/* Reads a record's number, which is not 0. */
bool parse_record_number(struct job *job, const char *text, uint64_t *number);

/* A file as the options define it. */
struct plan {
    struct penta_definition definition;
    char names[PENTA_FIELDS_MAX][PENTA_NAME_MAX + 1];
};

/* Returns NULL, or what is wrong with the options. */
const char *plan_read(const struct term_line *line, struct plan *plan);

/* ":int:desc", as --key spells it after a name. Static. */
const char *field_suffix(struct penta_field field);

/*
 * Copies `*text` up to its first comma, or all of it if it `is_last`, and moves past that comma; to
 * NULL if there is none. "\," stands for a comma. False if the part does not fit.
 */
bool take_part(const char **text, bool is_last, char *part, size_t size);

/* ---- Keys (keys.c) ---- */

/* The key of a row from `source`, whose columns have those names. */
bool key_of_row(struct job *job, const char *source, const struct penta_definition *definition,
                const char *const *names, const struct table_row *row, struct penta_key *key);

/* A word for each field, or a lone word with commas between fields. Later ones may be missing. */
bool key_parse(struct job *job, const struct penta_definition *definition, char *const *words,
               size_t count, struct penta_key *key);

struct phrase {
    char text[KIB];
};

/* "the key \"a\",7" or "the number 3". */
struct phrase phrase_which(const struct penta_definition *definition, struct penta_which which);

/* ---- An open file (file.c) ---- */

struct record_file {
    struct job *job;
    struct path path;
    uint32_t handle; /* 0: none */
    struct penta_records *info;
    const struct penta_definition *definition;
    json_t *note;                        /* NULL unless it is a JSON object */
    const char *names[PENTA_FIELDS_MAX]; /* of the key's columns; NULL if the note has none */
    struct penta_cursor *cursor;
    struct table_reader *reader; /* of a record that was typed */
};

/* Runs `work` on the file that an operand names, with the line's combination and --arrival. */
void with_record_file(struct job *job, const char *operand, enum penta_access mode,
                      void (*work)(struct record_file *file));

/* For a file whose job, path and any handle are set. The second does not close the handle. */
bool record_file_describe(struct record_file *file);
void record_file_forget(struct record_file *file);

/* Writes the note of a draft. `columns` may be NULL. */
bool record_file_annotate(struct job *job, uint32_t draft, const char *const *names, size_t count,
                          json_t *columns);

/* How a record is named on a command line, in a file of that definition. */
struct choice {
    struct penta_key key;
    struct penta_which which;
};

/* By `number`, or if that is NULL by the words: a key or, in a list without keys, a number. */
bool choice_read(struct job *job, const struct penta_definition *definition, const char *number,
                 char *const *words, size_t count, struct choice *choice);

/* How many records the line names, by --number or by the keys after PATH; and one of them. */
size_t record_file_choices(const struct record_file *file);
bool record_file_choose(struct record_file *file, size_t index, struct choice *choice);

void record_file_refuse_absent(struct record_file *file, struct penta_which which);

/* Reads a record from the operands that start at `first`. It lasts as long as the file. */
bool record_file_parse(struct record_file *file, size_t first, struct penta_key *key,
                       struct span *data);

/* Whether a call of the cursor found or did what it was asked for `which`. */
bool record_file_check(struct record_file *file, enum penta_status status,
                       struct penta_which which);

/* Prints the number that an insert into a list file gave. */
void record_file_tell_number(struct record_file *file);

/* ---- Scans (scan.c) ---- */

/* Embed it in the state that `take` needs, which returns false to end the scan. */
struct record_taker {
    bool (*take)(struct record_taker *taker, const struct penta_result *record);
};

struct scan {
    struct penta_action place; /* of a walk */
    struct penta_action action;
    uint64_t limit; /* 0: none */
    uint64_t count; /* of the records that it gave */
    bool is_absent; /* its starting record or its chain does not exist */
};

/* Hands each record to the taker. False if it was cut short. */
bool scan_run(struct job *job, struct penta_where where, struct scan *scan,
              struct record_taker *taker);

/* For an action that the batch has room for. The batch may be NULL for lack of memory. */
bool batch_add(struct job *job, struct penta_batch *batch, struct penta_action action);

/* ---- Printing (output.c) ---- */

struct output {
    struct record_taker taker; /* prints a record as its line of JSON */
    struct job *job;
    const struct penta_definition *definition;
    const char *name;
    FILE *stream;
    bool is_terminal;
    bool is_numbered;
    bool has_failed;
    char *json;
    size_t json_capacity;
};

#define STANDARD_OUTPUT ((struct local_file){STDOUT_FILENO, "standard output"})

bool output_open(struct output *output, struct job *job, const struct penta_definition *definition,
                 struct local_file to);

/* Returns whether all was written. */
bool output_close(struct output *output);

/* The record's line of JSON without its end. It lasts until the next. */
bool output_spell(struct output *output, const struct penta_result *record, struct span *json);

bool output_line(struct output *output, struct span text, const char *end);

/* Opens, prints one record and closes. */
bool print_record(struct job *job, const struct penta_definition *definition,
                  const struct penta_result *record, struct local_file to);

/* ---- Exporting (export.c) ---- */

/* Writes an open record file as its JSON Lines export. */
bool download_records(struct job *job, const char *path, uint32_t handle, struct local_file to);

#endif

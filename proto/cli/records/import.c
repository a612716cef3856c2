/* penta records import: loads a table into a draft, which replaces the file at the end. */
#include "base/list.h"
#include "cli/records/records.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdlib.h>
#include <strings.h>

#define LOAD_ROWS 2048
#define LOAD_SIZE (256 * KIB) /* bytes of records, unless it has only one */

/* A batch of inserts, with what is needed to report an error in each. */
struct load {
    struct penta_batch *batch;
    size_t count;
    size_t size;
    uint64_t lines[LOAD_ROWS];
    struct penta_key keys[LOAD_ROWS];
};

struct import {
    struct table_source source;
    struct local_file from;
    struct record_file file; /* its handle is the draft; it is described only if it is added to */
    struct plan plan;
    struct table_options options;
    struct table_reader *reader;
    uint64_t records;
    size_t filling; /* the other load may be in flight */
    struct load loads[2];
};

/* ---- Options ---- */

static bool has_suffix(const char *name, const char *suffix)
{
    const char *dot = strrchr(name, '.');

    return dot && strcasecmp(dot + 1, suffix) == 0;
}

/* Returns NULL, or what is wrong with them. */
static const char *read_options(const struct term_line *line, struct table_options *options)
{
    const char *format = term_value(line, "format");
    const char *delimiter = term_value(line, "delimiter");
    const char *local = line->operands[1];

    *options = (struct table_options){
        .encoding = term_value(line, "encoding"),
        .has_skip = term_flag(line, "skip"),
        .has_no_header = term_flag(line, "no-header"),
        .has_no_quotes = term_flag(line, "no-quotes"),
        .pads = term_flag(line, "pad"),
    };
    if (options->has_skip && !term_parse_number(term_value(line, "skip"), &options->skip))
        return "--skip takes a number of lines";
    if (delimiter && (strcmp(delimiter, "tab") == 0 || strcmp(delimiter, "\\t") == 0))
        delimiter = "\t";
    if (delimiter && (strlen(delimiter) != 1 || strchr("\"\r\n", *delimiter) || *delimiter & 0x80))
        return "--delimiter is one character of ASCII, or the word tab";
    if (format && strcasecmp(format, "csv") != 0 && strcasecmp(format, "tsv") != 0 &&
        strcasecmp(format, "jsonl") != 0)
        return "--format is csv, tsv or jsonl";
    if (format ? strcasecmp(format, "jsonl") == 0
               : has_suffix(local, "jsonl") || has_suffix(local, "ndjson") ||
                     has_suffix(local, "json"))
        options->format = TABLE_JSON_LINES;
    else if (format || delimiter)
        options->format = TABLE_DELIMITED;
    if (delimiter)
        options->delimiter = *delimiter;
    else if (format && strcasecmp(format, "tsv") == 0)
        options->delimiter = '\t';
    return NULL;
}

static enum term_exit check_import(const struct term_line *line)
{
    struct table_options options;
    const char *flaw = read_options(line, &options);

    return flaw ? term_misuse(line, "%s", flaw) : check_record_options(line);
}

/* ---- The input ---- */

static int read_input(struct table_source *source, uint8_t *bytes, size_t size, size_t *done)
{
    const struct import *import = CONTAINER_OF(source, struct import, source);

    while (!job_is_interrupted(import->file.job)) {
        const ssize_t count = read(import->from.descriptor, bytes, size);

        *done = (size_t)MAX_OF(count, 0);
        if (count >= 0 || errno != EINTR)
            return count >= 0 ? 0 : errno;
    }
    return EINTR;
}

static void remark(struct table_source *source, const char *text)
{
    term_say("%s: %s", CONTAINER_OF(source, struct import, source)->from.name, text);
}

/* ---- The draft ---- */

static bool plan_agrees(const struct import *import)
{
    const struct term_line *line = import->file.job->line;
    const struct penta_definition *wanted = &import->plan.definition;
    const struct penta_definition *actual = import->file.definition;

    if ((term_flag(line, "duplicates") && wanted->duplicates != actual->duplicates) ||
        (term_flag(line, "list") && actual->organization != PENTA_LIST) ||
        (term_flag(line, "fill") && wanted->fill != (actual->fill != 0 ? actual->fill : 100)) ||
        (term_flag(line, "key") && wanted->field_count != actual->field_count))
        return false;
    for (size_t i = 0; i < wanted->field_count; i++) {
        const char *name = import->file.names[i];

        if (wanted->fields[i].type != actual->fields[i].type ||
            wanted->fields[i].is_descending != actual->fields[i].is_descending ||
            (name && !table_names_agree(name, import->plan.names[i])))
            return false;
    }
    return true;
}

/* When adding to a file, that file decides the key and the spelling of the columns. */
static bool adopt_file(struct import *import)
{
    struct record_file *file = &import->file;
    const char *flaw = NULL;

    if (!record_file_describe(file))
        return false;
    if (!(file->definition->options & PENTA_HOLDS_JSON))
        flaw = "its records are not JSON objects";
    else if (!plan_agrees(import))
        flaw = "is defined otherwise, as 'penta records info' shows; leave out the options that "
               "define a file to add to it";
    else if (file->definition->field_count > 0 && !file->names[0] &&
             import->plan.definition.field_count == 0)
        flaw = "the columns of its key are not known; name them with --key";
    if (flaw)
        job_fail(file->job, "%s: %s, or add --replace to start afresh", file->path.text, flaw);
    import->options.columns = json_object_get(file->note, "columns");
    return !flaw;
}

static bool open_draft(struct import *import)
{
    struct record_file *file = &import->file;
    struct job *job = file->job;
    const struct penta_attributes place = cli_add_volume(job, (struct penta_attributes){0});
    const bool replaces = term_flag(job->line, "replace");
    enum penta_status status = PENTA_NOT_FOUND;

    if (!replaces)
        status = penta_records_draft(job->session, file->path.text, NULL, &place, 0, &file->handle);
    if (status == PENTA_OK)
        return adopt_file(import);
    if (status == PENTA_WRONG_TYPE) {
        job_fail(job, "%s; add --replace to make it one", penta_message(job->session));
        return false;
    }
    file->definition = &import->plan.definition;
    if (status == PENTA_NOT_FOUND)
        status = penta_records_draft(job->session, file->path.text, file->definition, &place,
                                     replaces ? 0 : PENTA_NO_REPLACE, &file->handle);
    return job_check(job, status);
}

/* ---- Loading ---- */

/* Waits for the load that is in flight, if there is one. */
static bool collect(struct import *import)
{
    struct job *job = import->file.job;
    const struct load *load = &import->loads[!import->filling];
    const enum penta_status status =
        penta_pending(job->session) > 0 ? penta_collect(job->session) : PENTA_OK;
    const size_t row = penta_batch_finished(load->batch);

    if (status == PENTA_OK || row >= load->count ||
        (status != PENTA_EXISTS && status != PENTA_TOO_LARGE && status != PENTA_BAD_REQUEST))
        return job_check(job, status);
    if (status == PENTA_EXISTS)
        job_fail(job, "%s: line %" PRIu64 ": %s is a duplicate%s", import->from.name,
                 load->lines[row],
                 phrase_which(import->file.definition, penta_by_key(&load->keys[row])).text,
                 import->file.info ? ", of an earlier row's or a stored record's"
                                   : "; --duplicates fifo keeps every row");
    else
        job_fail(job, "%s: line %" PRIu64 ": %s", import->from.name, load->lines[row],
                 penta_message(job->session));
    return false;
}

static bool send_load(struct import *import)
{
    struct job *job = import->file.job;
    struct load *load = &import->loads[import->filling];

    if (!collect(import) ||
        !job_check(job, penta_batch_run(job->pipeline, penta_at_file(import->file.handle),
                                        load->batch, 0)))
        return false;
    penta_flush(job->session);
    import->records += load->count;
    job->bytes += load->size;
    import->filling = !import->filling;
    load = &import->loads[import->filling];
    load->count = load->size = 0;
    penta_batch_clear(load->batch);
    if (term_progress_is_due(&job->progress))
        term_progress_show(&job->progress, "records import: %" PRIu64 " records", import->records);
    return true;
}

static bool add_row(struct import *import, const struct table_row *row)
{
    struct record_file *file = &import->file;
    const struct load *full = &import->loads[import->filling];

    if ((full->count == LOAD_ROWS ||
         (full->count > 0 && full->size + row->record.size > LOAD_SIZE)) &&
        !send_load(import))
        return false;

    struct load *load = &import->loads[import->filling];
    struct penta_key *key = &load->keys[load->count];

    if (!key_of_row(file->job, import->from.name, file->definition, import->options.keys, row, key))
        return false;

    const struct penta_action insert = {PENTA_INSERT, PENTA_QUIET, penta_by_key(key),
                                        .data = {row->record.data, row->record.size}};

    load->lines[load->count++] = row->line;
    load->size += row->record.size;
    return penta_batch_add(load->batch, &insert) == PENTA_OK ||
           job_fail_local(file->job, import->from.name, "cannot import");
}

static bool load_rows(struct import *import)
{
    struct job *job = import->file.job;
    const struct table_row *row;

    while ((row = table_read(import->reader))) {
        if (!add_row(import, row))
            return false;
    }
    if (!send_load(import) || !collect(import))
        return false;
    if (table_fault(import->reader))
        job_fail(job, "%s: %s", import->from.name, table_fault(import->reader));
    return !table_fault(import->reader);
}

static bool fill_draft(struct import *import)
{
    struct record_file *file = &import->file;
    struct table_options *options = &import->options;
    const char *names[PENTA_FIELDS_MAX];

    options->key_count = file->definition->field_count;
    for (size_t i = 0; i < options->key_count; i++)
        options->keys[i] = file->names[i] ? file->names[i] : import->plan.names[i];
    import->reader = table_open(&import->source, options);
    import->loads[0].batch = penta_batch_new();
    import->loads[1].batch = penta_batch_new();
    if (!import->reader || !import->loads[0].batch || !import->loads[1].batch)
        return job_fail_local(file->job, import->from.name, "cannot import");
    if (!load_rows(import))
        return false;
    /* A note that another program wrote is left alone. */
    if (options->columns ||
        (file->info && file->info->note.size > 0 &&
         !(json_object_size(file->note) == 1 && json_object_get(file->note, "key"))))
        return true;
    for (size_t i = 0; i < options->key_count; i++)
        names[i] = table_key_name(import->reader, i);
    return record_file_annotate(file->job, file->handle, names, options->key_count,
                                table_columns(import->reader));
}

static void import_table(struct import *import)
{
    struct record_file *file = &import->file;
    struct job *job = file->job;
    bool is_whole = open_draft(import) && fill_draft(import);

    while (penta_pending(job->session) > 0)
        penta_collect(job->session);
    if (file->handle == 0)
        return;
    is_whole &= job_check(
        job, penta_close(job->session, file->handle, is_whole ? PENTA_NO_SYNC : PENTA_DISCARD));
    if (!is_whole && !job->cli->is_disconnected)
        term_say("%s: nothing was imported", file->path.text);
    if (!is_whole)
        job->bytes = 0;
    job->has_printed = is_whole && job->json;
    if (job->has_printed)
        printf("{\"records\":%" PRIu64 ",\"bytes\":%" PRIu64 "}\n", import->records, job->bytes);
}

static bool open_input(struct job *job, struct local_file *from)
{
    const char *local = job->line->operands[1];

    *from = (struct local_file){STDIN_FILENO, "standard input"};
    if (strcmp(local, "-") != 0)
        *from = (struct local_file){open(local, O_RDONLY | O_NOCTTY | O_CLOEXEC), local};
    if (from->descriptor == STDIN_FILENO && job->cli->input_is_script) {
        job_fail(job, "records import: standard input is the script; name a file");
        return false;
    }
    return from->descriptor >= 0 || job_fail_local(job, local, "cannot open");
}

static void run_import(struct job *job)
{
    struct import *import = calloc(1, sizeof *import);

    if (!import) {
        job_fail(job, "out of memory");
        return;
    }
    import->source = (struct table_source){read_input, remark};
    import->file.job = job;
    read_options(job->line, &import->options);
    plan_read(job->line, &import->plan);
    if (cli_resolve(job, job->line->operands[0], &import->file.path) &&
        open_input(job, &import->from))
        import_table(import);
    if (import->from.descriptor > STDIN_FILENO)
        close(import->from.descriptor);
    penta_batch_free(import->loads[0].batch);
    penta_batch_free(import->loads[1].batch);
    table_close(import->reader);
    record_file_forget(&import->file);
    free(import);
}

static const struct cli_command command_records_import = {
    .syntax.name = "records import",
    .syntax.operands = "PATH FILE|-",
    .syntax.least = 2,
    .syntax.most = 2,
    .syntax.summary = "store the rows of a CSV, TSV or JSON Lines file as records",
    .syntax.details =
        "It imports all rows or none, and adds them to a record file that is already at PATH.\n"
        "Without --key a new file is a list, in order of arrival. Values stay as typed. The\n"
        "format, encoding, delimiter and header are recognised, unless options state them.\n",
    .syntax.example = "records import /vendors oui.csv --key Assignment --duplicates fifo",
    .syntax.options =
        (const struct term_option[]){
            OPTION_KEY,
            OPTION_DUPLICATES,
            OPTION_LIST,
            OPTION_FILL,
            OPTION_REPLACE,
            OPTION_VOLUME,
            {"format", 'f', "FORMAT", "csv, tsv or jsonl"},
            {"encoding", 0, "NAME", "such as utf-8, windows-1252 or gbk"},
            {"delimiter", 'd', "CHAR", "what parts the cells: one character, or tab"},
            {"skip", 0, "N", "the table starts after N lines"},
            {"no-header", 0, NULL, "the first row is data; columns are called 1, 2, ..."},
            {"no-quotes", 0, NULL, "a double quote is a character like any other"},
            {"pad", 0, NULL, "give empty cells to a row that has too few"},
            {0},
        },
    .check = check_import,
    .run = run_import,
    .changes_store = true,
};

const struct term_command *const record_import_commands[] = {&command_records_import.syntax, NULL};

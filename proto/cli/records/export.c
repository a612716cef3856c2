/* Exports a whole record file: for penta records export, and for get and cat. */
#include "base/list.h"
#include "cli/records/records.h"

#include <strings.h>

/* A keyed file comes in key order, and a list file in order of arrival. */
static bool scan_all(struct record_file *file, struct record_taker *taker)
{
    struct scan scan = {.action = {PENTA_FROM, .flags = PENTA_BY_ARRIVAL}};

    return scan_run(file->job, penta_at_file(file->handle), &scan, taker);
}

bool download_records(struct job *job, const char *path, uint32_t handle, struct local_file to)
{
    struct record_file file = {.job = job, .handle = handle};
    struct output output;
    bool is_whole = path_set(job, &file.path, path) && record_file_describe(&file) &&
                    output_open(&output, job, file.definition, to);

    if (is_whole) {
        is_whole = scan_all(&file, &output.taker);
        is_whole &= output_close(&output);
    }
    record_file_forget(&file);
    return is_whole;
}

/* ---- As a table ---- */

struct table_export {
    struct record_taker column_finder;
    struct record_taker printer;
    struct record_file *file;
    struct output *output;
    struct table_writer *writer;
};

/* Of --format: a delimiter, '\n' for JSON Lines, or 0 if it is none. */
static char export_delimiter(const struct term_line *line)
{
    const char *format = term_value(line, "format");

    if (!format || strcasecmp(format, "jsonl") == 0)
        return '\n';
    if (strcasecmp(format, "csv") == 0)
        return ',';
    return strcasecmp(format, "tsv") == 0 ? '\t' : '\0';
}

static bool check_table(const struct table_export *table_export, const char *fault)
{
    if (fault)
        job_fail(table_export->file->job, "%s: %s", table_export->file->path.text, fault);
    return !fault;
}

static bool find_columns(struct record_taker *taker, const struct penta_result *record)
{
    const struct table_export *table_export =
        CONTAINER_OF(taker, struct table_export, column_finder);
    struct span json;

    return output_spell(table_export->output, record, &json) &&
           check_table(table_export, table_add_columns(table_export->writer, json));
}

static bool print_row(struct record_taker *taker, const struct penta_result *record)
{
    const struct table_export *table_export = CONTAINER_OF(taker, struct table_export, printer);
    struct span json;
    struct span row;

    return output_spell(table_export->output, record, &json) &&
           check_table(table_export, table_write_row(table_export->writer, json, &row)) &&
           output_line(table_export->output, row, "\r\n");
}

static bool print_header(const struct table_export *table_export)
{
    struct span header;

    return term_flag(table_export->file->job->line, "no-header") ||
           (check_table(table_export, table_write_header(table_export->writer, &header)) &&
            (header.size == 0 || output_line(table_export->output, header, "\r\n")));
}

/* It reads the file twice, since any record may have a member that no other has. */
static void export_table(struct record_file *file, struct output *output)
{
    const struct term_line *line = file->job->line;
    struct table_writer *writer = table_writer_new(export_delimiter(line), term_flag(line, "exact"),
                                                   json_object_get(file->note, "columns"));
    struct table_export table_export = {{find_columns}, {print_row}, file, output, writer};

    if (!writer)
        job_fail(file->job, "out of memory");
    else if (scan_all(file, &table_export.column_finder) && print_header(&table_export))
        scan_all(file, &table_export.printer);
    table_writer_free(writer);
}

/* ---- The command ---- */

static enum term_exit check_export(const struct term_line *line)
{
    return export_delimiter(line) ? TERM_DONE : term_misuse(line, "--format is csv, tsv or jsonl");
}

static void export_file(struct record_file *file)
{
    const struct term_line *line = file->job->line;
    struct output output;

    if (!output_open(&output, file->job, file->definition, STANDARD_OUTPUT))
        return;
    if (export_delimiter(line) == '\n')
        scan_all(file, &output.taker);
    else
        export_table(file, &output);
    output_close(&output);
}

static void run_export(struct job *job)
{
    job->has_printed = true;
    with_record_file(job, job->line->operands[0], PENTA_READ, export_file);
}

static const struct cli_command command_records_export = {
    .syntax.name = "records export",
    .syntax.operands = "PATH",
    .syntax.least = 1,
    .syntax.most = 1,
    .syntax.summary = "write all records to standard output",
    .syntax.details =
        "A keyed file comes in the order of its keys, and a list file in that of arrival. In\n"
        "CSV, a cell that a spreadsheet would run as a formula gets an apostrophe before it.\n",
    .syntax.example = "records export /vendors --format csv > vendors.csv",
    .syntax.options =
        (const struct term_option[]){
            {"format", 'f', "FORMAT", "csv, tsv or jsonl (the default)"},
            {"exact", 0, NULL, "write every cell as it is, formula or not"},
            {"no-header", 0, NULL, "leave out the row of names"},
            CLI_OPTION_AT,
            {0},
        },
    .check = check_export,
    .run = run_export,
};

const struct term_command *const record_export_commands[] = {&command_records_export.syntax, NULL};

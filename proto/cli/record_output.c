/* Scanning a record file, and writing its records out as JSON Lines or as a table. */
#include "cli/records.h"

#include <fcntl.h>
#include <inttypes.h>
#include <stdlib.h>
#include <unistd.h>

/* ---- Output ---- */

static bool output_fail(struct output *output)
{
    if (!output->has_failed)
        job_fail_local(output->job, output->name, "cannot write");
    output->has_failed = true;
    return false;
}

bool output_open(struct output *output, struct job *job, const struct penta_definition *definition,
                 struct local_file to)
{
    const int descriptor = fcntl(to.descriptor, F_DUPFD_CLOEXEC, 0);

    *output = (struct output){job, definition, to.name, .is_terminal = isatty(to.descriptor)};
    output->is_numbered = term_flag(job->line, "numbered") &&
                          definition->organization == PENTA_LIST &&
                          definition->options & PENTA_HOLDS_JSON;
    if (to.descriptor == STDOUT_FILENO) {
        job->has_printed = true;
        /* The line would land among the records, or on a pager's screen. */
        job->progress.is_wanted &= lseek(STDOUT_FILENO, 0, SEEK_CUR) >= 0 && !output->is_terminal;
        fflush(stdout);
    }
    output->stream = descriptor < 0 ? NULL : fdopen(descriptor, "w");
    if (output->stream)
        return true;
    output_fail(output);
    if (descriptor >= 0)
        close(descriptor);
    return false;
}

bool output_close(struct output *output)
{
    if (fclose(output->stream) != 0)
        output_fail(output);
    table_writer_free(output->writer);
    free(output->json);
    return !output->has_failed;
}

/* A terminal gets control characters escaped. */
static void put_text(struct output *output, struct span text)
{
    char *copy = output->is_terminal ? malloc(text.size + 1) : NULL;

    if (!output->is_terminal)
        fwrite_unlocked(text.data, 1, text.size, output->stream);
    else if (!copy)
        output_fail(output);
    if (!copy)
        return;
    *span_copy((uint8_t *)copy, text) = '\0';
    for (const char *piece = copy; piece <= copy + text.size; piece += strlen(piece) + 1) {
        fputs(piece > copy ? "\\x00" : "", output->stream);
        term_write_escaped(output->stream, piece);
    }
    free(copy);
}

static bool put_line(struct output *output, struct span text, const char *end)
{
    put_text(output, text);
    fputs_unlocked(end, output->stream);
    output->job->bytes += text.size + strlen(end);
    return ferror_unlocked(output->stream) ? output_fail(output) : !output->has_failed;
}

/* The record's line without its end. It lasts until the next. */
static bool spell(struct output *output, const struct penta_result *record, struct span *json)
{
    const struct penta_definition *definition = output->definition;
    const size_t size = penta_result_json(definition, record, output->json, output->json_capacity);

    if (size > output->json_capacity) {
        free(output->json);
        output->json = malloc(size);
        output->json_capacity = output->json ? size : 0;
        penta_result_json(definition, record, output->json, output->json_capacity);
    }
    *json = (struct span){(const uint8_t *)output->json, size - 1};
    return output->json || output_fail(output);
}

bool output_record(struct output *output, const struct penta_result *record)
{
    struct span json;

    if (output->is_numbered)
        fprintf(output->stream, "{\"number\":%" PRIu64 ",\"record\":", record->which.number);
    return spell(output, record, &json) &&
           put_line(output, json, output->is_numbered ? "}\n" : "\n");
}

void print_record(struct job *job, const struct penta_definition *definition,
                  const struct penta_result *record)
{
    struct output output;

    if (!output_open(&output, job, definition, STANDARD_OUTPUT))
        return;
    output_record(&output, record);
    output_close(&output);
}

/* ---- Scans ---- */

/* Room for a long record is asked for only once it is needed. */
static bool ask(struct record_file *file, struct scan *scan, struct penta_batch *batch)
{
    struct job *job = file->job;
    const struct penta_where where = penta_at_file(file->handle);

    penta_batch_clear(batch);
    scan->action.count = (uint32_t)MIN_OF(scan->limit - scan->count, UINT32_MAX);
    if ((scan->action.verb == PENTA_WALK && penta_batch_add(batch, &scan->place) != PENTA_OK) ||
        penta_batch_add(batch, &scan->action) != PENTA_OK) {
        job_fail(job, "out of memory");
        return false;
    }

    const enum penta_status status = penta_batch_run(job->session, where, batch, TRANSFER_CHUNK);

    return job_check(job, status == PENTA_TOO_LARGE
                              ? penta_batch_run(job->session, where, batch, PENTA_TRANSFER_MAX)
                              : status);
}

/* `last` lies in the batch's results, which stay until it has been filled and is run again. */
static void go_on_after(struct scan *scan, struct penta_which last)
{
    const enum penta_verb from = scan->place.verb;
    const enum penta_verb verb = scan->action.verb;

    scan->place.verb =
        from == PENTA_AT_FIRST || from == PENTA_AT_AFTER ? PENTA_AT_AFTER : PENTA_AT_BEFORE;
    scan->place.which = penta_by_number(last.number);
    if (verb == PENTA_WALK)
        return;
    scan->action.verb = verb == PENTA_FROM || verb == PENTA_AFTER ? PENTA_AFTER : PENTA_BEFORE;
    scan->action.which = last;
}

static bool run_batches(struct record_file *file, struct scan *scan, struct penta_batch *batch,
                        struct output *output,
                        bool (*take)(struct output *output, const struct penta_result *record))
{
    while (scan->count < scan->limit) {
        struct penta_which last = {0};

        if (job_is_interrupted(file->job) || !ask(file, scan, batch))
            return false;
        for (const struct penta_result *result; (result = penta_batch_next(batch)); scan->count++) {
            scan->is_absent = result->outcome == PENTA_ABSENT;
            if (result->outcome > PENTA_NEAREST)
                return true;
            if (!take(output, result))
                return false;
            last = result->which;
        }
        go_on_after(scan, last);
        job_advance(file->job, 0, 0);
    }
    return true;
}

bool scan_run(struct record_file *file, struct scan *scan, struct output *output,
              bool (*take)(struct output *output, const struct penta_result *record))
{
    struct penta_batch *batch = penta_batch_new();

    if (!batch)
        return output_fail(output);
    if (scan->limit == 0)
        scan->limit = scan->action.verb == PENTA_GET ? 1 : UINT64_MAX;

    const bool is_whole = run_batches(file, scan, batch, output, take);

    penta_batch_free(batch);
    return is_whole;
}

/* ---- Whole files ---- */

static bool scan_all(struct record_file *file, struct output *output,
                     bool (*take)(struct output *output, const struct penta_result *record))
{
    struct scan scan = {.action = {PENTA_FROM, .flags = PENTA_BY_ARRIVAL}};

    return scan_run(file, &scan, output, take);
}

bool export_lines(struct record_file *file, struct output *output)
{
    return scan_all(file, output, output_record);
}

bool download_records(struct job *job, const char *path, uint32_t handle, struct local_file to)
{
    struct record_file file = {.job = job, .handle = handle};
    struct output output;
    bool is_whole = path_set(job, &file.path, path) && record_file_describe(&file) &&
                    output_open(&output, job, file.definition, to);

    if (is_whole) {
        is_whole = export_lines(&file, &output);
        is_whole &= output_close(&output);
    }
    record_file_forget(&file);
    return is_whole;
}

static bool check_table(struct output *output, const char *fault)
{
    if (fault)
        job_fail(output->job, "%s: %s", output->job->line->operands[0], fault);
    return !fault;
}

static bool survey(struct output *output, const struct penta_result *record)
{
    struct span json;

    return spell(output, record, &json) && check_table(output, table_survey(output->writer, json));
}

static bool put_row(struct output *output, const struct penta_result *record)
{
    struct span json;
    struct span row;

    return spell(output, record, &json) &&
           check_table(output, table_write_row(output->writer, json, &row)) &&
           put_line(output, row, "\r\n");
}

/* It reads the file twice, since any record may have a member that no other has. */
bool export_table(struct record_file *file, struct output *output, char delimiter, bool is_exact,
                  bool has_header)
{
    struct span header;

    output->writer = table_writer_new(delimiter, is_exact, json_object_get(file->note, "columns"));
    if (!output->writer)
        return output_fail(output);
    if (!scan_all(file, output, survey) ||
        !check_table(output, table_write_header(output->writer, &header)))
        return false;
    return (!has_header || header.size == 0 || put_line(output, header, "\r\n")) &&
           scan_all(file, output, put_row);
}

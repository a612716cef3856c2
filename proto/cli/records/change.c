/* penta records create, insert, update, delete, take and reorganize. */
#include "cli/records/records.h"

/* ---- create ---- */

static void run_create(struct job *job)
{
    const struct penta_attributes place = cli_add_volume(job, (struct penta_attributes){0});
    const uint32_t flags = term_flag(job->line, "replace") ? 0 : PENTA_NO_REPLACE;
    const char *names[PENTA_FIELDS_MAX];
    struct path path;
    struct plan plan;
    uint32_t draft;

    plan_read(job->line, &plan);
    for (size_t i = 0; i < PENTA_FIELDS_MAX; i++)
        names[i] = plan.names[i];
    if (!cli_resolve(job, job->line->operands[0], &path) ||
        !job_check(job, penta_records_draft(job->session, path.text, &plan.definition, &place,
                                            flags, &draft)))
        return;

    const bool is_whole =
        record_file_annotate(job, draft, names, plan.definition.field_count, NULL);

    if (job_check(job, penta_close(job->session, draft, is_whole ? PENTA_NO_SYNC : PENTA_DISCARD)))
        job_advance(job, is_whole, 0);
}

static const struct cli_command command_records_create = {
    .syntax.name = "records create",
    .syntax.operands = "PATH",
    .syntax.least = 1,
    .syntax.most = 1,
    .syntax.summary = "make an empty record file",
    .syntax.details =
        "With --key it is a keyed file. Without, or with --duplicates or --list, it is a list\n"
        "file, whose records have numbers.\n",
    .syntax.example = "records create /parts --key id:int",
    .syntax.options =
        (const struct term_option[]){
            OPTION_KEY,
            OPTION_DUPLICATES,
            OPTION_LIST,
            OPTION_FILL,
            {"raw", 0, NULL, "hold any bytes, not JSON objects"},
            OPTION_REPLACE,
            OPTION_VOLUME,
            {0},
        },
    .check = check_record_options,
    .run = run_create,
    .changes_store = true,
};

/* ---- insert ---- */

static void insert_record(struct record_file *file)
{
    struct penta_key key;
    struct span data;

    if (record_file_parse(file, 1, &key, &data) &&
        record_file_check(file, penta_cursor_insert(file->cursor, &key, data.data, data.size),
                          penta_by_key(&key)))
        record_file_tell_number(file);
}

static void run_insert(struct job *job)
{
    with_record_file(job, job->line->operands[0], PENTA_WRITE, insert_record);
}

static const struct cli_command command_records_insert = {
    .syntax.name = "records insert",
    .syntax.operands = "PATH [KEY...] RECORD",
    .syntax.least = 2,
    .syntax.most = PENTA_FIELDS_MAX + 2,
    .syntax.summary = "add a record, and print its number if it gets one",
    .syntax.details = "RECORD is a JSON object with the key among its members. Only a file of raw\n"
                      "bytes takes the fields of the KEY apart.\n",
    .syntax.example = "records insert /parts '{\"id\":7,\"name\":\"bolt\"}'",
    .syntax.options = (const struct term_option[]){OPTION_COMBINATION, {0}},
    .check = check_record_options,
    .run = run_insert,
    .takes_text = true,
    .changes_store = true,
};

/* ---- update, delete ---- */

#define DELETE_WORDS_MAX 4096 /* so that they fit in one batch */

/* Refuses a key that several records share. That needs read access, so this goes by the path. */
static bool is_single(struct record_file *file, struct penta_which which)
{
    struct job *job = file->job;

    if (which.number != 0 || file->definition->duplicates == PENTA_DUPLICATES_NONE)
        return true;

    const struct penta_action get = {PENTA_GET, PENTA_PART, .which = which};
    struct penta_batch *batch = penta_batch_new();
    bool is_alone = false;

    if (batch_add(job, batch, get) &&
        job_check(job, penta_batch_run(job->session, penta_at(file->path.text), batch, 0))) {
        const struct penta_result *result = penta_batch_next(batch);

        is_alone = !result || !result->has_more;
        if (!is_alone)
            job_fail(job,
                     "%s: several records have %s; 'records get --numbered' shows them, and "
                     "--number names one",
                     file->path.text, phrase_which(file->definition, which).text);
    }
    penta_batch_free(batch);
    return is_alone;
}

static void update_record(struct record_file *file)
{
    struct penta_key key;
    struct span data;

    if (!record_file_parse(file, 1, &key, &data))
        return;

    const struct penta_which which = {penta_key_bytes(&key),
                                      number_option(file->job->line, "number")};

    if (is_single(file, which))
        record_file_check(file, penta_cursor_update(file->cursor, which, data.data, data.size),
                          which);
}

static void run_update(struct job *job)
{
    with_record_file(job, job->line->operands[0], PENTA_WRITE, update_record);
}

static const struct cli_command command_records_update = {
    .syntax.name = "records update",
    .syntax.operands = "PATH [KEY...] RECORD",
    .syntax.least = 2,
    .syntax.most = PENTA_FIELDS_MAX + 2,
    .syntax.summary = "replace the record that has the same key",
    .syntax.details =
        "RECORD is as for 'records insert', and takes the place of the whole record.\n"
        "With --number it may have a new key.\n",
    .syntax.example = "records update /parts '{\"id\":7,\"name\":\"hex bolt\"}'",
    .syntax.options = (const struct term_option[]){OPTION_NUMBER, OPTION_COMBINATION, {0}},
    .check = check_record_options,
    .run = run_update,
    .takes_text = true,
    .changes_store = true,
};

/* Adds a delete of each record that the line names. */
static bool order_deletes(struct record_file *file, struct penta_batch *batch)
{
    struct choice choice;

    for (size_t i = 0; i < record_file_choices(file); i++) {
        if (!record_file_choose(file, i, &choice) || !is_single(file, choice.which))
            return false;
        if (!batch_add(file->job, batch,
                       (struct penta_action){PENTA_DELETE, PENTA_QUIET, .which = choice.which}))
            return false;
    }
    return true;
}

static void delete_records(struct record_file *file)
{
    struct job *job = file->job;
    struct penta_batch *batch = penta_batch_new();
    struct choice choice;

    if (order_deletes(file, batch)) {
        const enum penta_status status =
            penta_batch_run(job->session, penta_at_file(file->handle), batch, 0);
        const size_t failed = penta_batch_finished(batch);

        if (status == PENTA_NOT_FOUND && failed < record_file_choices(file) &&
            record_file_choose(file, failed, &choice))
            record_file_refuse_absent(file, choice.which);
        else
            job_check(job, status);
    }
    penta_batch_free(batch);
}

static void run_delete(struct job *job)
{
    with_record_file(job, job->line->operands[0], PENTA_WRITE, delete_records);
}

static const struct cli_command command_records_delete = {
    .syntax.name = "records delete",
    .syntax.operands = "PATH KEY...",
    .syntax.least = 1,
    .syntax.most = DELETE_WORDS_MAX + 1,
    .syntax.summary = "delete records, and the daughters in their chains",
    .syntax.details =
        "Give one word for each field of a key. It deletes all that are named, or none.\n",
    .syntax.example = "records delete /parts 7",
    .syntax.options = (const struct term_option[]){OPTION_NUMBER, OPTION_COMBINATION, {0}},
    .check = check_record_selection,
    .run = run_delete,
    .takes_text = true,
    .changes_store = true,
};

/* ---- take ---- */

/* The record has already been deleted, so it must be shown even if the output fails. */
static void hand_over(struct record_file *file, const struct penta_result *record)
{
    const struct local_file errors = {STDERR_FILENO, "standard error"};

    if (print_record(file->job, file->definition, record, STANDARD_OUTPUT))
        return;
    term_say("%s: this record has been taken:", file->path.text);
    print_record(file->job, file->definition, record, errors);
}

static void take_record(struct record_file *file)
{
    const struct penta_result *result = penta_cursor_result(file->cursor);
    struct job *job = file->job;
    const char *number = term_value(job->line, "number");
    const size_t count = job->line->operand_count - 1;
    struct choice choice = {0};

    if ((number || count > 0) &&
        !choice_read(job, file->definition, number, job->line->operands + 1, count, &choice))
        return;

    const enum penta_status status = penta_cursor_take(file->cursor, choice.which);

    if (status == PENTA_OK && result->outcome == PENTA_END)
        job_fail(job, "%s: no record is left", file->path.text);
    else if (record_file_check(file, status, choice.which))
        hand_over(file, result);
}

static enum term_exit check_take(const struct term_line *line)
{
    if (term_flag(line, "arrival") && line->operand_count > 1)
        return term_misuse(line, "--arrival takes the oldest record, whatever its key");
    return check_record_options(line);
}

static void run_take(struct job *job)
{
    job->has_printed = true;
    with_record_file(job, job->line->operands[0], PENTA_READ_WRITE, take_record);
}

static const struct cli_command command_records_take = {
    .syntax.name = "records take",
    .syntax.operands = "PATH [KEY...]",
    .syntax.least = 1,
    .syntax.most = PENTA_FIELDS_MAX + 1,
    .syntax.summary = "print the first record and delete it, as from a queue",
    .syntax.details = "No two callers get the same record. It exits 1 if there is none.\n",
    .syntax.example = "records take /jobs",
    .syntax.options =
        (const struct term_option[]){
            {"arrival", 0, NULL, "take the oldest record of a list file, whatever its key"},
            OPTION_NUMBER,
            OPTION_NUMBERED,
            OPTION_COMBINATION,
            {0},
        },
    .check = check_take,
    .run = run_take,
    .takes_text = true,
    .changes_store = true,
};

/* ---- reorganize ---- */

static void run_reorganize(struct job *job)
{
    const uint32_t fill = (uint32_t)number_option(job->line, "fill");
    struct path path;

    if (cli_resolve(job, job->line->operands[0], &path))
        job_advance(job, job_check(job, penta_records_reorganize(job->session, path.text, fill)),
                    0);
}

static const struct cli_command command_records_reorganize = {
    .syntax.name = "records reorganize",
    .syntax.operands = "PATH",
    .syntax.least = 1,
    .syntax.most = 1,
    .syntax.summary = "compact a record file, keeping its numbers and chains",
    .syntax.details = "It needs room for a second copy. Readers go on meanwhile; writers wait.\n",
    .syntax.example = "records reorganize /parts --fill 80",
    .syntax.options =
        (const struct term_option[]){
            {"fill", 0, "PERCENT", "how full to leave pages (default: as the file says)"},
            {0},
        },
    .check = check_record_options,
    .run = run_reorganize,
    .changes_store = true,
};

const struct term_command *const record_change_commands[] = {
    &command_records_create.syntax,
    &command_records_insert.syntax,
    &command_records_update.syntax,
    &command_records_delete.syntax,
    &command_records_take.syntax,
    &command_records_reorganize.syntax,
    NULL,
};

/* A record file that a command has open: its note, and the records named on the command line. */
#include "cli/records/records.h"

#include <inttypes.h>
#include <stdlib.h>

/* ---- Opening ---- */

bool record_file_describe(struct record_file *file)
{
    struct job *job = file->job;
    const struct penta_where where =
        file->handle != 0 ? penta_at_file(file->handle) : penta_at(file->path.text);

    if (!job_check(job, penta_records_info(job->session, where, &file->info)))
        return false;
    file->definition = file->info->definition;
    file->note = json_loadb(file->info->note.data, file->info->note.size, 0, NULL);
    if (!json_is_object(file->note)) {
        json_decref(file->note);
        file->note = NULL;
    }

    const json_t *key = json_object_get(file->note, "key");
    bool has_all = json_array_size(key) == file->definition->field_count;

    for (size_t i = 0; i < json_array_size(key); i++)
        has_all &= json_is_string(json_array_get(key, i));
    for (size_t i = 0; i < PENTA_FIELDS_MAX; i++)
        file->names[i] = has_all ? json_string_value(json_array_get(key, i)) : NULL;
    return true;
}

void record_file_forget(struct record_file *file)
{
    table_close(file->reader);
    penta_cursor_free(file->cursor);
    json_decref(file->note);
    penta_records_free(file->info);
}

void with_record_file(struct job *job, const char *operand, enum penta_access mode,
                      void (*work)(struct record_file *file))
{
    const uint32_t order = term_flag(job->line, "arrival") ? PENTA_BY_ARRIVAL : 0;
    struct record_file file = {.job = job};

    if (!cli_resolve(job, operand, &file.path) ||
        (mode != PENTA_NO_ACCESS &&
         !job_check(job, penta_open(job->session, file.path.text, mode, 0, &file.handle))))
        return;
    penta_set_combination(job->session, number_option(job->line, "combination"));
    file.cursor = penta_cursor_new(job->session, file.handle, order);
    if (!file.cursor) {
        job_fail(job, "out of memory");
    } else if (record_file_describe(&file)) {
        if (mode == PENTA_READ && file.info->is_locked)
            term_say("%s: is locked, so it may be in the middle of an update", file.path.text);
        if (order != 0 && file.definition->organization == PENTA_KEYED)
            job_fail(job, "%s: a keyed file has no order of arrival", file.path.text);
        else
            work(&file);
    }
    penta_set_combination(job->session, 0);
    record_file_forget(&file);
    if (file.handle != 0)
        job_check(job, penta_close(job->session, file.handle, PENTA_NO_SYNC));
}

/* NULL if there is no memory, or a name is not UTF-8. */
static char *spell_note(const char *const *names, size_t count, json_t *columns)
{
    json_t *key = json_array();
    json_t *note = json_pack("{so}", "key", key);
    bool is_whole = note != NULL;

    for (size_t i = 0; i < count && is_whole; i++)
        is_whole = json_array_append_new(key, json_string(names[i])) == 0;
    if (is_whole && json_array_size(columns) > 0)
        is_whole = json_object_set(note, "columns", columns) == 0;

    char *text = is_whole ? json_dumps(note, JSON_COMPACT) : NULL;

    json_decref(note);
    return text;
}

bool record_file_annotate(struct job *job, uint32_t draft, const char *const *names, size_t count,
                          json_t *columns)
{
    char *note = spell_note(names, count, columns);
    const struct penta_action action = {PENTA_NOTE, .data = {note, note ? strlen(note) : 0}};
    struct penta_batch *batch = penta_batch_new();
    bool is_done = false;

    if (!note || action.data.size > PENTA_NOTE_MAX)
        job_fail(job, "the names of the columns must be UTF-8, and may take %d bytes in all",
                 PENTA_NOTE_MAX);
    else if (batch_add(job, batch, action))
        is_done = job_check(job, penta_batch_run(job->session, penta_at_file(draft), batch, 0));
    penta_batch_free(batch);
    free(note);
    return is_done;
}

/* ---- Records on the command line ---- */

bool choice_read(struct job *job, const struct penta_definition *definition, const char *number,
                 char *const *words, size_t count, struct choice *choice)
{
    choice->which = penta_by_number(0);
    if ((number != NULL) == (count > 0)) {
        job_fail(job, "name the record either by its key or by its number");
        return false;
    }
    if (number || (definition->field_count == 0 && count == 1))
        return parse_record_number(job, number ? number : words[0], &choice->which.number);
    if (!key_parse(job, definition, words, count, &choice->key))
        return false;
    choice->which = penta_by_key(&choice->key);
    return true;
}

/* If the words do not divide into whole keys, they are taken as one key of the wrong length. */
static size_t words_per_choice(const struct record_file *file)
{
    const size_t count = file->job->line->operand_count - 1;
    const size_t fields = MAX_OF(file->definition->field_count, 1);

    return count % fields == 0 ? MIN_OF(count, fields) : count;
}

size_t record_file_choices(const struct record_file *file)
{
    const size_t step = words_per_choice(file);

    return step == 0 ? 1 : (file->job->line->operand_count - 1) / step;
}

bool record_file_choose(struct record_file *file, size_t index, struct choice *choice)
{
    const struct term_line *line = file->job->line;
    const size_t step = words_per_choice(file);

    return choice_read(file->job, file->definition, term_value(line, "number"),
                       line->operands + 1 + index * step, step, choice);
}

static bool parse_object(struct record_file *file, const char *text, struct penta_key *key,
                         struct span *data)
{
    struct table_options options = {.key_count = file->definition->field_count};

    memcpy(options.keys, file->names, sizeof options.keys);
    file->reader = table_open(NULL, &options);

    const struct table_row *row =
        file->reader ? table_read_object(file->reader, span_of_text(text)) : NULL;

    if (!row) {
        job_fail(file->job, "%s: the record: %s", file->path.text,
                 file->reader ? table_fault(file->reader) : "out of memory");
        return false;
    }
    *data = row->record;
    return key_of_row(file->job, file->path.text, file->definition, file->names, row, key);
}

bool record_file_parse(struct record_file *file, size_t first, struct penta_key *key,
                       struct span *data)
{
    const struct penta_definition *definition = file->definition;
    const bool is_object =
        definition->options & PENTA_HOLDS_JSON && (definition->field_count == 0 || file->names[0]);
    char *const *words = file->job->line->operands + first;
    const size_t count = file->job->line->operand_count - first;

    if (is_object && count == 1)
        return parse_object(file, words[0], key, data);
    if (!is_object && count == definition->field_count + 1) {
        *data = span_of_text(words[count - 1]);
        return key_parse(file->job, definition, words, count - 1, key);
    }
    if (is_object)
        job_fail(file->job, "%s: give the record as one JSON object, with its key in it",
                 file->path.text);
    else
        job_fail(file->job, "%s: give the %" PRIu32 " fields of the key, and then the data",
                 file->path.text, definition->field_count);
    return false;
}

void record_file_refuse_absent(struct record_file *file, struct penta_which which)
{
    job_fail(file->job, "%s: no record has %s", file->path.text,
             phrase_which(file->definition, which).text);
}

bool record_file_check(struct record_file *file, enum penta_status status, struct penta_which which)
{
    const enum penta_outcome outcome = penta_cursor_result(file->cursor)->outcome;

    if (!job_check(file->job, status))
        return false;
    if (outcome == PENTA_DUPLICATE)
        job_fail(file->job, "%s: a record has %s already", file->path.text,
                 phrase_which(file->definition, (struct penta_which){.key = which.key}).text);
    else if (outcome != PENTA_FOUND)
        record_file_refuse_absent(file, which);
    return outcome == PENTA_FOUND;
}

void record_file_tell_number(struct record_file *file)
{
    const uint64_t number = penta_cursor_result(file->cursor)->which.number;

    if (number == 0)
        return;
    file->job->has_printed = true;
    printf(file->job->json ? "{\"number\":%" PRIu64 "}\n" : "%" PRIu64 "\n", number);
}

/* The options that record commands share, and the definition of a file that they spell. */
#include "cli/records/records.h"

#include <strings.h>

#define FILL_MIN 10

/* ---- Options ---- */

static bool parse_count(const char *text, uint64_t *number)
{
    return term_parse_number(text, number) && *number >= 1 && *number <= INT64_MAX;
}

uint64_t number_option(const struct term_line *line, const char *name)
{
    uint64_t number;

    return term_flag(line, name) && parse_count(term_value(line, name), &number) ? number : 0;
}

bool parse_record_number(struct job *job, const char *text, uint64_t *number)
{
    if (parse_count(text, number))
        return true;
    job_fail(job, "'%s' is not a record's number; they start at 1", text);
    return false;
}

enum term_exit check_record_options(const struct term_line *line)
{
    static const char *const counts[] = {"number", "limit",  "combination",
                                         "after",  "before", "mother-number"};
    struct plan plan;
    const char *flaw = plan_read(line, &plan);

    if (line->operands[0][0] == '\0')
        return term_misuse(line, "%s: an operand is empty", line->command->name);
    for (size_t i = 0; i < COUNT_OF(counts); i++) {
        if (term_flag(line, counts[i]) && number_option(line, counts[i]) == 0)
            return term_misuse(line, "--%s: '%s' is not a whole number from 1", counts[i],
                               term_value(line, counts[i]));
    }
    return flaw ? term_misuse(line, "%s", flaw) : TERM_DONE;
}

enum term_exit check_record_selection(const struct term_line *line)
{
    if ((line->operand_count > 1) == term_flag(line, "number"))
        return term_misuse(line, "%s needs either a KEY or --number", line->command->name);
    return check_record_options(line);
}

/* ---- Definitions ---- */

const char *field_suffix(struct penta_field field)
{
    static const char *const suffixes[][2] = {
        [PENTA_FIELD_TEXT] = {":text", ":text:desc"},
        [PENTA_FIELD_BYTES] = {":bytes", ":bytes:desc"},
        [PENTA_FIELD_INTEGER] = {":int", ":int:desc"},
        [PENTA_FIELD_REAL] = {":real", ":real:desc"},
    };

    return suffixes[field.type][field.is_descending];
}

static bool cut_suffix(char *name, const char *suffix)
{
    char *colon = strrchr(name, ':');

    if (!colon || strcasecmp(colon, suffix) != 0)
        return false;
    *colon = '\0';
    return true;
}

bool take_part(const char **text, bool is_last, char *part, size_t size)
{
    const char *at = *text;
    size_t length = 0;

    for (; *at != '\0' && (is_last || *at != ',') && length + 1 < size; at++) {
        at += at[0] == '\\' && at[1] == ',';
        part[length++] = *at;
    }
    part[length] = '\0';
    *text = *at == ',' ? at + 1 : NULL;
    return *at == '\0' || (*at == ',' && !is_last);
}

static const char *read_fields(const char *text, struct plan *plan)
{
    struct penta_definition *definition = &plan->definition;

    while (text) {
        if (definition->field_count == PENTA_FIELDS_MAX)
            return "--key: a key has at most 16 columns";

        struct penta_field *field = &definition->fields[definition->field_count];
        char *name = plan->names[definition->field_count++];

        text += strspn(text, " ");
        if (!take_part(&text, false, name, sizeof plan->names[0]))
            return "--key: a column's name may have 255 bytes";
        field->is_descending = !cut_suffix(name, ":asc") && cut_suffix(name, ":desc");
        if (cut_suffix(name, ":int") || cut_suffix(name, ":integer"))
            field->type = PENTA_FIELD_INTEGER;
        else if (cut_suffix(name, ":real"))
            field->type = PENTA_FIELD_REAL;
        else if (!cut_suffix(name, ":text") && strchr(name, ':'))
            return "--key: write COLUMN[:text|int|real][:desc]; a name with a colon needs its type";
        if (name[0] == '\0')
            return "--key: a column's name is empty";
    }
    return NULL;
}

const char *plan_read(const struct term_line *line, struct plan *plan)
{
    const char *key = term_value(line, "key");
    const char *order = term_value(line, "duplicates");
    const uint64_t fill = number_option(line, "fill");

    plan->definition = (struct penta_definition){
        .options = term_flag(line, "raw") ? 0 : PENTA_HOLDS_JSON,
        .organization = key && !order && !term_flag(line, "list") ? PENTA_KEYED : PENTA_LIST,
        .duplicates = !order                           ? PENTA_DUPLICATES_NONE
                      : strcasecmp(order, "fifo") == 0 ? PENTA_DUPLICATES_FIFO
                                                       : PENTA_DUPLICATES_LIFO,
        .fill = (uint32_t)fill,
    };
    if (order && strcasecmp(order, "fifo") != 0 && strcasecmp(order, "lifo") != 0)
        return "--duplicates is fifo or lifo";
    if (order && !key)
        return "--duplicates needs a --key";
    if (term_flag(line, "fill") && (fill < FILL_MIN || fill > 100))
        return "--fill is a percentage from 10 to 100";
    if (term_is_repeated(line, "key"))
        return "give one --key, with commas between its columns";
    return read_fields(key, plan);
}

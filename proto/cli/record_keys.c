/* Record keys and definitions, as people type them and as messages show them. */
#include "cli/records.h"

#include <errno.h>
#include <inttypes.h>
#include <math.h>
#include <stdlib.h>
#include <strings.h>

#define NUMBER_TEXT_MAX 400
#define SHOWN_MAX       100 /* bytes of a value, in a message */
#define FILL_MIN        10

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

/*
 * Copies `*text` up to its first comma, or all of it if it `is_last`, and moves past that comma; to
 * NULL if there is none. "\," stands for a comma. False if the part does not fit.
 */
static bool take_part(const char **text, bool is_last, char *part, size_t size)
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

/* ---- Keys ---- */

static const char *add_number(struct penta_key *key, bool is_real, struct span text)
{
    const char *refusal = is_real ? "is not a number such as -1234.5" : "is not a whole number";
    char digits[NUMBER_TEXT_MAX + 1];
    char *end;

    text = span_trim(text);
    if (text.size > NUMBER_TEXT_MAX || !table_is_number(text))
        return refusal;
    *span_copy((uint8_t *)digits, text) = '\0';
    errno = 0;
    if (is_real) {
        const double value = strtod(digits, &end);

        penta_key_add_real(key, value);
        return isinf(value) ? "is too large for a real" : NULL;
    }
    penta_key_add_integer(key, strtoll(digits, &end, 10));
    return *end != '\0' ? refusal : errno != 0 ? "is too large for an integer of 64 bits" : NULL;
}

static const char *add_hex(struct penta_key *key, struct span text)
{
    uint8_t bytes[PENTA_KEY_MAX];
    const size_t size = MIN_OF(text.size / 2, sizeof bytes);

    for (size_t i = 0; i < size; i++) {
        const char pair[] = {(char)text.data[2 * i], (char)text.data[2 * i + 1], '\0'};

        if (strspn(pair, "0123456789abcdefABCDEF") != 2)
            return "is not bytes in hexadecimal";
        bytes[i] = (uint8_t)strtoul(pair, NULL, 16);
    }
    penta_key_add_bytes(key, bytes, size);
    return text.size % 2 != 0 ? "is not bytes in hexadecimal" : NULL;
}

/* Adds a field from its text. Returns NULL, or what is wrong with the text. */
static const char *key_add(struct penta_key *key, enum penta_field_type type, struct span text)
{
    const char *flaw = NULL;

    if (type == PENTA_FIELD_TEXT)
        penta_key_add_bytes(key, text.data, text.size);
    else if (type == PENTA_FIELD_BYTES)
        flaw = add_hex(key, text);
    else
        flaw = add_number(key, type == PENTA_FIELD_REAL, text);
    return !flaw && key->size > PENTA_KEY_MAX ? "makes the key too long: it may take 288 bytes"
                                              : flaw;
}

bool key_of_row(struct job *job, const char *source, const struct penta_definition *definition,
                const char *const *names, const struct table_row *row, struct penta_key *key)
{
    char line[32] = "";

    key->size = 0;
    for (size_t i = 0; i < definition->field_count; i++) {
        const struct span text = row->keys[i];
        const char *flaw = key_add(key, definition->fields[i].type, text);

        if (!flaw)
            continue;
        if (row->line != 0)
            snprintf(line, sizeof line, "line %" PRIu64 ": ", row->line);
        job_fail(job, "%s: %s'%.*s', in the key column %s, %s", source, line,
                 (int)MIN_OF(text.size, SHOWN_MAX), text.data, names[i], flaw);
        return false;
    }
    return true;
}

bool key_parse(struct job *job, const struct penta_definition *definition, char *const *words,
               size_t count, struct penta_key *key)
{
    const size_t fields = definition->field_count;
    const char *rest = count == 1 && fields > 1 ? words[0] : NULL;
    char part[4 * PENTA_KEY_MAX]; /* what does not fit is too long for a key anyway */

    key->size = 0;
    if (count > fields) {
        job_fail(job, "a key of this file has %zu field%s, not %zu", fields, fields == 1 ? "" : "s",
                 count);
        return false;
    }
    for (size_t i = 0; i < count || rest; i++) {
        const char *text = rest ? part : words[i];

        if (rest)
            take_part(&rest, i + 1 == fields, part, sizeof part);
        if (i + 1 == fields)
            rest = NULL;

        const char *flaw = key_add(key, definition->fields[i].type, span_of_text(text));

        if (flaw) {
            job_fail(job, "the key '%.*s' %s", SHOWN_MAX, text, flaw);
            return false;
        }
    }
    return true;
}

/* The library spells a key within the line of a record. */
struct phrase phrase_which(const struct penta_definition *definition, struct penta_which which)
{
    static const char before[] = "{\"key\":[";
    static const char after[] = "],\"data\":\"\"}\n";
    struct penta_definition bare = *definition;
    struct phrase phrase;
    char line[sizeof phrase.text - sizeof "the key "];

    bare.options = 0;
    bare.organization = PENTA_KEYED;

    const size_t length =
        penta_result_json(&bare, &(struct penta_result){.which.key = which.key}, line, sizeof line);

    if (which.number != 0 || which.key.size == 0)
        snprintf(phrase.text, sizeof phrase.text, "the number %" PRIu64, which.number);
    else
        snprintf(phrase.text, sizeof phrase.text, "the key %.*s",
                 (int)(MIN_OF(length - strlen(after), sizeof line) - strlen(before)),
                 line + strlen(before));
    return phrase;
}

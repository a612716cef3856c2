/* Record keys, as people type them and as messages show them. */
#include "cli/records/records.h"

#include <errno.h>
#include <inttypes.h>
#include <math.h>
#include <stdlib.h>

#define NUMBER_TEXT_MAX 400
#define SHOWN_MAX       100 /* bytes of a value, in a message */

/* Accepts 12.0, which programs write for 12. In 12.000 the point may separate thousands. */
static bool is_zero_fraction(const char *text)
{
    const size_t zeros = text[0] == '.' ? strspn(text + 1, "0") : 0;

    return zeros > 0 && zeros != 3 && text[1 + zeros] == '\0';
}

static const char *add_number(struct penta_key *key, bool is_real, struct span text)
{
    const char *refusal =
        is_real ? "is not a number such as -1234.5" : "is not a whole number in plain digits";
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
    if (end == digits || (*end != '\0' && !is_zero_fraction(end)))
        return refusal;
    return errno != 0 ? "is too large for an integer of 64 bits" : NULL;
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
    const bool has_commas = count == 1 && fields > 1;
    const char *rest = has_commas ? words[0] : NULL;
    char part[4 * PENTA_KEY_MAX]; /* what does not fit is too long for a key anyway */

    key->size = 0;
    if (count > fields) {
        job_fail(job, "a key of this file has %zu field%s, not %zu", fields, fields == 1 ? "" : "s",
                 count);
        return false;
    }
    for (size_t i = 0; has_commas ? i < fields && rest : i < count; i++) {
        const char *text = has_commas ? part : words[i];

        if (has_commas)
            take_part(&rest, i + 1 == fields, part, sizeof part);

        const char *flaw = key_add(key, definition->fields[i].type, span_of_text(text));

        if (flaw) {
            job_fail(job, "the key '%.*s' %s", SHOWN_MAX, text, flaw);
            return false;
        }
    }
    return true;
}

/* The library formats a key only as part of a record's line, so it is cut out of one. */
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

/* Sizes as people write and read them, in powers of 1024. */
#include "term/term.h"

#include <ctype.h>
#include <inttypes.h>
#include <strings.h>

#define FRACTION_DIGITS_MAX 6

/* Reads digits into `number`, and returns how many there were; 0 too if the number overflows. */
static size_t read_digits(const char *text, uint64_t *number)
{
    size_t count = 0;

    for (*number = 0; isdigit((uint8_t)text[count]); count++) {
        if (__builtin_mul_overflow(*number, 10, number) ||
            __builtin_add_overflow(*number, text[count] - '0', number))
            return 0;
    }
    return count;
}

bool term_parse_number(const char *text, uint64_t *number)
{
    const size_t digits = read_digits(text, number);

    return digits > 0 && text[digits] == '\0';
}

/* The bytes in the unit that `text` names; 0 if it names none. */
static uint64_t read_unit(const char *text)
{
    static const char letters[] = "KMGT";

    if (text[0] == '\0' || strcasecmp(text, "B") == 0)
        return 1;

    const char *letter = strchr(letters, toupper((uint8_t)text[0]));

    if (!letter ||
        (text[1] != '\0' && strcasecmp(text + 1, "B") != 0 && strcasecmp(text + 1, "iB") != 0))
        return 0;
    return KIB << (10 * (letter - letters));
}

bool term_parse_size(const char *text, uint64_t *size)
{
    uint64_t whole;
    uint64_t numerator = 0;
    uint64_t denominator = 1;
    size_t digits = read_digits(text, &whole);

    if (digits == 0)
        return false;
    text += digits;
    if (*text == '.') {
        digits = read_digits(++text, &numerator);
        if (digits == 0 || digits > FRACTION_DIGITS_MAX)
            return false;
        for (text += digits; digits > 0; digits--)
            denominator *= 10;
    }

    const uint64_t unit = read_unit(text + (*text == ' '));

    if (unit == 0 || (unit == 1 && numerator != 0) || whole > INT64_MAX / unit)
        return false;
    *size = whole * unit + numerator * unit / denominator;
    return true;
}

struct term_size term_format_size(uint64_t bytes)
{
    struct term_size size;
    const char *unit = "KMGTPE";
    double value = (double)bytes / 1024;

    if (bytes < KIB) {
        snprintf(size.text, sizeof size.text, "%" PRIu64 " B", bytes);
        return size;
    }
    for (; value >= 1023.95; unit++)
        value /= 1024;
    snprintf(size.text, sizeof size.text, "%.1f %ciB", value, *unit);
    return size;
}

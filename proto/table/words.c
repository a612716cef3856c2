/* Text helpers for cells and names: trimming, comparing without case, recognising numbers. */
#include "table/internal.h"

#include "wire/utf8.h"

#include <locale.h>
#include <wctype.h>

static bool is_space(uint8_t byte)
{
    return byte == ' ' || byte == '\t' || byte == '\r' || byte == '\n';
}

struct span span_trim(struct span text)
{
    while (text.size > 0 && is_space(text.data[0]))
        text = span_after(text, 1);
    while (text.size > 0 && is_space(text.data[text.size - 1]))
        text.size--;
    return text;
}

/* Takes a character off the text, in lower case. The locale is made when it is first needed. */
static uint32_t take_folded(struct span *text, locale_t *locale)
{
    uint32_t character;
    const size_t length = utf8_decode_span(*text, &character);

    *text = span_after(*text, MAX_OF(length, 1));
    if (character < 0x80)
        return character >= 'A' && character <= 'Z' ? character - 'A' + 'a' : character;
    if (!*locale)
        *locale = newlocale(LC_CTYPE_MASK, "C.UTF-8", NULL);
    return *locale ? towlower_l(character, *locale) : character;
}

bool spans_agree(struct span a, struct span b)
{
    locale_t locale = NULL;
    bool agree = true;

    while (agree && a.size > 0 && b.size > 0)
        agree = take_folded(&a, &locale) == take_folded(&b, &locale);
    if (locale)
        freelocale(locale);
    return agree && a.size == b.size;
}

bool table_names_agree(const char *a, const char *b)
{
    return spans_agree(span_of_text(a), span_of_text(b));
}

/* Takes up to `most` bytes that are in the set, and returns how many. */
static size_t take_some(struct span *text, const char *set, size_t most)
{
    size_t count = 0;

    while (count < MIN_OF(most, text->size) && text->data[count] && strchr(set, text->data[count]))
        count++;
    *text = span_after(*text, count);
    return count;
}

bool table_is_number(struct span text)
{
    static const char digits[] = "0123456789";

    take_some(&text, "+-", 1);

    size_t count = take_some(&text, digits, SIZE_MAX);

    if (take_some(&text, ".", 1))
        count += take_some(&text, digits, SIZE_MAX);
    if (count > 0 && take_some(&text, "eE", 1)) {
        take_some(&text, "+-", 1);
        count = take_some(&text, digits, SIZE_MAX);
    }
    return count > 0 && text.size == 0;
}
